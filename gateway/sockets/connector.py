"""Connecting to an IP address."""

import errno
import os
import socket
from functools import lru_cache
from typing import Any

from twisted.internet.defer import Deferred, fail
from twisted.python.failure import Failure

from gateway.core.timers import Timer
from gateway.sockets.poller import WRITE, watch
from gateway.sockets.transport import SocketTransport, address_of

_server_address = lru_cache(maxsize=256)(address_of)


def connect(reactor: Any, host: str, port: int, protocol: Any, timeout: float) -> Deferred[Any]:
    """Connect to an IP address. Fires with the protocol, or fails with OSError."""
    try:
        connection = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError:
        return fail()
    connection.setblocking(False)
    code = connection.connect_ex((host, port))
    if code not in (0, errno.EINPROGRESS):
        connection.close()
        return fail(OSError(code, os.strerror(code)))
    return _Attempt(reactor, connection, (host, port), protocol, timeout).done


class _Attempt:
    """A socket that becomes writable when its handshake ends, one way or the other."""

    events = 0

    def __init__(
        self,
        reactor: Any,
        connection: socket.socket,
        name: tuple[str, int],
        protocol: Any,
        timeout: float,
    ) -> None:
        self.done: Deferred[Any] = Deferred(self._give_up)
        self._reactor = reactor
        self._socket = connection
        self._name = (*name, 0, 0) if ":" in name[0] else name
        self._protocol = protocol
        self._timer = Timer(reactor, timeout, self._time_out)
        watch(reactor, self, WRITE)

    def fileno(self) -> int:
        return self._socket.fileno()

    def doRead(self) -> None:
        """Do nothing: it is not watched for input."""

    def doWrite(self) -> None:
        if code := self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            self._fail(code)
            return
        self._stop_waiting()
        peer = _server_address(self._name)
        transport = SocketTransport(
            self._reactor, self._socket, self._protocol, peer, accepted=False
        )
        transport.setTcpNoDelay(True)
        transport.start()
        transport.proceed()
        self.done.callback(self._protocol)

    def connectionLost(self, reason: Failure) -> None:
        if not self.done.called:
            code = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
            self._fail(code or errno.ECONNABORTED)

    def _time_out(self) -> None:
        self._fail(errno.ETIMEDOUT)

    def _fail(self, code: int) -> None:
        self._give_up()
        self.done.errback(OSError(code, os.strerror(code)))

    def _give_up(self, _cancelled: object = None) -> None:
        self._stop_waiting()
        self._socket.close()

    def _stop_waiting(self) -> None:
        self._timer.cancel()
        watch(self._reactor, self, 0)
