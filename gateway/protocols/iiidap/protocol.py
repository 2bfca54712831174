"""What IIIDAP adds to the gateway."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from msgspec.structs import replace

from gateway.config.lookup_options import LookupOptions
from gateway.config.settings import Settings
from gateway.core.interfaces import IUpstream
from gateway.core.namespace import Namespace
from gateway.core.resolver import Resolver
from gateway.core.upstream.budget import Budget
from gateway.core.values import Listing, Query
from gateway.protocol import Clients, HandlerContext, Protocol, Site
from gateway.protocols.iiidap.namespace import IiidapNamespace, Options
from gateway.protocols.iiidap.settings import IiidapSettings

if TYPE_CHECKING:
    from gateway.importing.source import IImporter
    from gateway.server.http.messages import Route


class IiidapProtocol(Protocol[IiidapSettings]):
    """IIIDAP, for industrial identifiers."""

    name = "iiidap"
    table = IiidapSettings
    lookup_options = ("server", "names")

    def __init__(self, site: Site, settings: IiidapSettings) -> None:
        super().__init__(site, settings)
        self._namespace = IiidapNamespace(settings, site.settings.limits)
        self.namespaces = [self._namespace]

    @classmethod
    def check(cls, table: IiidapSettings, settings: Settings) -> Iterable[str]:
        unknown = (name for name in table.readers if name not in settings.readers)
        return [f"iiidap.readers: there is no [readers.{name}]" for name in unknown]

    @classmethod
    def importers(cls) -> Sequence[IImporter]:
        from gateway.protocols.iiidap.importer import IiidapImporter

        return [IiidapImporter()]

    def upstream(self, namespace: Namespace, clients: Clients) -> IUpstream:
        from gateway.protocols.iiidap.upstream import IiidapUpstream

        return IiidapUpstream(self._namespace, clients.http, clients.is_serving)

    def routes(self, context: HandlerContext) -> Sequence[Route]:
        from gateway.protocols.iiidap.route import IiidapRoute

        return [IiidapRoute(context.resolver, self._namespace, self.settings, self.site.base_url)]

    def with_options(self, query: Query, options: LookupOptions) -> Query:
        if options.server is None:
            return query
        # Given twice, the lookup's own path would be read as a node that does not exist.
        server = re.sub(r"(?<!/)/identifier/?\Z", "/", options.server)
        return replace(query, remote=True, options=Options(server))

    async def search_names(
        self, query: Query, resolver: Resolver, clients: Clients, budget: Budget
    ) -> Listing:
        from gateway.protocols.iiidap.upstream import IiidapUpstream

        if query.remote:
            return await IiidapUpstream(self._namespace, clients.http, False).search(query, budget)
        return await self._namespace.search(resolver, query.name or "", query.readers)
