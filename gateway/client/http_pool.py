"""Connections to HTTP upstreams, kept open from one request to the next."""

from collections.abc import Hashable
from typing import Any

import httptools
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IStreamClientEndpoint
from twisted.web.client import Agent, HTTPConnectionPool
from twisted.web.iweb import IAgent, IAgentEndpointFactory
from zope.interface import implementer

from gateway.client.tls import Opener
from gateway.sockets.layers import acknowledge_now

MOST_IDLE = 64
# Short, since a firewall may forget an idle connection without telling either end.
IDLE_SECONDS = 15


class _KeepAlive:
    """Whether a response offers to keep its connection. Twisted sees only an exact `close`."""

    is_offered = False

    def __init__(self) -> None:
        self._parser = httptools.HttpResponseParser(self)

    def feed(self, data: bytes) -> None:
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            self.is_offered = False

    def on_message_begin(self) -> None:
        self.is_offered = False

    def on_message_complete(self) -> None:
        self.is_offered = self._parser.should_keep_alive()


@implementer(IAgent, IAgentEndpointFactory, IStreamClientEndpoint)
class UpstreamConnection:
    """What treq talks to: one connection, whose bytes we count and which we can always close.

    It has one of Twisted's pools to itself. That closes it when it has been idle for too long.
    """

    received = 0
    gzipped = False
    last_wait = 0.0  # seconds that its last request took
    _began = 0.0
    is_new = False  # it was connected for the request under way
    _endpoint: Opener | None = None  # while a request is under way
    _allowance = 0
    _transport: Any = None
    _keep_alive: _KeepAlive
    _is_closed = False

    def __init__(self, reactor: Any) -> None:
        self._clock = reactor
        self._pool = HTTPConnectionPool(reactor)
        self._pool.retryAutomatically = False
        self._pool.cachedConnectionTimeout = IDLE_SECONDS
        self._agent = Agent.usingEndpointFactory(reactor, self, self._pool)

    @property
    def overflowed(self) -> bool:
        return self.received > self._allowance

    @property
    def is_reusable(self) -> bool:
        transport = self._transport
        return bool(
            self._keep_alive.is_offered and transport.connected and not transport.disconnecting
        )

    def begin(self, endpoint: Opener, allowance: int) -> None:
        """Prepare for one request: where to connect if need be, and how many bytes may come."""
        self._endpoint, self._allowance, self.received = endpoint, allowance, 0
        self._keep_alive, self.is_new, self._began = _KeepAlive(), False, self._clock.seconds()

    def end(self) -> None:
        """End the request. Any bytes that come later close the connection."""
        self._endpoint, self._allowance = None, 0
        self.last_wait = self._clock.seconds() - self._began

    def close(self) -> None:
        self._is_closed = True
        self._hang_up()
        self._pool.closeCachedConnections()

    def request(
        self, method: bytes, uri: bytes, headers: Any = None, bodyProducer: Any = None
    ) -> Deferred[Any]:
        answer: Deferred[Any] = self._agent.request(method, uri, headers, bodyProducer)
        return answer.addCallback(self._hide_encoding)

    def endpointForURI(self, uri: Any) -> IStreamClientEndpoint:
        return self

    def connect(self, protocolFactory: Any) -> Deferred[Any]:
        assert self._endpoint is not None
        self._hang_up()
        self.is_new = True
        protocol = protocolFactory.buildProtocol(None)
        return self._endpoint.open(protocol).addCallback(self._meter, protocol)

    def _hang_up(self) -> None:
        if self._transport is not None and self._transport.connected:
            self._transport.abortConnection()

    def _meter(self, _opened: object, protocol: Any) -> Any:
        """Count and limit incoming bytes: Twisted's client collects headers without end."""
        self._transport = protocol.transport
        deliver = protocol.dataReceived

        def metered(data: bytes) -> None:
            self.received += len(data)
            if self.overflowed:
                self._hang_up()
            else:
                self._keep_alive.feed(data)
                deliver(data)
            if self._endpoint is not None and self._transport.connected:
                acknowledge_now(self._transport)
            if self._is_closed:  # meanwhile, and the rest of the data may have ended the response
                self._pool.closeCachedConnections()

        protocol.dataReceived = metered
        return protocol

    def _hide_encoding(self, response: Any) -> Any:
        """Hide Content-Encoding from treq, which inflates without limit, unlike BoundedBody."""
        encodings = response.headers.getRawHeaders(b"content-encoding", ())
        self.gzipped = any(b"gzip" in encoding.lower() for encoding in encodings)
        response.headers.removeHeader(b"content-encoding")
        return response


class HttpPool:
    """The idle connections of a process. The one that has been idle longest makes room."""

    def __init__(self, reactor: Any) -> None:
        self._reactor = reactor
        self._idle: dict[UpstreamConnection, Hashable] = {}
        self._is_stopped = False

    def take(self, key: Hashable) -> UpstreamConnection | None:
        """Remove and return an idle connection for this key, if there is one.

        The key must hold all that decides whether a connection may be made.
        """
        for connection, its_key in reversed(self._idle.items()):
            if its_key == key:
                del self._idle[connection]
                if connection.is_reusable:
                    return connection
                connection.close()
                break
        return None

    def new(self) -> UpstreamConnection:
        return UpstreamConnection(self._reactor)

    def keep(self, key: Hashable, connection: UpstreamConnection) -> None:
        """Keep a connection for reuse, once a whole response has been read from it."""
        connection.end()
        if self._is_stopped or not connection.is_reusable:
            connection.close()
            return
        self._idle[connection] = key
        if len(self._idle) > MOST_IDLE:
            del self._idle[oldest := next(iter(self._idle))]
            oldest.close()

    def clear(self) -> None:
        while self._idle:
            self._idle.popitem()[0].close()

    def stop(self) -> None:
        self._is_stopped = True
        self.clear()
