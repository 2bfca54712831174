"""The WHOIS port: which queries are ours, and which go to a backend."""

import re
from collections.abc import Awaitable, Coroutine
from typing import Any

from gateway.core.credentials import has_token
from gateway.core.namespace import Namespace, Namespaces
from gateway.core.values import InvalidIdentifier, Readers, ResolutionError
from gateway.display.blocks import display_lines, summary
from gateway.protocol import HandlerContext
from gateway.protocols.registration.conversion import text_answers
from gateway.protocols.registration.rdap.lookups import Lookups
from gateway.protocols.registration.routing.backend import Backend
from gateway.protocols.registration.routing.fallback import Attempt, first_answer
from gateway.protocols.registration.routing.queries import WhoisQuery, read_query
from gateway.protocols.registration.routing.routes import Routes
from gateway.protocols.registration.whois.greeting import BackendGreeting
from gateway.protocols.registration.whois.relay import Relay
from gateway.server.lines import Greeting, LineConnection, LineHandler, decode_line
from gateway.server.responses import Response, remark

_NAMESPACE = re.compile(rb"(?>\xef\xbb\xbf|\s)*+(?:urn:)?(([a-z0-9]+):.*)", re.DOTALL)
_SPACED_TOKEN = re.compile(rb"\sauth\s*=", re.IGNORECASE)
# A record may carry an expiry of its own, which a resolution does not show.
_READABLE_FOR = 1.0
_UNREAD = WhoisQuery(None)
_NO_SERVICE = "Error: this query is not supported here, since nothing tells whose object that is."
_UNSUPPORTED = "Error: this kind of query is not supported here; RDAP can only look one object up."


class WhoisLines:
    """Answers the queries that start with one of the gateway's namespaces, and relays the rest.

    A namespace whose protocol answers lines is left to that. Any other gets readable text.
    """

    name = "whois"
    reads_tokens = False

    def __init__(self, context: HandlerContext, routes: Routes, greets: bool) -> None:
        self.pipeline = context.pipeline
        self._resolver = context.resolver
        self._handlers = context.line_handlers
        self._namespaces = Namespaces(
            {n.name: n for n in context.resolver.namespaces.values() if n.stored}
        )
        self._routes = routes
        self._lookups = Lookups(context, routes)
        self._relay = Relay(context)
        only = routes.only if greets else None
        self.greeting: Greeting | None = BackendGreeting(context, only) if only else None

    def respond(
        self, connection: LineConnection, line: bytes, rest: bytes
    ) -> Coroutine[Any, Any, Response]:
        namespace = self._namespace(line)
        if handler := self._handler(line, namespace):
            return handler.respond(connection, line, rest)
        if namespace is not None:
            return self._describe(decode_line(line), namespace, connection.client.readers)
        return self._pass_on(connection, line, rest)

    def refusal(self, line: bytes, message: str) -> bytes:
        handler = self._handler(line, self._namespace(line))
        return handler.refusal(line, message) if handler else remark(f"Error: {message}")

    def _namespace(self, line: bytes) -> Namespace | None:
        """The namespace of a query that is answered here."""
        start = _NAMESPACE.match(line.lower())
        namespace = self._namespaces.named(start[2].decode()) if start else None
        if start is None or namespace is None or not _is_utf8(line):
            return None
        is_alias = start[2].decode() != namespace.name
        return namespace if is_alias or start[1].startswith(namespace.prefix.encode()) else None

    def _handler(self, line: bytes, namespace: Namespace | None) -> LineHandler | None:
        """Return the handler of a line that is answered here, if any.

        Whatever else a line holds, a token goes only to a handler that knows what it is.
        """
        if has_token(line.decode("latin-1")) or (namespace and _SPACED_TOKEN.search(line)):
            return next(handler for handler in self._handlers.values() if handler.reads_tokens)
        return self._handlers.get(namespace.name) if namespace else None

    async def _describe(self, text: str, namespace: Namespace, readers: Readers) -> Response:
        try:
            query = self._resolver.query(text, namespace.reach, readers)
        except InvalidIdentifier as error:
            return Response(remark(f"Error: not a valid identifier: {error}"), "invalid")
        resolution = await self._resolver.walk(query)
        blocks = [summary(text, resolution)]
        if resolution.chain:
            blocks += namespace.presenter.display(resolution.chain)
        body = "".join(f"{label}{line}\r\n" for label, line in display_lines(blocks))
        expires = min(resolution.expires, self.pipeline.clock.seconds() + _READABLE_FOR)
        return Response(body.encode(), resolution.outcome.value, expires)

    async def _pass_on(self, connection: LineConnection, line: bytes, rest: bytes) -> Response:
        routes, budget = self._routes, self._resolver.budget(client=connection.client)
        asked = read_query(line) if routes.reads_queries else _UNREAD
        named = routes.named(line.strip().decode(errors="surrogateescape"), asked.subject)

        def ask(backend: Backend) -> Awaitable[Attempt]:
            if backend.is_rdap:
                return text_answers.answer(self._lookups, backend, asked.lookups, budget)
            return self._relay.respond(connection, backend, line, rest, asked, budget)

        async def discover() -> Backend | None:
            # A single word is more likely a request for help, or a handle, than a top-level domain.
            wanted = [each for each in asked.lookups if each.kind != "domain" or "." in each.text]
            return await routes.discover(wanted[0]) if wanted else None

        able = (backend for backend in named if asked.lookups or not backend.is_rdap)
        try:
            return await first_answer(able, discover, ask) or self._help(asked)
        except ResolutionError as error:
            return text_answers.failure(error.problem)

    def _help(self, asked: WhoisQuery) -> Response:
        handled = sorted(self._namespaces.keys() & self._handlers.keys())
        names = [*handled, *(name for name in self._namespaces if name not in handled)]
        *first, last = (self._namespaces[name].prefix for name in names)
        lines = (
            "No WHOIS backend takes this query.",
            f"This server answers queries that start with {', '.join(first)} or {last}",
            "For example: oid:2.999",
        )
        if not self._routes.has_rdap or asked.is_plain_lookup:
            return Response(b"".join(map(remark, lines)), "not found")
        why = _NO_SERVICE if asked.lookups else _UNSUPPORTED
        return Response(b"".join(map(remark, (why, *lines))), "invalid")


def _is_utf8(line: bytes) -> bool:
    return line.isascii() or line.decode(errors="ignore").encode() == line
