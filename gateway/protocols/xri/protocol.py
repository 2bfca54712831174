"""What XRI resolution adds to the gateway."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from msgspec import Struct
from msgspec.structs import replace

from gateway.config.lookup_options import LookupOptions
from gateway.config.settings import Lifetime
from gateway.core.interfaces import IUpstream
from gateway.core.namespace import Namespace
from gateway.core.resolver import Resolver
from gateway.core.upstream.budget import Budget
from gateway.core.values import InvalidIdentifier, Query, Resolution
from gateway.parsing.hosts import service_url
from gateway.protocol import Clients, HandlerContext, Protocol, Site
from gateway.protocols.xri.hosting.descriptors import AUTHORITY_ROUTE
from gateway.protocols.xri.namespace import XriNamespace
from gateway.protocols.xri.syntax.normal_forms import UriNormal, from_uri
from gateway.protocols.xri.values import with_options

if TYPE_CHECKING:
    from gateway.client.http import Fetched
    from gateway.protocols.xri.server.responder import XriResponder
    from gateway.server.http.messages import Route


class XriSettings(Struct, frozen=True):
    """The [xri] table."""

    lookahead: bool = True
    ttl: Lifetime = 300
    allow_sha1: bool = False


class XriProtocol(Protocol[XriSettings]):
    """XRI resolution in both dialects, as an authority and as a proxy."""

    name = "xri"
    table = XriSettings
    lookup_options = ("server", "authority", "key", "trusted", "fetch", "xml")

    def __init__(self, site: Site, settings: XriSettings) -> None:
        super().__init__(site, settings)
        self._namespace = XriNamespace(site, settings.ttl)
        self.namespaces = [self._namespace]

    def upstream(self, namespace: Namespace, clients: Clients) -> IUpstream:
        from gateway.protocols.xri.client.upstream import XriUpstream

        return XriUpstream(
            self.site.clock, clients.http, self.settings.allow_sha1, not clients.is_serving
        )

    def routes(self, context: HandlerContext) -> Sequence[Route]:
        from gateway.protocols.xri.server.authority_route import AuthorityRoute
        from gateway.protocols.xri.server.proxy_route import ProxyRoute

        responder = self._responder(context.resolver)
        return [ProxyRoute(responder), AuthorityRoute(responder, self.settings.lookahead)]

    def with_options(self, query: Query, options: LookupOptions) -> Query:
        query = with_options(query, trusted=options.trusted or options.key is not None)
        if options.server is None:
            return query
        server, depth = options.server, 0
        if (authority := options.authority or _authority_in(server)) is None:
            server = service_url(server, "xri-proxy/")
        else:
            depth = self._depth_of(authority, query)
        query = replace(query, remote=True)
        return with_options(query, server=server, key=options.key, server_depth=depth)

    def as_xml(self, resolution: Resolution, resolver: Resolver) -> bytes:
        return self._responder(resolver).render_xrid(resolution, False).body

    async def fetch(self, resolution: Resolution, clients: Clients, budget: Budget) -> Fetched:
        from gateway.protocols.xri.client.local_access import fetch_resource

        return await fetch_resource(clients.http, resolution, budget)

    def _depth_of(self, authority: str, query: Query) -> int:
        """Return how many steps the authority has. Raises unless the query lies below it."""
        namespace = self._namespace
        try:
            steps = namespace.parse(f"//{authority.removeprefix('xri://')}")
        except InvalidIdentifier as error:
            raise InvalidIdentifier(f"the server's authority is no XRI: {error}") from None
        if query.steps[: len(steps)] != steps:
            asked, own = namespace.format(query.steps), namespace.format(steps)
            raise InvalidIdentifier(f"the server is the authority for {own}, and not for {asked}")
        return len(steps)

    def _responder(self, resolver: Resolver) -> XriResponder:
        from gateway.protocols.xri.server.responder import XriResponder

        return XriResponder(self.site, resolver, self._namespace)


def _authority_in(url: str) -> str | None:
    """Return the authority that a gateway's own authority URL names."""
    name = urlsplit(url).path.partition(AUTHORITY_ROUTE)[2].removesuffix("/")
    return from_uri(UriNormal(name)) if name else None
