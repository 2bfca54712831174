"""Binding the configured endpoints."""

import re
import socket
from collections.abc import Callable
from typing import Any

from msgspec import Struct
from twisted.internet import tcp, unix
from twisted.internet.defer import Deferred, maybeDeferred, succeed
from twisted.internet.endpoints import serverFromString
from twisted.python.failure import Failure

from gateway.config.loading import ConfigError
from gateway.config.settings import Listener, Settings
from gateway.parsing.hosts import ANY_ADDRESS, join_host
from gateway.server.limiter import ConnectionLimiter
from gateway.server.proxied import ProxiedFactory
from gateway.server.socket_file import SocketFile
from gateway.server.tls import ServerTls, TlsFactory

# Twisted's 50 drops connections in any burst. The kernel caps this at net.core.somaxconn.
_BACKLOG = 4096
_INHERITED = re.compile("(?:haproxy:)?systemd:")


class Bound(Struct):
    """A configured listener, with the port that it has opened."""

    listener: Listener
    port: Any
    file: SocketFile | None = None  # of a UNIX socket that we made

    @property
    def is_plain_socket(self) -> bool:
        """Whether we can accept on it. An endpoint plugin's own kind of port does that itself."""
        return type(self.port) in (tcp.Port, unix.Port)

    @property
    def address(self) -> str:
        where = self.port.getHost()
        if hasattr(where, "port"):
            return join_host(where.host, where.port)
        return bytes(where.name).decode(errors="replace")

    @property
    def reachable(self) -> tuple[str, int] | None:
        """Where a client on this machine connects, if it is TCP."""
        where = self.port.getHost()
        if not hasattr(where, "port"):
            return None
        return ANY_ADDRESS.get(where.host, where.host), where.port

    def close(self) -> Deferred[Any]:
        """Close this process's copy of the socket.

        Twisted's own way would stop the workers' copies too, and unlink an inherited socket.
        """
        if not self.is_plain_socket:
            return maybeDeferred(self.port.stopListening)
        self.port.stopReading()
        if self.file is not None:
            self.file.remove()
        self.port.socket.close()
        return succeed(None)


def layered(
    factory: Any,
    listener: Listener,
    limiter: ConnectionLimiter,
    tls: ServerTls,
    settings: Callable[[], Settings],
) -> Any:
    """Put TLS around a protocol, and the PROXY header before both."""
    if listener.tls:
        factory = TlsFactory(tls, False, factory, limiter.clock)
    if listener.proxy_protocol:
        factory = ProxiedFactory(limiter, factory, settings)
    return factory


def parse_endpoint(reactor: Any, listener: Listener) -> Any:
    try:
        return serverFromString(reactor, listener.endpoint)
    except Exception as error:  # each endpoint's parser fails in its own way
        why = f"{type(error).__name__}: {error}"
        raise ConfigError([f"{listener.endpoint!r} is not a usable endpoint ({why})"]) from None


def listen(reactor: Any, listener: Listener, factory: Any) -> Deferred[Bound]:
    """Bind a listener's endpoint. Fails with ConfigError."""

    def bound(port: Any) -> Bound:
        listening = getattr(port, "socket", None)
        if not isinstance(listening, socket.socket) or _INHERITED.match(listener.endpoint):
            return Bound(listener, port)
        if "backlog=" not in listener.endpoint:
            listening.listen(_BACKLOG)
        name = listening.getsockname()  # that of an abstract socket is bytes
        has_file = isinstance(port, unix.Port) and isinstance(name, str)
        return Bound(listener, port, SocketFile(name, port.wantPID) if has_file else None)

    def failed(failure: Failure) -> Bound:
        error = getattr(failure.value, "socketError", failure.value)
        why = getattr(error, "strerror", None) or error
        raise ConfigError([f"cannot listen for {listener.protocol} on {listener.endpoint}: {why}"])

    listening: Deferred[Any] = parse_endpoint(reactor, listener).listen(factory)
    return listening.addCallbacks(bound, failed)
