"""Which backend takes a query."""

from collections.abc import Iterator
from itertools import takewhile

from gateway.protocols.whois.backend import Backend
from gateway.protocols.whois.patterns import Pattern
from gateway.protocols.whois.settings import BackendSettings, WhoisSettings, add_selectors
from gateway.protocols.whois.slots import SlotTable
from gateway.protocols.whois.table import Server, read_table
from gateway.routing.services import RdapService
from gateway.routing.subjects import Subject
from gateway.routing.table import RoutingTable


class Routes:
    """The backends in their order, and then the table."""

    def __init__(self, settings: WhoisSettings, table: str | None, slots: SlotTable) -> None:
        self._settings = settings
        self._slots = slots
        self._backends = [Backend(each, slots.slots_of(each)) for each in settings.backend]
        self._selected: RoutingTable[int] = RoutingTable()
        self._patterns: list[tuple[int, Pattern[str] | None]] = []  # None takes everything
        for number, each in enumerate(settings.backend):
            list(add_selectors(self._selected, each, number))
            if each.match or not (each.zones or each.networks or each.asns):
                self._patterns.append((number, Pattern(each.match) if each.match else None))
        self._table = read_table(table) if table else RoutingTable()
        self._servers: dict[Server, Backend] = {}
        self.needs_subject = bool(self._selected or self._table) or any(
            each.rdap or each.query for each in settings.backend
        )

    @property
    def only(self) -> Backend | None:
        """The backend, if there is just one WHOIS server for whatever is relayed."""
        is_single = (
            len(self._backends) == 1 and not self._table and self._backends[0].settings.addresses
        )
        return self._backends[0] if is_single else None

    def backend_for(self, text: str, subject: Subject | None) -> Backend | None:
        """An RDAP service can only be asked about a subject."""
        return next(
            (b for b in self._matches(text, subject) if subject or b.settings.addresses), None
        )

    def rdap_for(self, subject: Subject) -> RdapService | None:
        backends = self._matches(subject.text, subject)
        return next((service_of(backend) for backend in backends if backend.settings.rdap), None)

    def _matches(self, text: str, subject: Subject | None) -> Iterator[Backend]:
        selected = sorted(self._selected.matches(subject), reverse=True) if subject else []
        for number, pattern in self._patterns:
            while selected and selected[-1] <= number:
                yield self._backends[selected.pop()]
            if pattern is None or pattern.is_in(text):
                yield self._backends[number]
        yield from (self._backends[number] for number in reversed(selected))
        rows = self._table.matches(subject) if subject else ()
        # A row without a server hides the wider rows too.
        yield from map(self._server, takewhile(lambda server: server.address, rows))

    def _server(self, server: Server) -> Backend:
        if server not in self._servers:
            shared, is_rdap = self._settings, "://" in server.address
            settings = BackendSettings(
                () if is_rdap else (server.address,),
                (server.address,) if is_rdap else (),
                query=server.template,
                rate=shared.rate,
                cache=shared.cache,
                stale=shared.stale,
                follow_referrals=shared.follow_referrals,
            )
            self._servers[server] = Backend(settings, self._slots.slots_of(settings))
        return self._servers[server]


def service_of(backend: Backend) -> RdapService:
    given = backend.settings
    urls = tuple(url.removesuffix("/") + "/" for url in given.rdap)
    return RdapService(
        urls, True, given.cache, given.stale, given.follow_referrals, backend.slots.pace
    )
