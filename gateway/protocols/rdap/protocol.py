"""What RDAP adds to the gateway."""

from collections.abc import Iterable, Sequence
from functools import partial

from gateway.config.checks import check_each
from gateway.config.loading import NamedFile
from gateway.config.settings import Settings
from gateway.core.interfaces import IUpstream
from gateway.core.namespace import Namespace
from gateway.parsing.hosts import origin_of
from gateway.protocol import Backing, Clients, Protocol
from gateway.protocols.rdap import port43
from gateway.protocols.rdap.bootstrap import read_registry
from gateway.protocols.rdap.lookups import Lookups
from gateway.protocols.rdap.route import RdapRoute
from gateway.protocols.rdap.settings import RdapSettings
from gateway.protocols.rdap.upstream import RdapNamespace, RdapUpstream
from gateway.server.http.messages import Route


class RdapProtocol(Protocol[RdapSettings]):
    """A client of RDAP services, for /rdap/ and for the WHOIS port."""

    name = "rdap"
    table = RdapSettings
    namespaces = (RdapNamespace(),)

    @classmethod
    def check(cls, table: RdapSettings, settings: Settings) -> Iterable[str]:
        return check_each("rdap.bootstrap", (n for n in table.bootstrap if "://" in n), origin_of)

    @classmethod
    def files(cls, table: RdapSettings) -> Iterable[NamedFile]:
        names = (name for name in table.bootstrap if "://" not in name)
        return [NamedFile("rdap.bootstrap", name, read_registry) for name in names]

    def upstream(self, namespace: Namespace, clients: Clients) -> IUpstream:
        return RdapUpstream(self.site.clock, clients.http)

    def routes(self, backing: Backing) -> Sequence[Route]:
        lookups = Lookups(self.site, self.settings, backing)
        backing.crossing.as_text = partial(port43.answer, lookups)
        return [RdapRoute(lookups)]
