"""A listener whose connections begin with a PROXY header."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from twisted.internet import protocol
from twisted.internet.address import IPv4Address, IPv6Address
from twisted.internet.interfaces import IHalfCloseableProtocol
from twisted.internet.protocol import connectionDone
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import directlyProvides, implementer, providedBy

from gateway.config.settings import LOOPBACK, Settings
from gateway.core.addresses import Networks, parse_address
from gateway.core.rate import RateLimit
from gateway.core.values import NEVER
from gateway.server.limiter import LINGER, ConnectionLimiter
from gateway.server.proxy_protocol import BadHeader, read_header

# Of the log lines about one peer: so many at once, and then one a minute.
_LOGGED_AT_ONCE = 10

_log = Logger(namespace="gateway")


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

    def __init__(
        self, limiter: ConnectionLimiter, inner: Any, deadline: float, log: Callable[[str], None]
    ) -> None:
        self.deadline = deadline
        self._log = log
        self._limiter = limiter
        self._inner_factory = inner
        self._inner: Any = None
        self._buffer = b""

    def connectionMade(self) -> None:
        if self._limiter.admit(self, None):
            # The real protocol refuses it in its own form, once the header has come.
            self.deadline = min(self.deadline, self._limiter.clock.seconds() + LINGER)

    def dataReceived(self, data: bytes) -> None:
        if self._inner is None:
            self._buffer += data
            try:
                header = read_header(self._buffer)
            except BadHeader as error:
                self.abort(str(error))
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
        elif self._buffer:
            self.abort("the PROXY header is incomplete")
        else:  # a check of the port
            self.shut_down()

    def writeConnectionLost(self) -> None:
        if IHalfCloseableProtocol.providedBy(self._inner):
            self._inner.writeConnectionLost()

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self._limiter.release(self)
        if self._inner is not None:
            self._inner.connectionLost(reason)

    def expire(self) -> None:
        self.abort("no PROXY header came in time")

    def abort(self, why: str) -> None:
        self._log(why)
        self.shut_down()

    def shut_down(self) -> None:
        self.deadline = NEVER
        self.transport.abortConnection()


class _Reset(protocol.Protocol):
    """Resets a connection at once, since a clean close would pass for an empty answer."""

    transport: Any

    def connectionMade(self) -> None:
        self.transport.abortConnection()


class ProxiedFactory(protocol.ServerFactory):
    """Makes connections that start with a PROXY header, for trusted proxies only.

    Anyone else could claim any address.
    """

    noisy = False

    def __init__(
        self, limiter: ConnectionLimiter, inner: Any, settings: Callable[[], Settings]
    ) -> None:
        self._limiter = limiter
        self._inner = inner
        self._settings = settings
        self._networks = lru_cache(maxsize=1)(Networks)  # parsed anew only after a reload
        self._logged = RateLimit()
        self._logged.configure(1 / 60, _LOGGED_AT_ONCE)

    def buildProtocol(self, addr: Any) -> protocol.Protocol:
        settings = self._settings()
        trusted = self._networks(settings.trusted_proxies or LOOPBACK)
        host = getattr(addr, "host", "")
        if host and parse_address(host) not in trusted:
            self._log_drop(host, "it is not in trusted_proxies")
            return _Reset()
        deadline = self._limiter.clock.seconds() + settings.limits.request_time
        return _ProxiedConnection(
            self._limiter, self._inner, deadline, partial(self._log_drop, host)
        )

    def _log_drop(self, host: str, why: str) -> None:
        now = self._limiter.clock.seconds()
        if not self._logged.wait(host, now):
            self._logged.take(host, now)
            message = "Dropped a connection from {peer} to a proxy_protocol listener: {why}"
            _log.warn(message, peer=parse_address(host) or "a UNIX socket", why=why)
