"""The WHOIS port: which queries are ours, and which go to a backend."""

import re
from collections.abc import Coroutine, Mapping, Sequence
from typing import Any

from gateway.core.answers import Rendered
from gateway.core.credentials import token_position
from gateway.core.facts import fact_lines, verdict
from gateway.core.resolver import Resolver
from gateway.core.values import InvalidIdentifier, Reach, Readers
from gateway.net.desk import Desk
from gateway.net.lines import LineConnection
from gateway.oidip.request import decode_line
from gateway.oidip.server import OidipLines
from gateway.whois.backend import Backend
from gateway.whois.relay import Relay, remark

_NAMESPACE = re.compile(rb"(?:\xef\xbb\xbf|\s)*+(?:urn:)?([a-z0-9]+):(//)?")
_TOKEN = re.compile(rb"\$\s*auth\s*=")
# Local XRI records carry their own expiry, which a resolution does not show.
_READABLE_FOR = 1.0


class WhoisLines:
    name = "whois"

    def __init__(
        self,
        desk: Desk,
        resolver: Resolver,
        oidip: OidipLines,
        backends: Sequence[Backend],
        reach: Mapping[str, Reach],
    ) -> None:
        self.desk = desk
        self._resolver = resolver
        self._oidip = oidip
        self._reach = reach
        self._backends = backends
        self._relay = Relay(resolver, desk.limits)

    def answer(
        self, connection: LineConnection, line: bytes, rest: bytes
    ) -> Coroutine[Any, Any, Rendered]:
        namespace = self._namespace(line)
        if namespace in ("xri", "iiidap"):
            return self._describe(decode_line(line), namespace, connection.client.readers)
        if namespace is not None:
            return self._oidip.answer(connection, line, rest)
        text = line.strip().decode(errors="surrogateescape")
        for backend in self._backends:
            if backend.pattern.search(text):
                return self._relay.answer(connection, backend, line, rest)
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

    async def _describe(self, text: str, namespace: str, readers: Readers) -> Rendered:
        try:
            query = self._resolver.query(text, self._reach[namespace], readers)
        except InvalidIdentifier as error:
            return Rendered(remark(f"Error: not a valid identifier: {error}"), "invalid")
        resolution = await self._resolver.walk(query)
        blocks = [verdict(text, resolution)]
        if resolution.chain:
            blocks += self._resolver.schemes[namespace].facts(resolution.chain)
        body = "".join(f"{label}{line}\r\n" for label, line in fact_lines(blocks))
        expires = min(resolution.expires, self.desk.clock.seconds() + _READABLE_FOR)
        return Rendered(body.encode(), resolution.outcome.value, expires)

    async def _help(self) -> Rendered:
        prefixes = ", ".join(f"{name}:" for name in sorted(self._oidip.namespaces))
        lines = (
            "No WHOIS backend takes this query.",
            f"This server answers queries that start with {prefixes}, xri:// or iiidap:",
            "For example: oid:2.999",
        )
        return Rendered(b"".join(map(remark, lines)), "not found")


def _is_utf8(line: bytes) -> bool:
    return line.isascii() or line.decode(errors="ignore").encode() == line
