"""The client's half of a relayed conversation."""

from collections.abc import Awaitable, Callable
from typing import Any

from twisted.internet.defer import Deferred

from gateway.core.access import Client
from gateway.core.addresses import parse_address
from gateway.core.values import ResolutionError
from gateway.protocols.registration.settings import BackendSettings
from gateway.protocols.registration.whois import dialects
from gateway.server.lines import LineConnection
from gateway.server.proxy_protocol import Peer, write_header

# How much is kept for saying again to the next address. Then the client has to wait.
_REPLAY = 1 << 16
_WAITING_LINES = 1 << 16  # for the meter, which may have to ask Redis
_PROXY_VERSIONS = {"proxy-v1": 1, "proxy-v2": 2}


class Asker:
    """Whoever a query of one line is put to a backend for."""

    persistent = False
    awaits_reply = True
    has_said_more = False  # than its first line

    def __init__(
        self,
        who: Client,
        backend: BackendSettings,
        line: bytes,
        ends: tuple[Any, Any] | None = None,
    ) -> None:
        """`ends` are those of the client's connection, if it has one to the WHOIS port."""
        self.who = who
        self.name = who.name
        self.line = line
        self.own_address = ends and ends[1]
        self.on_activity: Callable[[], None] = lambda: None
        self._flagged = backend.client_address == "ripe" and who.address is not None
        self._header = b""
        if version := _PROXY_VERSIONS.get(backend.client_address):
            peers = map(peer_of, ends) if ends else (who.address and Peer(who.address, 0), None)
            self._header = write_header(version, *peers)
        self.opening = self.introduced(line)

    def introduced(self, line: bytes) -> bytes:
        """A first line, with whatever tells the backend who asks."""
        return self._header + self._flag(line)

    def attach(self, backend: Any, opening: bytes = b"") -> None:
        backend.write(opening)

    def detach(self, backend: Any) -> None:
        """Do nothing: a query of one line has nothing more to send."""

    def _flag(self, line: bytes) -> bytes:
        return dialects.with_client_flag(line, self.name) if self._flagged else line


class ClientSide(Asker):
    """A client of the WHOIS port. It keeps what that says until a backend has begun to answer."""

    def __init__(
        self,
        connection: LineConnection,
        backend: BackendSettings,
        line: bytes,
        rest: bytes,
        longest: int,
        meter: Callable[[int], Awaitable[None]] | None = None,
    ) -> None:
        """`meter` counts further queries before they are sent, or raises ResolutionError."""
        ends = connection.transport.getPeer(), connection.transport.getHost()
        super().__init__(connection.client, backend, line, ends)
        self.connection = connection
        self.persistent = dialects.is_persistent(line)
        self.awaits_reply = not dialects.expects_no_reply(line + rest)
        self.on_expiry: Callable[[], None] = lambda: None
        self.has_later_input = False  # than what it was made with
        self._longest = longest
        self._meter = meter
        self._unfinished = b""
        self._has_ended = False
        self._waiting: list[bytes] = []
        self._backend: Any = None
        self._later: bytearray | None = bytearray()
        if not line:
            return  # it is waiting for a greeting, and its query is not ours to take
        connection.input_handler = self
        if rest:
            self._take(rest)
        if connection.ended:
            self.end()

    def ungreeted(self, answer: bytes) -> bytes:
        """Return the answer without the greeting, if the client has had that already."""
        return answer.removeprefix(self.connection.greeted)

    def attach(self, backend: Any, opening: bytes = b"") -> None:
        """Say all that followed the opening to this transport, and whatever comes later."""
        self._backend = backend
        # In one write, as the client sent it: a server that reads once would leave input unread.
        backend.write(opening + (self._later or b""))
        if self.connection.ended and not self._waiting:
            backend.loseWriteConnection()

    def commit(self, backend: Any) -> None:
        """Settle on this backend: stop keeping input for another, and use back-pressure."""
        if self._backend is not backend:
            self.attach(backend)
        if self._later is not None and len(self._later) >= _REPLAY:
            self.connection.transport.resumeProducing()
        self._later = None
        backend.registerProducer(self, True)

    def detach(self, backend: Any) -> None:
        if self._backend is backend:
            self._backend = None

    def feed(self, data: bytes) -> None:
        self.has_later_input = self.has_later_input or bool(data.strip())
        self._take(data)

    def _take(self, data: bytes) -> None:
        self.awaits_reply = self.awaits_reply or not dialects.expects_no_reply(data)
        self.has_said_more = self.has_said_more or bool(data.strip())
        self.on_activity()
        if self._flagged or self._meter:
            *lines, self._unfinished = (self._unfinished + data).split(b"\n")
            if len(max(self._unfinished, *lines, b"", key=len)) > self._longest:
                self.connection.abort(f"a line is over {self._longest} bytes (limits.query_line)")
            else:
                self._say_lines([line + b"\n" for line in lines])
        else:
            self._say(data)

    def _say_lines(self, lines: list[bytes]) -> None:
        is_idle = not self._waiting
        self._waiting += lines
        if is_idle:
            Deferred.fromCoroutine(self._say_waiting())
        elif len(self._waiting) > _WAITING_LINES:
            self.connection.abort("queries came faster than they could be counted")

    async def _say_waiting(self) -> None:
        while (lines := self._waiting[:]) and not self.connection.closing:
            number = sum(not dialects.expects_no_reply(line) for line in lines)
            try:
                if self._meter and number:
                    await self._meter(number)
            except ResolutionError as error:
                self.connection.lost_result = "refused"
                self.connection.abort(error.problem.message)
                return
            del self._waiting[: len(lines)]
            self._say(b"".join(map(self._flag, lines)))
        if self._has_ended and self._backend is not None:
            self._backend.loseWriteConnection()

    def end(self) -> None:
        last, self._unfinished, self._has_ended = self._unfinished, b"", True
        self._say_lines([last])

    def expire(self) -> None:
        self.on_expiry()

    def pauseProducing(self) -> None:
        self.connection.transport.pauseProducing()

    def resumeProducing(self) -> None:
        self.connection.transport.resumeProducing()

    def stopProducing(self) -> None:
        """Do nothing: the backend has gone, but the client is still owed the rest of its answer."""

    def _say(self, data: bytes) -> None:
        if self._backend is not None:
            self._backend.write(data)
        if self._later is not None:
            self._later += data
            if len(self._later) >= _REPLAY:
                self.pauseProducing()


def peer_of(where: Any) -> Peer | None:
    address = parse_address(getattr(where, "host", ""))
    return None if address is None else Peer(address, where.port)
