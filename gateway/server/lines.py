"""The server side of the protocols whose query is one line."""

from collections.abc import Callable, Coroutine
from typing import Any, Protocol

from msgspec import Struct
from twisted.internet import protocol
from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.interfaces import IHalfCloseableProtocol
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.core.access import Client, RateLimited
from gateway.core.responses import Response
from gateway.core.values import NEVER, Readers
from gateway.server.limiter import LINGER, SMALL_ANSWER, ConnectionLimiter
from gateway.server.pipeline import INTERNAL_ERROR, RequestPipeline
from gateway.sockets.layers import drop, is_tls, send_and_close, send_and_linger, undelivered


def decode_line(line: bytes) -> str:
    return line.decode(errors="replace").strip().removeprefix("\ufeff")


class InputHandler(Protocol):
    """Takes what a client sends after its first line."""

    def feed(self, data: bytes) -> None: ...

    def end(self) -> None: ...

    def expire(self) -> None:
        """The connection's deadline has passed."""


class _LineKey(Struct, frozen=True, gc=False):
    """All that the response to a line may depend on, and so the key under which it is kept."""

    listener: str
    line: bytes
    readers: Readers


# What to say to a client that waits to be spoken to first.
Greeting = Callable[["LineConnection"], Coroutine[Any, Any, bytes]]
# Most clients send their query at once, and are not worth a greeting of their own.
_SILENCE = 0.25


class LineHandler(Protocol):
    """What answers the queries of a line listener."""

    name: str
    reads_tokens: bool  # whether its grammar has a place for them
    pipeline: RequestPipeline
    greeting: Greeting | None

    def respond(
        self, connection: "LineConnection", line: bytes, rest: bytes
    ) -> Coroutine[Any, Any, Response]:
        """`line` has its line end, if it came with one. What is returned is sent last."""

    def refusal(self, line: bytes, message: str) -> bytes:
        """An error in this protocol's form."""


@implementer(IHalfCloseableProtocol)
class LineConnection(protocol.Protocol):
    """One client's connection: it sends a line, gets the response, and is closed."""

    transport: Any
    client: Client
    deadline = NEVER
    idle = True
    input_handler: InputHandler | None = None
    ended = False  # the client has finished sending

    greeted = b""  # what it has been sent before its query

    _buffer = b""
    _greeting: Deferred[Any] | None = None
    _query_by: float | None = None  # the real deadline, while `deadline` is that for a greeting
    _reset_by: float | None = None
    _closing = False
    _unread = False  # the client may still be sending
    _work: Deferred[Response] | None = None

    def __init__(
        self, limiter: ConnectionLimiter, current: Callable[[], LineHandler], host: str
    ) -> None:
        self._limiter = limiter
        self._current = current
        self._host = host
        self._handler = handler = current()
        self.client = handler.pipeline.access.client(host)

    def connectionMade(self) -> None:
        self.deadline = self._limiter.clock.seconds() + self._handler.pipeline.limits.request_time
        if refusal := self._limiter.admit(self, self.client):
            self._refuse(b"", refusal.message)
            return
        if self._handler.greeting is not None:
            self._query_by, self.deadline = self.deadline, self._limiter.clock.seconds() + _SILENCE

    def dataReceived(self, data: bytes) -> None:
        if not self.idle:
            self._unread = True
            if self.input_handler is not None:
                self.input_handler.feed(data)
            return
        data = self._buffer + data
        end = data.find(b"\n") + 1
        limit = self._handler.pipeline.limits.query_line
        if len(data[: end - 1 if end else None].removesuffix(b"\r")) > limit:
            self._refuse(data[:80], f"the query is longer than {limit} bytes (limits.query_line)")
        elif end:
            self._ask(data[:end], data[end:])
        else:
            self._buffer = data

    def readConnectionLost(self) -> None:
        self.ended = True
        if self._reset_by is not None:
            return
        if self._closing or (self.idle and not self._buffer):
            self.transport.loseConnection()
        elif self.idle:
            self._ask(self._buffer, b"")
        elif self.input_handler is not None:
            self.input_handler.end()

    def writeConnectionLost(self) -> None:
        """The client closes next, or else the deadline does."""

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._closing = True
        self._limiter.release(self)
        for work in (self._work, self._greeting):
            if work is not None:
                work.cancel()

    def expire(self) -> None:
        if self._reset_by is not None:
            self._reset()
        elif self.idle and self._query_by is not None:
            self.deadline, self._query_by = self._query_by, None
            if self.deadline <= self._limiter.clock.seconds():
                self.expire()
            elif not self._buffer and self._handler.greeting is not None:
                self._greeting = Deferred.fromCoroutine(self._handler.greeting(self))
                self._greeting.addCallbacks(
                    self._greet, lambda failure: failure.trap(CancelledError) and None
                )
        elif self.idle:
            seconds = self._handler.pipeline.limits.request_time
            self._refuse(self._buffer, f"no query within {seconds:g} s (limits.request_time)")
        elif self.input_handler is not None:
            self.input_handler.expire()
        else:
            self.abort()

    def abort(self) -> None:
        self.deadline = NEVER
        drop(self.transport)

    def _greet(self, greeting: bytes) -> None:
        self.greeted = greeting
        self.transport.write(greeting)

    def _reset(self) -> None:
        """Once the client has all the bytes: a reset would discard those still on their way."""
        now = self._limiter.clock.seconds()
        if now < (self._reset_by or 0) and undelivered(self.transport):
            self.deadline = now
        else:
            self.deadline = NEVER
            self.transport.abortConnection()

    def _ask(self, line: bytes, rest: bytes) -> None:
        if self._greeting is not None:
            self._greeting.cancel()
        handler = self._current()
        pipeline = handler.pipeline
        if handler is not self._handler:  # there has been a reload since the connection was made
            self._handler, self.client = handler, pipeline.access.client(self._host)
        now = pipeline.clock.seconds()
        self.idle = False
        self._unread = bool(rest)
        try:
            pipeline.access.count_query(self.client, now)
        except RateLimited as error:
            self._refuse(line, str(error))
            return
        key = None if rest or self.greeted else _LineKey(handler.name, line, self.client.readers)
        response: Response | Deferred[Response] | None = (
            None if key is None else pipeline.cached(key, now)
        )
        if response is None:
            self.deadline = NEVER
            response = pipeline.produce(
                handler.respond(self, line, rest),
                key,
                len(line),
                lambda: Response(handler.refusal(line, INTERNAL_ERROR), "error"),
            )
        if isinstance(response, Response):
            self._finish(response, line, now)
        else:
            self._work = response
            response.addCallbacks(self._finish, self._abandoned, (line, now), {}, (line, now))

    def _refuse(self, line: bytes, message: str) -> None:
        self.idle = False
        self._unread = True
        now = self._limiter.clock.seconds()
        self._finish(Response(self._handler.refusal(line, message), "refused"), line, now)
        self.deadline = now + LINGER

    def _abandoned(self, _cancelled: Failure, line: bytes, started: float) -> None:
        self._handler.pipeline.record(self._handler.name, self.client, line, "abandoned", started)

    def _finish(self, response: Response, line: bytes, started: float) -> None:
        pipeline = self._handler.pipeline
        transport = self.transport
        self._closing = True
        self._work = self.input_handler = None
        self.deadline = pipeline.clock.seconds() + pipeline.limits.request_time
        pipeline.record(self._handler.name, self.client, line, response.result, started)
        size = len(response.body) or undelivered(transport)  # a stream has been written already
        if response.is_cut:
            transport.write(response.body)
            self._reset_by, self.deadline = self.deadline, started
            if not is_tls(transport):  # which holds a write back until the next turn
                self._reset()
        elif (self._unread or size > SMALL_ANSWER) and not self.ended:
            send_and_linger(transport, response.body)
        else:
            send_and_close(transport, response.body)


class LineFactory(protocol.ServerFactory):
    """Makes the connections of a line listener."""

    noisy = False

    def __init__(self, limiter: ConnectionLimiter, current: Callable[[], LineHandler]) -> None:
        self._limiter = limiter
        self._current = current

    def buildProtocol(self, addr: Any) -> LineConnection:
        return LineConnection(self._limiter, self._current, getattr(addr, "host", ""))
