"""Accepting connections, and serving each as far as it goes in the same turn of the reactor."""

import socket
from collections.abc import Callable
from typing import Any

from twisted.internet.interfaces import IDelayedCall, IReadDescriptor
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.sockets.batches import batch
from gateway.sockets.transport import (
    CLIENT_READ_SIZE,
    NO_WAIT,
    PlainSocket,
    SocketTransport,
    address_of,
)

# Then the other listeners and the open connections get their turn.
_AT_ONCE = 32
# How long the kernel holds a connection on which nothing has come.
_DEFER = 1
_PAUSE = 0.1

_log = Logger(namespace="gateway")


@implementer(IReadDescriptor)
class Acceptor:
    """Serves a listening socket, of which it takes a copy, with a factory's protocols."""

    def __init__(
        self, reactor: Any, descriptor: int, factory: Any, speaks_first: Callable[[], bool]
    ) -> None:
        self._speaks_first = speaks_first
        self._waits: bool | None = None
        self._reactor = reactor
        self._factory = factory
        self._socket = PlainSocket(fileno=socket.dup(descriptor))
        self._socket.setblocking(False)
        self._is_tcp = self._socket.family != socket.AF_UNIX
        self._is_failing = False
        self._pause: IDelayedCall | None = None
        if self._is_tcp:
            # Accepted sockets inherit it. Our writes are whole answers, so none should wait.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.adjust()
        reactor.addReader(self)

    def adjust(self) -> None:
        """Accept only with the first bytes, unless we may have to speak first."""
        if self._is_tcp and (waits := not self._speaks_first()) != self._waits:
            self._waits = waits
            seconds = _DEFER if waits else 0
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_DEFER_ACCEPT, seconds)

    def stop(self) -> None:
        if self._pause is not None and self._pause.active():
            self._pause.cancel()
        self._reactor.removeReader(self)
        self._socket.close()

    def fileno(self) -> int:
        return self._socket.fileno()

    def logPrefix(self) -> str:
        return "-"

    def connectionLost(self, reason: Failure) -> None:
        self.stop()

    def doRead(self) -> None:
        """Accept and start the waiting connections."""
        self.adjust()
        with batch:
            for connection, name, first_input in self._accept():
                try:
                    peer = address_of(name)
                    protocol = self._factory.buildProtocol(peer)
                except Exception:
                    _log.failure("Accepting a connection failed")
                    protocol = None
                if protocol is None:
                    connection.close()
                    continue
                transport = SocketTransport(
                    self._reactor, connection, protocol, peer, accepted=True
                )
                transport.start(first_input)

    def _accept(self) -> list[tuple[PlainSocket, Any, bytes]]:
        """The waiting connections, with their peers and what these have sent so far."""
        accepted, family, kind = [], self._socket.family, self._socket.type
        for _ in range(_AT_ONCE):
            try:
                # socket.accept calls this too, and then wraps the result in Python code.
                descriptor, name = self._socket._accept()  # type: ignore[attr-defined]
            except BlockingIOError:
                self._is_failing = False
                break
            except ConnectionError:  # the client has gone already
                continue
            except OSError as error:
                self._back_off(error)
                break
            connection = PlainSocket(family, kind, 0, descriptor)
            if connection.gettimeout():  # a plugin has set a default, and every read would wait
                connection.setblocking(False)
            try:
                accepted.append((connection, name, connection.recv(CLIENT_READ_SIZE, NO_WAIT)))
            except BlockingIOError:
                accepted.append((connection, name, b""))
            except OSError:
                connection.close()
        return accepted

    def _back_off(self, error: OSError) -> None:
        """Stop accepting for a moment after an error, such as running out of descriptors.

        The socket stays readable, so trying on would spin.
        """
        if not self._is_failing:
            _log.error("Cannot accept connections: {why}", why=error.strerror)
        self._is_failing = True
        self._reactor.removeReader(self)
        self._pause = self._reactor.callLater(_PAUSE, self._reactor.addReader, self)
