"""What OID-IP adds to the gateway."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from msgspec.structs import replace

from gateway.config.lookup_options import LookupOptions
from gateway.config.settings import Settings
from gateway.core.interfaces import INamespace, IUpstream
from gateway.core.namespace import Namespace
from gateway.core.resolver import Resolver
from gateway.core.values import Query, Reach, Resolution
from gateway.parsing.hosts import service_url
from gateway.plugins import load_plugins
from gateway.protocol import Clients, HandlerContext, Protocol, Site, reach_of
from gateway.protocols.oidip.namespace import MissingSyntax, ObjectNamespace
from gateway.protocols.oidip.oid.namespace import OidNamespace
from gateway.protocols.oidip.settings import OidipSettings
from gateway.protocols.oidip.site_fields import site_field_errors, site_rows
from gateway.protocols.oidip.values import Options

if TYPE_CHECKING:
    from gateway.importing.source import IImporter
    from gateway.protocols.oidip.server import OidipResponder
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
        rows = site_rows(site.settings.fields)
        self.namespaces = [
            OidNamespace(limits, reach, site.settings.registry.serves_well_known, rows),
            *(ObjectNamespace(syntax, limits, reach) for syntax in plugins),
        ]

    @classmethod
    def check(cls, table: OidipSettings, settings: Settings) -> Iterable[str]:
        return site_field_errors(settings.fields)

    @classmethod
    def importers(cls) -> Sequence[IImporter]:
        from gateway.protocols.oidip.importer import AnswerImporter

        return [AnswerImporter()]

    def stand_in(self, name: str) -> Namespace:
        return ObjectNamespace(MissingSyntax(name), self.site.settings.limits, Reach.LOCAL)

    def upstream(self, namespace: Namespace, clients: Clients) -> IUpstream:
        from gateway.protocols.oidip.upstream import OidipUpstream

        return OidipUpstream(namespace, clients.dialer, clients.http, self.site.settings)

    def routes(self, context: HandlerContext) -> Sequence[Route]:
        from gateway.protocols.oidip.route import OidipRoute

        return [OidipRoute(self._responder(context))]

    def line_handler(self, context: HandlerContext) -> LineHandler:
        from gateway.protocols.oidip.server import OidipLines

        return OidipLines(context.pipeline, self._responder(context))

    def with_options(self, query: Query, options: LookupOptions) -> Query:
        if options.server is None:
            return replace(query, options=Options(query.languages)) if query.languages else query
        server = service_url(options.server, "oidip/")
        asked = Options(query.languages, server=server, key=options.key)
        return replace(query, remote=True, options=asked)

    def as_xml(self, resolution: Resolution, resolver: Resolver) -> bytes:
        from gateway.protocols.oidip import formats
        from gateway.protocols.oidip.describe import respond
        from gateway.protocols.oidip.request import Request

        query = resolution.query
        echo = resolver.namespaces[query.namespace].format(query.steps)
        request = Request(echo, query.namespace, "", languages=query.languages)
        return formats.write(respond(resolution, request), "xml")

    def _responder(self, context: HandlerContext) -> OidipResponder:
        from gateway.protocols.oidip.server import OidipResponder

        return OidipResponder(context.resolver, self.namespaces, self.site.key)
