"""One client's HTTP connection: its requests in order, within the limits on time."""

from collections.abc import Callable
from typing import Any

from twisted.internet import protocol
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IDelayedCall, IHalfCloseableProtocol
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.core.access import Client
from gateway.core.responses import Response
from gateway.core.values import NEVER
from gateway.server.http.parser import BadRequest, Received, RequestParser
from gateway.server.http.router import Router, to_request
from gateway.server.http.writer import CONTINUE, write_response
from gateway.server.limiter import LINGER, SMALL_ANSWER, ConnectionLimiter
from gateway.sockets.layers import drop, has_unsent, is_tls, send_and_close, send_and_linger

# Pipelined requests that are answered before other clients get a turn.
_AT_ONCE = 8


@implementer(IHalfCloseableProtocol)
class HttpConnection(protocol.Protocol):
    """Answers one request at a time, and reads on only while no other is waiting."""

    transport: Any
    deadline = NEVER

    _refusal: BadRequest | None = None  # of the connection itself
    _work: Deferred[Response] | None = None
    _next_turn: IDelayedCall | None = None
    _is_tls = False
    _closed = False
    _ended = False  # the client has finished sending
    _blocked = False  # it leaves earlier answers unread
    _paused = False
    _has_answered = False
    _may_write = False  # of the request under way

    def __init__(self, limiter: ConnectionLimiter, router: Callable[[], Router], host: str) -> None:
        self._router = router
        self._host = host
        self._limiter = limiter
        self._clock = limiter.clock
        self._limits = router().pipeline.limits
        self._parser = RequestParser(self._limits)

    @property
    def idle(self) -> bool:
        return not (self._work or self._parser.ready or has_unsent(self.transport))

    def connectionMade(self) -> None:
        router = self._router()
        self._is_tls = is_tls(self.transport)
        self.transport.registerProducer(self, True)
        self._allow(self._limits.request_time)
        peer = router.pipeline.access.client(self._host)
        counted = router.limited and peer.address not in router.pipeline.trusted_proxies
        if refusal := self._limiter.admit(self, peer if counted else None):
            # Sent once the request has told us in which protocol's form.
            self._refusal = BadRequest(429 if refusal.of_client else 503, refusal.message)
            self._allow(LINGER)

    def dataReceived(self, data: bytes) -> None:
        if self._closed:
            return
        parser = self._parser
        was_between_requests = parser.current is None
        parser.feed(data)
        if self._refusal is None:
            if was_between_requests and parser.current and self._has_answered and not self._work:
                self._allow(self._limits.request_time)  # the time spent idle is not this request's
            self._advance()
        elif parser.ready or parser.has_head or parser.error:
            self._refuse(self._refusal)

    def readConnectionLost(self) -> None:
        self._ended = True
        if self._closed:
            self.transport.loseConnection()
        elif self._work is not None:
            self._wait_briefly()
        else:
            self._advance()

    def writeConnectionLost(self) -> None:
        """The client closes next, or else the deadline does."""

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._closed = True
        self._parser.close()
        self._limiter.release(self)
        if self._next_turn is not None:
            self._next_turn.cancel()
        if self._work is not None:
            self._work.cancel()

    def pauseProducing(self) -> None:
        self._blocked = True

    def resumeProducing(self) -> None:
        self._blocked = False
        self._advance()

    def stopProducing(self) -> None:
        self._closed = True

    def expire(self) -> None:
        if self._closed or not self.idle:
            self.abort()
        elif self._refusal is not None:
            self._refuse(self._refusal)
        elif self._parser.current is not None:
            seconds = self._limits.request_time
            message = f"no whole request within {seconds:g} s (limits.request_time)"
            self._refuse(BadRequest(408, message))
        else:
            self._close(b"", LINGER)

    def abort(self) -> None:
        self.deadline = NEVER
        self._closed = True
        drop(self.transport)

    def _allow(self, seconds: float) -> None:
        self.deadline = self._clock.seconds() + seconds

    def _wait_briefly(self) -> None:
        """A client that has stopped sending has mostly gone, but `nc` still reads.

        A write is cancelled at once, since nobody may be there to hear that it was made.
        """
        if self._may_write:
            self.abort()
        else:
            self._allow(LINGER)

    def _advance(self) -> None:
        parser, turns = self._parser, _AT_ONCE
        while not (self._closed or self._blocked or self._work or self._next_turn):
            if not parser.ready:
                self._await_request()
                break
            if turns:
                turns -= 1
                self._answer(parser.ready.popleft())
            else:
                self._next_turn = self._clock.callLater(0, self._take_turn)
        if self._paused != bool((parser.ready or parser.error) and not self._closed):
            self._paused = not self._paused
            (self.transport.pauseProducing if self._paused else self.transport.resumeProducing)()

    def _take_turn(self) -> None:
        self._next_turn = None
        self._advance()

    def _await_request(self) -> None:
        parser = self._parser
        if parser.error is not None:
            self._refuse(parser.error)
        elif self._ended:
            self._close(b"", self._limits.request_time)
        elif parser.expects_continue:
            parser.expects_continue = False
            self.transport.write(CONTINUE)

    def _answer(self, received: Received) -> None:
        router, now = self._router(), self._clock.seconds()
        client = router.client(router.pipeline.access.client(self._host), received.headers)
        request = to_request(received, self._is_tls)
        name, response = router.respond(request, client, received.headers, now)
        if isinstance(response, Response):
            self._send(response, received, router, name, client, now)
            return

        def done(outcome: Response | Failure) -> None:
            self._work = None
            if isinstance(outcome, Response):
                self._send(outcome, received, router, name, client, now)
                self._advance()
            elif router.limited:
                router.pipeline.record(name, client, received.target, "abandoned", now)

        self.deadline = NEVER
        self._work, self._may_write = response, request.method != "GET"
        response.addBoth(done)
        if self._ended and self._work is not None:
            self._wait_briefly()

    def _send(
        self,
        response: Response,
        received: Received,
        router: Router,
        name: str,
        client: Client,
        started: float,
    ) -> None:
        if router.limited:
            router.pipeline.record(name, client, received.target, response.result, started)
        keep_alive = received.keep_alive and not self._limiter.draining
        data = write_response(received, response, keep_alive, self._clock)
        if keep_alive:
            self._has_answered = True
            self._allow(self._limits.request_time)
            self.transport.write(data)
        else:
            parser = self._parser
            is_last = not (received.keep_alive or parser.ready or parser.current or parser.error)
            self._close(data, self._limits.request_time, is_last and len(data) <= SMALL_ANSWER)

    def _refuse(self, error: BadRequest) -> None:
        """Answer a request that may not be whole, and close."""
        router, parser = self._router(), self._parser
        begun = parser.ready[0] if parser.ready else parser.current
        received = Received(begun.method, begun.target[:200], {}) if begun else _NO_REQUEST
        request, status = to_request(received, self._is_tls), error.status
        response = router.refusal(request, status, str(error), int(status in (429, 503)))
        client, now = router.pipeline.access.client(self._host), self._clock.seconds()
        name = router.route(request).name
        router.pipeline.record(name, client, (begun or received).target, response.result, now)
        seconds = self._limits.request_time if has_unsent(self.transport) else LINGER
        self._close(write_response(received, response, False, self._clock), seconds)

    def _close(self, data: bytes, seconds: float, nothing_follows: bool = False) -> None:
        """Send the last bytes, and allow the client some seconds to read them."""
        self._closed = True
        self._parser.ready.clear()
        self._allow(seconds)
        transport = self.transport
        transport.unregisterProducer()
        if nothing_follows or self._ended:
            send_and_close(transport, data)
        else:
            send_and_linger(transport, data)


_NO_REQUEST = Received(b"GET", b"/", {})


class HttpFactory(protocol.ServerFactory):
    """Makes the connections of an HTTP listener."""

    noisy = False

    def __init__(self, limiter: ConnectionLimiter, current: Callable[[], Router]) -> None:
        self._limiter = limiter
        self._current = current

    def buildProtocol(self, addr: Any) -> HttpConnection:
        return HttpConnection(self._limiter, self._current, getattr(addr, "host", ""))
