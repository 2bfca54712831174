"""One client's HTTP connection: its requests in order, within the limits on time."""

from collections.abc import Callable
from typing import Any

from twisted.internet import protocol
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IDelayedCall
from twisted.python.failure import Failure

from gateway.core.access import Client
from gateway.core.values import NEVER
from gateway.server.connection import PIECE, ClientConnection
from gateway.server.http.parser import MalformedRequest, Received, RequestParser
from gateway.server.http.router import Router, to_request
from gateway.server.http.writer import CONTINUE, write_response
from gateway.server.limiter import LINGER, ConnectionLimiter
from gateway.server.responses import Response

# Pipelined requests that are answered before other clients get a turn.
_AT_ONCE = 8


class HttpConnection(ClientConnection):
    """Answers one request at a time, and reads on only while no other is waiting."""

    states_lengths = True

    _refusal: MalformedRequest | None = None  # of the connection itself
    _work: Deferred[Response] | None = None
    _next_turn: IDelayedCall | None = None
    _paused = False
    _has_answered = False
    _may_write = False  # of the request under way

    def __init__(
        self, limiter: ConnectionLimiter, router: Callable[[], Router], host: str, is_direct: bool
    ) -> None:
        super().__init__(limiter)
        self._router = router
        self._host = host
        self._is_direct = is_direct
        self._limits = router().pipeline.limits
        self._parser = RequestParser(self._limits)

    @property
    def idle(self) -> bool:
        return not (self._work or self._parser.ready or self.blocked)

    def connectionMade(self) -> None:
        router = self._router()
        self._allow(self._limits.request_time)
        peer = router.pipeline.access.client(self._host)
        counted = router.limited and peer.address not in router.pipeline.trusted_proxies
        if refusal := self.limiter.admit(self, peer if counted else None):
            # Sent once the request has told us in which protocol's form.
            self._refusal = MalformedRequest(429 if refusal.of_client else 503, refusal.message)
            self._allow(LINGER)

    def dataReceived(self, data: bytes) -> None:
        if self.closing:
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

    def cancel_work(self) -> None:
        self._parser.close()
        if self._next_turn is not None:
            self._next_turn.cancel()
        if self._work is not None:
            self._work.cancel()

    def input_ended(self) -> None:
        if self._work is not None:
            self._wait_briefly()
        else:
            self._advance()

    def output_drained(self) -> None:
        if self._work is None:
            self._allow(self._limits.request_time)
        self._advance()

    def time_out(self) -> None:
        if self._work is not None:
            self._hang_up()
        elif self.reader_is_moving():
            self._allow(self._limits.request_time)
        elif not self.idle:
            self.abort("the client has stopped reading")
        elif self._refusal is not None:
            self._refuse(self._refusal)
        elif self._parser.current is not None:
            seconds = self._limits.request_time
            message = f"no whole request within {seconds:g} s (limits.request_time)"
            self._refuse(MalformedRequest(408, message))
        else:
            self._close(b"", LINGER)

    def shut_down(self) -> None:
        if self.idle:
            self._hang_up()
        else:
            super().shut_down()

    def _allow(self, seconds: float) -> None:
        self.deadline = self.clock.seconds() + seconds

    def _wait_briefly(self) -> None:
        """Linger after a client has stopped sending: most have gone, but `nc` still reads.

        A write is cancelled at once, since nobody may be there to hear that it was made.
        """
        if self._may_write:
            self._hang_up()
        else:
            self._allow(LINGER)

    def _hang_up(self) -> None:
        """Close the connection between responses, so that none is cut."""
        self._close(b"", LINGER, may_send_more=False)
        self.abort("the connection is closed")

    def _advance(self) -> None:
        parser, turns = self._parser, _AT_ONCE
        while not (self.closing or self.blocked or self._work or self._next_turn):
            if not parser.ready:
                self._await_request()
                break
            if turns:
                turns -= 1
                self._answer(parser.take())
            else:
                self._next_turn = self.clock.callLater(0, self._take_turn)
        if self._paused != bool((parser.ready or parser.error) and not self.closing):
            self._paused = not self._paused
            (self.transport.pauseProducing if self._paused else self.transport.resumeProducing)()

    def _take_turn(self) -> None:
        self._next_turn = None
        self._advance()

    def _await_request(self) -> None:
        parser = self._parser
        if parser.error is not None:
            self._refuse(parser.error)
        elif self.ended:
            self._close(b"", self._limits.request_time)
        elif parser.expects_continue:
            parser.expects_continue = False
            self.send(CONTINUE)

    def _answer(self, received: Received) -> None:
        router, now = self._router(), self.clock.seconds()
        peer, request = router.pipeline.access.client(self._host), to_request(received, self.is_tls)
        client, signed_in = router.client(peer, received.headers), None
        if router.sign_in is not None and self._is_direct:
            signed_in = router.sign_in.read(peer, received, request)
        name, response = router.respond(request, client, received.headers, now, signed_in)
        if isinstance(response, Response):
            self._send(response, received, router, name, client, now)
            return

        def done(outcome: Response | Failure) -> None:
            self._work = None
            if isinstance(outcome, Response):
                self._send(outcome, received, router, name, client, now)
                self._advance()
            elif router.limited:
                router.pipeline.record(name, client, received.target, self.lost_result, now)

        self.deadline = NEVER
        self._work, self._may_write = response, request.method != "GET"
        response.addBoth(done)
        if self.ended and self._work is not None:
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
        keep_alive = received.keep_alive and not self.limiter.is_stopping
        head, body = write_response(received, response, keep_alive, self.clock)
        is_large = len(body) > PIECE
        if is_large:  # joined to the head, it would be copied for each client
            self.send(head)
        data = body if is_large else head + body
        if router.limited:
            self.log(
                router.pipeline, name, client, received.target, response.result, started, len(data)
            )
        if keep_alive:
            self._has_answered = True
            self._allow(self._limits.request_time)
            self.send(data)
        else:
            may_send_more = received.keep_alive or self._parser.has_more
            self._close(data, self._limits.request_time, may_send_more)

    def _refuse(self, error: MalformedRequest) -> None:
        """Answer a request that may not be whole, and close."""
        router, parser = self._router(), self._parser
        begun = parser.ready[0] if parser.ready else parser.current
        received = Received(begun.method, begun.target[:200], {}) if begun else _NO_REQUEST
        request, status = to_request(received, self.is_tls), error.status
        response = router.refusal(request, status, str(error), int(status in (429, 503)))
        client, now = router.pipeline.access.client(self._host), self.clock.seconds()
        name = router.route(request).name
        router.pipeline.record(name, client, (begun or received).target, response.result, now)
        seconds = self._limits.request_time if self.has_sent else LINGER
        self._close(b"".join(write_response(received, response, False, self.clock)), seconds)

    def _close(self, data: bytes, patience: float, may_send_more: bool = True) -> None:
        self._parser.ready.clear()
        self.finish(data, patience, may_send_more)


_NO_REQUEST = Received(b"GET", b"/", {})


class HttpFactory(protocol.ServerFactory):
    """Makes the connections of an HTTP listener."""

    noisy = False

    def __init__(
        self, limiter: ConnectionLimiter, current: Callable[[], Router], is_direct: bool = False
    ) -> None:
        """Not `is_direct` behind a PROXY header, whose sender passes any client's headers on."""
        self._is_direct = is_direct
        self._limiter = limiter
        self._current = current

    def buildProtocol(self, addr: Any) -> HttpConnection:
        return HttpConnection(
            self._limiter, self._current, getattr(addr, "host", ""), self._is_direct
        )
