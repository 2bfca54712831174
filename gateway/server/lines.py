"""The server side of the protocols whose query is one line."""

from collections.abc import Callable, Coroutine
from typing import Any, Protocol

from msgspec import Struct
from twisted.internet import protocol
from twisted.internet.defer import CancelledError, Deferred
from twisted.internet.interfaces import IPushProducer
from twisted.python.failure import Failure

from gateway.core.access import BLOCKED, Client, RateLimited
from gateway.core.values import NEVER, Readers
from gateway.server.connection import SHUTTING_DOWN, ClientConnection
from gateway.server.limiter import LINGER, ConnectionLimiter
from gateway.server.pipeline import INTERNAL_ERROR, RequestPipeline
from gateway.server.responses import Response, remark


def decode_line(line: bytes) -> str:
    return line.decode(errors="replace").strip().removeprefix("\ufeff")


def cut_line(why: str) -> bytes:
    """Return the last line of an answer that is cut, perhaps in the middle of a line."""
    return b"\r\n" + remark(f"Error: {why}")


class InputHandler(Protocol):
    """Takes what a client sends after its first line."""

    def feed(self, data: bytes) -> None: ...

    def end(self) -> None: ...

    def expire(self) -> None:
        """Called when the connection's deadline has passed."""


class _LineKey(Struct, frozen=True, gc=False):
    """All that the response to a line may depend on, and so the key under which it is kept."""

    listener: str
    line: bytes
    readers: Readers


class Greeting(Protocol):
    """What to say to a client that waits to be spoken to first."""

    is_expected: bool  # false once there is known to be nothing to say

    async def fetch(self, connection: "LineConnection") -> bytes: ...

    def note_client(self, connection: "LineConnection") -> None:
        """Called for each connection while a greeting is expected."""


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
        """Answer a line, which keeps its line end. The response returned is sent last."""

    def refusal(self, line: bytes, message: str) -> bytes:
        """Return an error in this protocol's form."""


class LineConnection(ClientConnection):
    """One client's connection: it sends a line, gets the response, and is closed."""

    client: Client
    input_handler: InputHandler | None = None
    source: IPushProducer | None = None  # of an answer that is sent as it comes

    greeted = b""  # what it has been sent before its query

    _has_asked = False
    _line = b""  # as much of it as has come
    _greeting: Deferred[Any] | None = None
    _query_by: float | None = None  # the real deadline, while `deadline` is that for a greeting
    _unread = False  # the client may still be sending
    _work: Deferred[Response] | None = None

    def __init__(
        self, limiter: ConnectionLimiter, current: Callable[[], LineHandler], host: str
    ) -> None:
        super().__init__(limiter)
        self._current = current
        self._host = host
        self._handler = handler = current()
        self.client = handler.pipeline.access.client(host)

    @property
    def idle(self) -> bool:
        return not self._has_asked

    @property
    def hides_reset(self) -> bool:
        return super().hides_reset or self.client.address in self._handler.pipeline.trusted_proxies

    def connectionMade(self) -> None:
        now = self.clock.seconds()
        self.deadline = now + self._handler.pipeline.limits.request_time
        if refusal := self.limiter.admit(self, self.client):
            self._refuse(b"", refusal.message)
        elif self.client.blocked:
            self._refuse(b"", BLOCKED)
        elif (greeting := self._handler.greeting) is not None:
            if greeting.is_expected:
                greeting.note_client(self)
            self._query_by, self.deadline = self.deadline, now + _SILENCE

    def dataReceived(self, data: bytes) -> None:
        if self.closing:
            return
        if self._has_asked:
            self._unread = True
            if self.input_handler is not None:
                self.input_handler.feed(data)
            return
        data = self._line + data
        end = data.find(b"\n") + 1
        limit = self._handler.pipeline.limits.query_line
        if len(data[: end - 1 if end else None].removesuffix(b"\r")) > limit:
            self._refuse(data[:80], f"the query is longer than {limit} bytes (limits.query_line)")
        elif end:
            self._ask(data[:end], data[end:])
        else:
            self._line = data

    def cancel_work(self) -> None:
        for work in (self._work, self._greeting):
            if work is not None:
                work.cancel()

    def input_ended(self) -> None:
        if self.idle and self._line:
            self._ask(self._line, b"")
        elif self.idle:
            self.finish(b"", LINGER)
        elif self.input_handler is not None:
            self.input_handler.end()

    def output_blocked(self) -> None:
        if self.source is not None:
            self.source.pauseProducing()

    def output_drained(self) -> None:
        if self.source is not None:
            self.source.resumeProducing()

    def time_out(self) -> None:
        if self.input_handler is not None:
            self.input_handler.expire()
        elif self._query_by is None:
            seconds = self._handler.pipeline.limits.request_time
            self._refuse(self._line, f"no query within {seconds:g} s (limits.request_time)")
        else:
            self.deadline, self._query_by = self._query_by, None
            if self.deadline <= self.clock.seconds():
                self.time_out()
            elif not self._line and self._handler.greeting is not None:
                self._greeting = Deferred.fromCoroutine(self._handler.greeting.fetch(self))
                self._greeting.addCallbacks(
                    self._greet, lambda failure: failure.trap(CancelledError) and None
                )

    def last_words(self, why: str) -> bytes:
        return cut_line(why) if self.has_sent else self._handler.refusal(self._line, why)

    def shut_down(self) -> None:
        if self.idle and not self.closing:
            self._refuse(self._line, SHUTTING_DOWN)
        super().shut_down()

    def _greet(self, greeting: bytes) -> None:
        self.greeted = greeting
        self.send(greeting)

    def _ask(self, line: bytes, rest: bytes) -> None:
        if self._greeting is not None:
            self._greeting.cancel()
        handler = self._current()
        pipeline = handler.pipeline
        if handler is not self._handler:  # there has been a reload since the connection was made
            self._handler, self.client = handler, pipeline.access.client(self._host)
        now = pipeline.clock.seconds()
        self._has_asked, self._line, self._unread = True, line, bool(rest)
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
                lambda: Response(self.last_words(INTERNAL_ERROR), "error", is_cut=self.has_sent),
            )
        if isinstance(response, Response):
            self._respond(response, now)
        else:
            self._work = response
            response.addCallbacks(self._respond, self._abandoned, (now,), {}, (now,))

    def _refuse(self, line: bytes, message: str) -> None:
        self._has_asked, self._line, self._unread = True, line, True
        refusal = Response(self._handler.refusal(line, message), "refused")
        self._respond(refusal, self.clock.seconds(), LINGER)

    def _abandoned(self, _cancelled: Failure, started: float) -> None:
        handler = self._handler
        handler.pipeline.record(handler.name, self.client, self._line, self.lost_result, started)

    def _respond(self, response: Response, started: float, patience: float = 0) -> None:
        handler, body = self._handler, response.body
        pipeline = handler.pipeline
        patience = patience or pipeline.limits.request_time
        self._work = self.input_handler = None
        self.log(
            pipeline, handler.name, self.client, self._line, response.result, started, len(body)
        )
        if response.is_cut:
            self.cut(body, patience)
        else:
            self.finish(body, patience, self._unread)


class LineFactory(protocol.ServerFactory):
    """Makes the connections of a line listener."""

    noisy = False

    def __init__(self, limiter: ConnectionLimiter, current: Callable[[], LineHandler]) -> None:
        self._limiter = limiter
        self._current = current

    def buildProtocol(self, addr: Any) -> LineConnection:
        return LineConnection(self._limiter, self._current, getattr(addr, "host", ""))
