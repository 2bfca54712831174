"""What answers a server's clients: the line handlers and the HTTP routes."""

from collections.abc import Callable

import langcodes  # noqa: F401  now, and not during the first query that names a language

from gateway.api.route import ApiRoute
from gateway.application import Application
from gateway.core.metrics import BACKEND_UP
from gateway.core.threads import JobQueue
from gateway.editing.service import Editing
from gateway.protocol import HandlerContext
from gateway.server.http.router import Router
from gateway.server.http.sign_in import ProxySignIn
from gateway.server.lines import LineHandler
from gateway.server.pipeline import RequestPipeline
from gateway.service import load_exporters
from gateway.web.route import WebRoute


class FrontEnds:
    """The routers and line handlers of one configuration."""

    def __init__(
        self, application: Application, writes: JobQueue, log_query: Callable[[str], None]
    ) -> None:
        state, resolver, config = application.state, application.resolver, application.config
        reactor, protocols = state.reactor, application.protocols
        access = application.access
        self.pipeline = RequestPipeline(
            reactor, config.settings, access, state.responses, state.metrics, resolver, log_query
        )
        context = HandlerContext(resolver, self.pipeline, {}, application.clients)
        self.line_handlers: dict[str, LineHandler] = {}  # by the name of their listener
        for protocol in protocols:
            if (handler := protocol.line_handler(context)) is not None:
                self.line_handlers[protocol.name] = handler
                context.line_handlers.update({n.name: handler for n in protocol.namespaces})
        routes = [route for protocol in protocols for route in protocol.routes(context)]
        editing = Editing(config, resolver.namespaces, state.registry, writes)
        exporters = load_exporters()
        routes.append(ApiRoute(reactor, resolver, editing, exporters))
        formats = {name: exporter.title for name, exporter in exporters.items()}
        routes.append(WebRoute(reactor, resolver, editing, application.site.base_url, formats))
        sign_in = ProxySignIn(config.settings) if config.settings.sign_in.proxies else None
        self.http = Router(self.pipeline, routes, sign_in=sign_in)
        state.metrics.keep_watching(
            BACKEND_UP, [a for each in protocols for a in each.backends()], 1
        )
        for name in {*self.line_handlers, *(route.name for route in routes)}:
            for result in ("found", "failed", "error"):
                state.metrics.totals["queries", name, result] += 0
