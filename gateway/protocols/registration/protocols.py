"""What WHOIS and RDAP add to the gateway. Each has its settings and client; routes are shared."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import msgspec

from gateway.config.loading import NamedFile
from gateway.config.settings import Settings
from gateway.core.interfaces import IUpstream
from gateway.core.namespace import Namespace
from gateway.protocol import Clients, HandlerContext, Protocol
from gateway.protocols.registration.rdap.namespace import RdapNamespace
from gateway.protocols.registration.routing.subjects import read_subject
from gateway.protocols.registration.settings import (
    RdapSettings,
    WhoisSettings,
    rdap_errors,
    whois_errors,
)
from gateway.protocols.registration.whois.namespace import RelayNamespace

if TYPE_CHECKING:
    from gateway.protocols.registration.routing.routes import Routes
    from gateway.server.http.messages import Route
    from gateway.server.lines import LineHandler


class RdapProtocol(Protocol[RdapSettings]):
    """The client of RDAP services, and the [rdap] table."""

    name = "rdap"
    table = RdapSettings
    only_serves = True
    namespaces = (RdapNamespace(),)

    @classmethod
    def check(cls, table: RdapSettings, settings: Settings) -> Iterable[str]:
        return rdap_errors(table)

    @classmethod
    def files(cls, table: RdapSettings) -> Iterable[NamedFile]:
        for name in table.bootstrap:
            if "://" not in name:
                from gateway.protocols.registration.routing.bootstrap_file import read_registry

                yield NamedFile("rdap.bootstrap", name, read_registry)

    def upstream(self, namespace: Namespace, clients: Clients) -> IUpstream:
        from gateway.protocols.registration.rdap.upstream import RdapUpstream

        negative_ttl = self.site.settings.cache.negative_ttl
        return RdapUpstream(self.site.clock, clients.http, clients.pauses, negative_ttl)


class WhoisProtocol(Protocol[WhoisSettings]):
    """The client of WHOIS servers, the backends of both kinds, and both front ends."""

    name = "whois"
    table = WhoisSettings
    line_port = 4343
    only_serves = True
    namespaces = (RelayNamespace(),)

    _routes: Routes | None = None

    @classmethod
    def check(cls, table: WhoisSettings, settings: Settings) -> Iterable[str]:
        return whois_errors(table)

    @classmethod
    def files(cls, table: WhoisSettings) -> Iterable[NamedFile]:
        if table.table:
            from gateway.protocols.registration.routing.server_table import read_table

            yield NamedFile("whois.table", table.table, read_table)

    def upstream(self, namespace: Namespace, clients: Clients) -> IUpstream:
        from gateway.protocols.registration.whois.upstream import WhoisUpstream

        return WhoisUpstream(clients.dialer, clients.pauses, self.site.settings)

    def backends(self) -> Iterable[str]:
        for backend in self.settings.backend:
            yield from (*backend.addresses, *(url.removesuffix("/") + "/" for url in backend.rdap))

    def spellings(self, text: str) -> Iterable[str]:
        yield text.encode(errors="replace").decode("latin-1").lower()
        if subject := read_subject(text):
            yield subject.text
            if subject.kind == "autnum":
                yield str(subject.number)

    def line_handler(self, context: HandlerContext) -> LineHandler:
        from gateway.protocols.registration.port43 import WhoisLines

        return WhoisLines(context, self._shared_routes(context), self.settings.greeting)

    def routes(self, context: HandlerContext) -> Sequence[Route]:
        from gateway.protocols.registration.route import RdapRoute

        return [RdapRoute(context, self._shared_routes(context), self.site.base_url)]

    def _shared_routes(self, context: HandlerContext) -> Routes:
        from gateway.protocols.registration.routing.bootstrap import Bootstrap
        from gateway.protocols.registration.routing.routes import Routes
        from gateway.protocols.registration.routing.slots import SlotTable

        if self._routes is None:
            site = self.site
            rdap = msgspec.convert(site.tables[RdapProtocol.name], RdapSettings)
            slots = site.lasting(SlotTable, lambda: SlotTable(site.clock, site.settings.workers))
            slots.allowances = context.clients.allowances
            table = site.files.get(self.settings.table or "")
            self._routes = Routes(self.settings, rdap, table, Bootstrap(site, rdap, context), slots)
        return self._routes
