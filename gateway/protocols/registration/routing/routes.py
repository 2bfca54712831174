"""Which backends take a query: those of the configuration, the table's, and the bootstrap's."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import takewhile

from gateway.protocols.registration.routing.backend import Backend
from gateway.protocols.registration.routing.bootstrap import Bootstrap, RdapService
from gateway.protocols.registration.routing.mentions import Mentions
from gateway.protocols.registration.routing.patterns import Pattern
from gateway.protocols.registration.routing.server_table import ListedServer, read_table
from gateway.protocols.registration.routing.slots import SlotTable
from gateway.protocols.registration.routing.subjects import Subject
from gateway.protocols.registration.routing.table import RoutingTable
from gateway.protocols.registration.settings import (
    BackendSettings,
    RdapSettings,
    WhoisSettings,
    add_selectors,
)

_FOUND_SERVICES = 4096


class Routes:
    """The backends in their order, then the table, and then the bootstrap."""

    def __init__(
        self,
        whois: WhoisSettings,
        rdap: RdapSettings,
        table: str | None,
        bootstrap: Bootstrap,
        slots: SlotTable,
    ) -> None:
        self.mentions: Mentions[Backend] = Mentions()
        self._whois = whois
        self._rdap = rdap
        self._bootstrap = bootstrap
        self._slots = slots
        self._backends = [Backend(each, slots) for each in whois.backend]
        slots.named = {host: each.slots for each in reversed(self._backends) for host in each.hosts}
        self._selected: RoutingTable[list[int]] = RoutingTable()
        self._patterns: list[tuple[int, Pattern[str] | None]] = []  # None takes everything
        for number, each in enumerate(whois.backend):
            list(add_selectors(self._selected, each, number))
            if each.match or not (each.zones or each.networks or each.asns):
                self._patterns.append((number, Pattern(each.match) if each.match else None))
        self._table = read_table(table) if table else RoutingTable()
        self._servers: dict[ListedServer, Backend] = {}
        self.found = lru_cache(_FOUND_SERVICES)(self._found)
        rows = {row for row in self._table.values() if "://" in row.address}
        self._services = [*(b for b in self._backends if b.is_rdap), *map(self._server, rows)]
        self.has_rdap = bool(self._services or rdap.bootstrap)
        self.reads_queries = bool(self._selected or self._table or self.has_rdap) or any(
            each.query for each in whois.backend
        )

    @property
    def only(self) -> Backend | None:
        """The backend, if there is just one WHOIS server for whatever is relayed."""
        is_single = len(self._backends) == 1 and not (self._table or self._backends[0].is_rdap)
        return self._backends[0] if is_single else None

    def named(self, text: str, subject: Subject | None) -> Iterator[Backend]:
        """Yield the backends that the operator has named for a query, in order."""
        matches = self._selected.matches(subject) if subject else ()
        selected = sorted({number for row in matches for number in row}, reverse=True)
        for number, pattern in self._patterns:
            while selected and selected[-1] < number:
                yield self._backends[selected.pop()]
            if number not in selected and (pattern is None or pattern.is_in(text)):
                yield self._backends[number]
        yield from (self._backends[number] for number in reversed(selected))
        rows = self._table.matches(subject) if subject else ()
        # A row without a server hides the wider rows too.
        yield from map(self._server, takewhile(lambda server: server.address, rows))

    async def discover(self, subject: Subject) -> Backend | None:
        """The RDAP service of a subject that no route names. Raises ResolutionError."""
        if service := await self._bootstrap.find(subject):
            return self.found(service)
        if subject.kind == "entity":
            return self.mentions.get(subject.text) or self._only_service()
        return self._only_service() if subject.kind == "nameserver" else None

    def _only_service(self) -> Backend | None:
        services = [*self._services, *map(self.found, self._bootstrap.services(most=2))]
        return services[0] if len({frozenset(each.addresses) for each in services}) == 1 else None

    def _server(self, server: ListedServer) -> Backend:
        if server not in self._servers:
            is_rdap = "://" in server.address
            settings = self._whois.for_server(
                addresses=() if is_rdap else (server.address,),
                rdap=(server.address,) if is_rdap else (),
                query=server.template,
            )
            self._servers[server] = Backend(settings, self._slots)
        return self._servers[server]

    def _found(self, service: RdapService) -> Backend:
        settings: BackendSettings = self._rdap.for_server(rdap=service.urls)
        return Backend(settings, self._slots, service.configured)
