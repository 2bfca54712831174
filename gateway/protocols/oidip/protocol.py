"""What OID-IP adds to the gateway."""

from collections.abc import Sequence

from msgspec.structs import replace

from gateway.core.interfaces import INamespace, IUpstream
from gateway.core.namespace import Namespace
from gateway.core.values import Query, Reach, Resolution
from gateway.importing.source import IImporter
from gateway.parsing.hosts import service_url
from gateway.plugins import load_plugins
from gateway.protocol import Backing, Clients, LookupOptions, Protocol, Site, reach_of
from gateway.protocols.oidip import formats
from gateway.protocols.oidip.describe import respond
from gateway.protocols.oidip.importer import AnswerImporter
from gateway.protocols.oidip.namespace import MissingSyntax, ObjectNamespace
from gateway.protocols.oidip.oid_namespace import OidNamespace
from gateway.protocols.oidip.request import Request
from gateway.protocols.oidip.route import OidipRoute
from gateway.protocols.oidip.server import OidipLines, OidipResponder
from gateway.protocols.oidip.settings import OidipSettings
from gateway.protocols.oidip.upstream import OidipUpstream
from gateway.protocols.oidip.values import Options
from gateway.server.http.messages import Route
from gateway.server.lines import LineHandler


class OidipProtocol(Protocol[OidipSettings]):
    """OID-IP, for OIDs and for every namespace that a plugin adds."""

    name = "oidip"
    table = OidipSettings
    line_port = 4344
    lookup_options = ("server", "key", "xml")

    def __init__(self, site: Site, settings: OidipSettings) -> None:
        super().__init__(site, settings)
        limits, reach = site.settings.limits, reach_of(settings.follow_referrals)
        plugins = load_plugins("gateway.namespaces", INamespace)
        self.namespaces = [
            OidNamespace(limits, reach, site.settings.registry.serves_well_known),
            *(ObjectNamespace(syntax, limits, reach) for syntax in plugins),
        ]

    @classmethod
    def importers(cls) -> Sequence[IImporter]:
        return [AnswerImporter()]

    def stand_in(self, name: str) -> Namespace:
        return ObjectNamespace(MissingSyntax(name), self.site.settings.limits, Reach.LOCAL)

    def upstream(self, namespace: Namespace, clients: Clients) -> IUpstream:
        return OidipUpstream(namespace, clients.dialer, clients.http, self.site.settings)

    def routes(self, backing: Backing) -> Sequence[Route]:
        return [OidipRoute(self._responder(backing))]

    def line_handler(self, backing: Backing) -> LineHandler:
        return OidipLines(backing.pipeline, self._responder(backing))

    def with_options(self, query: Query, options: LookupOptions) -> Query:
        if options.server is None:
            return query
        server = service_url(options.server, "oidip/")
        return replace(query, remote=True, options=Options(server=server, key=options.key))

    def as_xml(self, resolution: Resolution, backing: Backing) -> bytes:
        query = resolution.query
        echo = backing.resolver.namespaces[query.namespace].format(query.steps)
        return formats.write(respond(resolution, Request(echo, query.namespace, "")), "xml")

    def _responder(self, backing: Backing) -> OidipResponder:
        return OidipResponder(backing.resolver, self.namespaces, self.site.key)
