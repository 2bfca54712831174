"""A listener whose connections begin with a PROXY header."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from twisted.internet import protocol
from twisted.internet.address import IPv4Address, IPv6Address
from twisted.internet.interfaces import IHalfCloseableProtocol
from twisted.internet.protocol import connectionDone
from twisted.python.failure import Failure
from zope.interface import directlyProvides, implementer, providedBy

from gateway.config.settings import LOOPBACK, Settings
from gateway.core.addresses import Networks, parse_address
from gateway.core.values import NEVER
from gateway.server.limiter import ConnectionLimiter
from gateway.server.proxy_protocol import BadHeader, read_header


class _ClientTransport:
    """The proxy's connection, with the client as its peer."""

    def __init__(self, transport: Any, peer: Any) -> None:
        self.transport = transport
        self._peer = peer
        directlyProvides(self, providedBy(transport))

    def getPeer(self) -> Any:
        return self._peer

    def __getattr__(self, name: str) -> Any:
        return getattr(self.transport, name)


@implementer(IHalfCloseableProtocol)
class _ProxiedConnection(protocol.Protocol):
    """Reads the PROXY header, and then hands the connection to the real protocol."""

    transport: Any
    idle = True

    def __init__(self, limiter: ConnectionLimiter, inner: Any, deadline: float) -> None:
        self.deadline = deadline
        self._limiter = limiter
        self._inner_factory = inner
        self._inner: Any = None
        self._buffer = b""

    def connectionMade(self) -> None:
        if self._limiter.admit(self, None):
            self.abort()

    def dataReceived(self, data: bytes) -> None:
        if self._inner is None:
            self._buffer += data
            try:
                header = read_header(self._buffer)
            except BadHeader:
                self.abort()
                return
            if header is None:
                return
            client, data = header
            peer = self.transport.getPeer()
            if client is not None:
                kind = IPv4Address if client.address.version == 4 else IPv6Address
                peer = kind("TCP", str(client.address), client.port)
            self._buffer = b""
            self._limiter.release(self)
            self._inner = self._inner_factory.buildProtocol(peer)
            self._inner.makeConnection(_ClientTransport(self.transport, peer))
        if data:
            self._inner.dataReceived(data)

    def readConnectionLost(self) -> None:
        if IHalfCloseableProtocol.providedBy(self._inner):
            self._inner.readConnectionLost()
        elif self._inner is not None:
            self.transport.loseConnection()
        else:
            self.abort()

    def writeConnectionLost(self) -> None:
        if IHalfCloseableProtocol.providedBy(self._inner):
            self._inner.writeConnectionLost()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._limiter.release(self)
        if self._inner is not None:
            self._inner.connectionLost(reason)

    def abort(self) -> None:
        self.deadline = NEVER
        self.transport.abortConnection()

    expire = abort


class ProxiedFactory(protocol.ServerFactory):
    """Only trusted proxies may connect: anyone else could claim any address."""

    noisy = False

    def __init__(
        self, limiter: ConnectionLimiter, inner: Any, settings: Callable[[], Settings]
    ) -> None:
        self._limiter = limiter
        self._inner = inner
        self._settings = settings
        self._networks = lru_cache(maxsize=1)(Networks)  # parsed anew only after a reload

    def buildProtocol(self, addr: Any) -> _ProxiedConnection | None:
        settings = self._settings()
        trusted = self._networks(settings.trusted_proxies or LOOPBACK)
        if hasattr(addr, "host") and parse_address(addr.host) not in trusted:
            return None
        deadline = self._limiter.clock.seconds() + settings.limits.request_time
        return _ProxiedConnection(self._limiter, self._inner, deadline)
