"""HTTP/1.1 on twisted.web, with the limits that it lacks."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace
from twisted.internet import protocol
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import ISSLTransport
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure
from twisted.web import http

from gateway.core.responses import Response
from gateway.core.values import NEVER
from gateway.server.http.router import Router, parse_request, write_response
from gateway.server.limiter import LINGER, ConnectionLimiter
from gateway.server.transports import can_half_close, drop, has_unsent

_HEADERS = 16384


class _Request(http.Request):
    """One HTTP request, which is answered by the router."""

    channel: "HttpConnection"
    _work: Deferred[Response] | None = None
    _body_size = 0

    def header(self, name: bytes) -> str:
        values = self.requestHeaders.getRawHeaders(name)
        return b", ".join(values).decode("latin-1") if values else ""

    def gotLength(self, length: int | None) -> None:
        self.channel.check_body(length or 0)
        super().gotLength(0)  # any other length would make Twisted open a temporary file

    def handleContentChunk(self, data: bytes) -> None:
        self._body_size += len(data)
        if self.channel.check_body(self._body_size):
            super().handleContentChunk(data)

    def process(self) -> None:
        if not self.channel.take_turn(self):
            return
        router = self.channel.router()
        now = router.pipeline.clock.seconds()
        client = router.client(router.pipeline.access.client(self.channel.host), self.header)
        request = parse_request(self.method, self.uri, self.header)
        if self._body_size and self.content is not None:
            request = replace(request, body=self.content.read())
        if self.channel.is_tls:
            request = replace(request, is_tls=True)
        name, response = router.respond(request, client, self.header, now)

        def send(response: Response) -> None:
            self._work = None
            if router.limited:
                router.pipeline.record(name, client, self.uri, response.result, now)
            self.channel.answering(self)
            write_response(self, response, self.header(b"If-None-Match"), router.pipeline.clock)

        if isinstance(response, Response):
            send(response)
        else:
            self._work = response
            response.addCallbacks(
                send, lambda _: router.pipeline.record(name, client, self.uri, "abandoned", now)
            )

    def connectionLost(self, reason: Failure) -> None:
        super().connectionLost(reason)
        if self._work is not None:
            self._work.cancel()


class HttpConnection(http.HTTPChannel):
    """One client's HTTP connection, held to the limits on size and time."""

    transport: Any
    deadline = NEVER
    timeOut = None  # Twisted's restarts with every byte, so a dripping client would stay

    is_tls = False
    _target = b"/"
    _refusal: tuple[int, str] | None = None
    _closed = False
    _answering = False
    _blocked = False
    _held: _Request | None = None

    def __init__(self, limiter: ConnectionLimiter, router: Callable[[], Router], host: str) -> None:
        super().__init__()
        self.router = router
        self.host = host
        self._limiter = limiter
        self._limits = router().pipeline.limits
        self.MAX_LENGTH = self.totalHeadersSize = self._limits.url + _HEADERS

    def requestFactory(self, channel: Any, queued: Any = None) -> _Request:  # type: ignore[override]
        # Forms are read by the routes; Twisted would also parse multipart bodies.
        return _Request(channel, parsePOSTFormSubmission=False)

    @property
    def idle(self) -> bool:
        return not (self._answering or has_unsent(self.transport))

    def connectionMade(self) -> None:
        super().connectionMade()
        router = self.router()
        self.is_tls = ISSLTransport.providedBy(self.transport)
        self._allow(self._limits.request_time)
        peer = router.pipeline.access.client(self.host)
        counted = router.limited and peer.address not in router.pipeline.trusted_proxies
        if refusal := self._limiter.admit(self, peer if counted else None):
            # Sent once the request line has told us in which protocol's form.
            self._refusal = (429 if refusal.of_client else 503), refusal.message
            self._allow(LINGER)

    def dataReceived(self, data: bytes) -> None:
        if not self._closed:
            super().dataReceived(data)

    def lineReceived(self, line: bytes) -> None:
        if self._closed:
            return
        if not self.requests and line:
            self._target = line.partition(b" ")[2].rpartition(b" ")[0]
            if self._refusal is not None:
                self._refuse(*self._refusal)
                return
            if len(self._target) > self._limits.url:
                self.lineLengthExceeded(line)
                return
        super().lineReceived(line)

    def headerReceived(self, line: bytes) -> bool:
        try:
            return bool(super().headerReceived(line))
        except ValueError:  # a Content-Length with more digits than int() takes
            self._refuse(400, "a header is malformed")
            return False

    def lineLengthExceeded(self, line: bytes) -> None:
        if self.requests:
            self._refuse(431, f"the headers are larger than {_HEADERS} bytes")
        else:
            self._target = line[:200].partition(b" ")[2]
            self._refuse(414, f"the URL is longer than {self._limits.url} bytes (limits.url)")

    def check_body(self, size: int) -> bool:
        most = self._limits.request_body
        if size > most:
            self._refuse(413, f"the body is larger than {most} bytes (limits.request_body)")
        return not self._closed

    def take_turn(self, request: _Request) -> bool:
        """Pipelined requests wait while the client leaves earlier answers unread."""
        self._answering = not self._closed
        if self._blocked:
            self._held = request
        elif not self._closed:
            self.deadline = NEVER
            return True
        return False

    def answering(self, request: _Request) -> None:
        self._answering = False
        self._allow(self._limits.request_time)
        if self._limiter.draining:
            self.persistent = False
            request.responseHeaders.setRawHeaders(b"Connection", [b"close"])

    def pauseProducing(self) -> None:
        super().pauseProducing()
        self._blocked = True
        # Twisted reads on if the pause comes in the middle of an answer.
        self.transport.pauseProducing()

    def resumeProducing(self) -> None:
        self._blocked = False
        super().resumeProducing()
        self.transport.resumeProducing()
        held, self._held = self._held, None
        if held is not None:
            held.process()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._closed = True
        self._limiter.release(self)
        super().connectionLost(reason)

    def expire(self) -> None:
        if self._closed or not self.idle:
            self.abort()
        elif self._refusal is not None:
            self._refuse(*self._refusal)
        elif self.requests or self._buffer:
            seconds = self._limits.request_time
            self._refuse(408, f"no whole request within {seconds:g} s (limits.request_time)")
        else:
            self._close()

    def abort(self) -> None:
        self.deadline = NEVER
        drop(self.transport)

    def _allow(self, seconds: float) -> None:
        self.deadline = self._limiter.clock.seconds() + seconds

    def _refuse(self, status: int, message: str) -> None:
        """Answer a request that twisted.web has not finished reading, and close."""
        if self._closed:
            return
        router = self.router()
        client = router.pipeline.access.client(self.host)
        request = parse_request(b"GET", self._target[:200], lambda _name: "")
        response = router.refusal(request, status, message, int(status in (429, 503)))
        now = self._limiter.clock.seconds()
        router.pipeline.record(
            router.route(request).name, client, self._target, response.result, now
        )
        closing = ((b"Content-Length", b"%d" % len(response.body)), (b"Connection", b"close"))
        reason = http.RESPONSES.get(status, b"Refused")
        self.writeHeaders(b"HTTP/1.1", b"%d" % status, reason, response.headers + closing)
        self.write(response.body)
        self._close()

    def _close(self) -> None:
        self._closed = True
        self._allow(LINGER)
        if can_half_close(self.transport):
            # Closing with input unread sends a reset, which can overtake the answer.
            self.transport.loseWriteConnection()
        else:
            self.loseConnection()


class HttpFactory(protocol.ServerFactory):
    """Not a Site, which would log each request itself and take up HTTP/2 if h2 were installed."""

    noisy = False

    def __init__(self, limiter: ConnectionLimiter, current: Callable[[], Router]) -> None:
        self._limiter = limiter
        self._current = current

    def buildProtocol(self, addr: Any) -> HttpConnection:
        return HttpConnection(self._limiter, self._current, getattr(addr, "host", ""))
