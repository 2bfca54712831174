"""The WHOIS port: which queries are ours, and which go to a backend."""

import re
from collections.abc import Coroutine, Mapping, Sequence
from typing import Any

from gateway.core.credentials import token_position
from gateway.core.display import display_lines, verdict
from gateway.core.resolver import Resolver
from gateway.core.responses import Response
from gateway.core.values import InvalidIdentifier, Reach, Readers
from gateway.protocols.oidip.request import decode_line
from gateway.protocols.oidip.server import OidipLines
from gateway.protocols.whois.backend import Backend
from gateway.protocols.whois.relay import Relay, remark
from gateway.server.lines import LineConnection
from gateway.server.pipeline import RequestPipeline

_NAMESPACE = re.compile(rb"(?:\xef\xbb\xbf|\s)*+(?:urn:)?([a-z0-9]+):(//)?")
_TOKEN = re.compile(rb"\$\s*auth\s*=")
# Local XRI records carry their own expiry, which a resolution does not show.
_READABLE_FOR = 1.0


class WhoisLines:
    name = "whois"

    def __init__(
        self,
        pipeline: RequestPipeline,
        resolver: Resolver,
        oidip: OidipLines,
        backends: Sequence[Backend],
        reach: Mapping[str, Reach],
    ) -> None:
        self.pipeline = pipeline
        self._resolver = resolver
        self._oidip = oidip
        self._reach = reach
        self._backends = backends
        self._relay = Relay(resolver, pipeline.limits)

    def respond(
        self, connection: LineConnection, line: bytes, rest: bytes
    ) -> Coroutine[Any, Any, Response]:
        namespace = self._namespace(line)
        if namespace in ("xri", "iiidap"):
            return self._describe(decode_line(line), namespace, connection.client.readers)
        if namespace is not None:
            return self._oidip.respond(connection, line, rest)
        text = line.strip().decode(errors="surrogateescape")
        for backend in self._backends:
            if backend.pattern.search(text):
                return self._relay.respond(connection, backend, line, rest)
        return self._help()

    def refusal(self, line: bytes, message: str) -> bytes:
        if self._namespace(line) in self._oidip.namespaces:
            return self._oidip.refusal(line, message)
        return remark(f"Error: {message}")

    def _namespace(self, line: bytes) -> str | None:
        """The namespace of a query that is answered here."""
        lowered = line.lower()
        if _TOKEN.search(lowered):
            return "oid"  # whatever else the line holds, a token never goes to a backend
        prefix = _NAMESPACE.match(lowered)
        if prefix is None or not _is_utf8(line):
            return None
        name = prefix[1].decode()
        ours = name in self._oidip.namespaces or name == "iiidap" or (name == "xri" and prefix[2])
        if ours and token_position(line.decode()) is not None:
            return "oid"
        return name if ours else None

    async def _describe(self, text: str, namespace: str, readers: Readers) -> Response:
        try:
            query = self._resolver.query(text, self._reach[namespace], readers)
        except InvalidIdentifier as error:
            return Response(remark(f"Error: not a valid identifier: {error}"), "invalid")
        resolution = await self._resolver.walk(query)
        blocks = [verdict(text, resolution)]
        if resolution.chain:
            blocks += self._resolver.namespaces[namespace].facts(resolution.chain)
        body = "".join(f"{label}{line}\r\n" for label, line in display_lines(blocks))
        expires = min(resolution.expires, self.pipeline.clock.seconds() + _READABLE_FOR)
        return Response(body.encode(), resolution.outcome.value, expires)

    async def _help(self) -> Response:
        prefixes = ", ".join(f"{name}:" for name in sorted(self._oidip.namespaces))
        lines = (
            "No WHOIS backend takes this query.",
            f"This server answers queries that start with {prefixes}, xri:// or iiidap:",
            "For example: oid:2.999",
        )
        return Response(b"".join(map(remark, lines)), "not found")


def _is_utf8(line: bytes) -> bool:
    return line.isascii() or line.decode(errors="ignore").encode() == line
