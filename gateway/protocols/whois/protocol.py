"""What the WHOIS port adds to the gateway."""

from collections.abc import Iterable

from gateway.config.loading import NamedFile
from gateway.config.settings import Settings
from gateway.core.interfaces import IUpstream
from gateway.core.namespace import Namespace
from gateway.protocol import Backing, Clients, Protocol
from gateway.protocols.whois.backend import RelayNamespace
from gateway.protocols.whois.routes import Routes
from gateway.protocols.whois.server import WhoisLines
from gateway.protocols.whois.settings import WhoisSettings, backend_errors
from gateway.protocols.whois.slots import SlotTable
from gateway.protocols.whois.table import read_table
from gateway.protocols.whois.upstream import WhoisUpstream
from gateway.server.lines import LineHandler


class WhoisProtocol(Protocol[WhoisSettings]):
    """The WHOIS port, which answers for the other protocols' namespaces and relays the rest."""

    name = "whois"
    table = WhoisSettings
    line_port = 4343
    namespaces = (RelayNamespace(),)

    @classmethod
    def check(cls, table: WhoisSettings, settings: Settings) -> Iterable[str]:
        for number, backend in enumerate(table.backend, 1):
            yield from backend_errors(backend, f"whois.backend[{number}]")
        if table.stale and not table.cache:
            yield "whois.stale: needs cache to be set too"
        if table.table is None and (table.cache or table.rate or table.follow_referrals):
            yield "whois: cache, rate and follow_referrals are the table's; a backend has its own"

    @classmethod
    def files(cls, table: WhoisSettings) -> Iterable[NamedFile]:
        return [NamedFile("whois.table", table.table, read_table)] if table.table else []

    def upstream(self, namespace: Namespace, clients: Clients) -> IUpstream:
        return WhoisUpstream(clients.dialer, self.site.settings.limits.upstream_document)

    def backends(self) -> Iterable[str]:
        for backend in self.settings.backend:
            yield from (*backend.addresses, *(url.removesuffix("/") + "/" for url in backend.rdap))

    def line_handler(self, backing: Backing) -> LineHandler:
        site = self.site
        slots = site.lasting(SlotTable, lambda: SlotTable(site.clock, site.settings.workers))
        routes = Routes(self.settings, site.files.get(self.settings.table or ""), slots)
        backing.crossing.named = routes.rdap_for
        return WhoisLines(backing, routes, self.settings.greeting)
