"""The server side of a one-line protocol: WHOIS and OID-IP."""

from collections.abc import Callable, Coroutine
from typing import Any, Protocol

from twisted.internet import protocol, tcp
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IHalfCloseableProtocol
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.core.access import Client, TooOften
from gateway.core.answers import Rendered
from gateway.core.values import NEVER
from gateway.net.desk import INTERNAL_ERROR, Desk
from gateway.net.gate import LINGER, Gate
from gateway.net.transports import can_half_close, drop, send_and_close


class Follower(Protocol):
    """Takes what a client sends after its first line."""

    def feed(self, data: bytes) -> None: ...

    def end(self) -> None: ...

    def expire(self) -> None:
        """The connection's deadline has passed."""


class LineService(Protocol):
    name: str
    desk: Desk

    def answer(
        self, connection: "LineConnection", line: bytes, rest: bytes
    ) -> Coroutine[Any, Any, Rendered]:
        """`line` has its line end, if it came with one. What is returned is sent last."""

    def refusal(self, line: bytes, message: str) -> bytes:
        """An error in this protocol's form."""


@implementer(IHalfCloseableProtocol)
class LineConnection(protocol.Protocol):
    transport: Any
    client: Client
    deadline = NEVER
    idle = True
    follower: Follower | None = None
    ended = False  # the client has finished sending

    _buffer = b""
    _closing = False
    _unread = False  # the client may still be sending
    _work: Deferred[Rendered] | None = None

    def __init__(self, gate: Gate, current: Callable[[], LineService], host: str) -> None:
        self._gate = gate
        self._current = current
        self._host = host
        self._service = service = current()
        self.client = service.desk.access.client(host)

    def connectionMade(self) -> None:
        self.deadline = self._gate.clock.seconds() + self._service.desk.limits.request_time
        if refusal := self._gate.admit(self, self.client):
            self._refuse(b"", refusal.message)
        elif type(self.transport) is tcp.Server:
            # The query has often arrived already. An end of input is seen again by the reactor.
            self.transport.doRead()

    def dataReceived(self, data: bytes) -> None:
        if not self.idle:
            self._unread = True
            if self.follower is not None:
                self.follower.feed(data)
            return
        data = self._buffer + data
        end = data.find(b"\n") + 1
        limit = self._service.desk.limits.query_line
        if len(data[: end - 1 if end else None].removesuffix(b"\r")) > limit:
            self._refuse(data[:80], f"the query is longer than {limit} bytes (limits.query_line)")
        elif end:
            self._ask(data[:end], data[end:])
        else:
            self._buffer = data

    def readConnectionLost(self) -> None:
        self.ended = True
        if self._closing or (self.idle and not self._buffer):
            self.transport.loseConnection()
        elif self.idle:
            self._ask(self._buffer, b"")
        elif self.follower is not None:
            self.follower.end()

    def writeConnectionLost(self) -> None:
        """The client closes next, or else the deadline does."""

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._closing = True
        self._gate.release(self)
        if self._work is not None:
            self._work.cancel()

    def expire(self) -> None:
        if self.idle:
            seconds = self._service.desk.limits.request_time
            self._refuse(self._buffer, f"no query within {seconds:g} s (limits.request_time)")
        elif self.follower is not None:
            self.follower.expire()
        else:
            self.abort()

    def abort(self) -> None:
        self.deadline = NEVER
        drop(self.transport)

    def _ask(self, line: bytes, rest: bytes) -> None:
        service = self._current()
        desk = service.desk
        if service is not self._service:  # there has been a reload since the connection was made
            self._service, self.client = service, desk.access.client(self._host)
        now = desk.clock.seconds()
        self.idle = False
        self._unread = bool(rest)
        try:
            desk.access.count_query(self.client, now)
        except TooOften as error:
            self._refuse(line, str(error))
            return
        key = None if rest else (service.name, line, self.client.readers)
        answer: Rendered | Deferred[Rendered] | None = key and desk.recall(key, now)
        if answer is None:
            self.deadline = NEVER
            answer = desk.produce(
                service.answer(self, line, rest),
                key,
                len(line),
                lambda: Rendered(service.refusal(line, INTERNAL_ERROR), "error"),
            )
        if isinstance(answer, Rendered):
            self._finish(answer, line, now)
        else:
            self._work = answer
            answer.addCallbacks(self._finish, self._abandoned, (line, now), {}, (line, now))

    def _refuse(self, line: bytes, message: str) -> None:
        self.idle = False
        self._unread = True
        now = self._gate.clock.seconds()
        self._finish(Rendered(self._service.refusal(line, message), "refused"), line, now)
        self.deadline = now + LINGER

    def _abandoned(self, _cancelled: Failure, line: bytes, started: float) -> None:
        self._service.desk.record(self._service.name, self.client, line, "abandoned", started)

    def _finish(self, answer: Rendered, line: bytes, started: float) -> None:
        desk = self._service.desk
        transport = self.transport
        self._closing = True
        self._work = self.follower = None
        self.deadline = desk.clock.seconds() + desk.limits.request_time
        desk.record(self._service.name, self.client, line, answer.result, started)
        if self._unread and not self.ended and can_half_close(transport):
            transport.write(answer.body)
            # Closing with input unread sends a reset, which can overtake the answer.
            transport.resumeProducing()
            transport.loseWriteConnection()
        else:
            send_and_close(transport, answer.body)


class LineFactory(protocol.ServerFactory):
    noisy = False

    def __init__(self, gate: Gate, current: Callable[[], LineService]) -> None:
        self._gate = gate
        self._current = current

    def buildProtocol(self, addr: Any) -> LineConnection:
        return LineConnection(self._gate, self._current, getattr(addr, "host", ""))
