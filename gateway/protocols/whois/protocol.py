"""What the WHOIS port adds to the gateway."""

from collections.abc import Iterable

from gateway.config.settings import Settings
from gateway.core.interfaces import IUpstream
from gateway.core.namespace import Namespace
from gateway.protocol import Backing, Clients, Protocol
from gateway.protocols.whois.backend import Backend, RelayNamespace
from gateway.protocols.whois.server import WhoisLines
from gateway.protocols.whois.settings import WhoisSettings, backend_errors
from gateway.protocols.whois.slots import SlotTable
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

    def upstream(self, namespace: Namespace, clients: Clients) -> IUpstream:
        return WhoisUpstream(clients.dialer, self.site.settings.limits.upstream_document)

    def line_handler(self, backing: Backing) -> LineHandler:
        slots = self.site.lasting(SlotTable, lambda: SlotTable(self.site.clock))
        backends = [Backend(each, slots.slots_of(each)) for each in self.settings.backend]
        return WhoisLines(backing, backends)
