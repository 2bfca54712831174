"""Connecting to one of a host's IP addresses."""

import errno
import os
import socket
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from twisted.internet.defer import Deferred
from twisted.python.failure import Failure

from gateway.core.timers import Timer
from gateway.sockets.batches import batch
from gateway.sockets.poller import WRITE, watch
from gateway.sockets.transport import PlainSocket, SocketTransport, address_of

# How long an address has to itself before the next is tried beside it (RFC 8305, section 5).
_HEAD_START = 0.25
_NON_BLOCKING = int(socket.SOCK_STREAM | socket.SOCK_NONBLOCK)

_server_address = lru_cache(maxsize=256)(address_of)


def connect(
    reactor: Any, targets: Sequence[tuple[str, int]], protocol: Any, timeout: float
) -> Deferred[Any]:
    """Connect to the first address that accepts.

    Fires with the protocol, or fails with the OSError of the attempt that ended last.
    """
    connecting = _Connecting(reactor, targets, protocol, timeout)
    batch.later(connecting.try_next)
    return connecting.done


class _Connecting:
    """The attempts for one connection."""

    def __init__(
        self, reactor: Any, targets: Sequence[tuple[str, int]], protocol: Any, timeout: float
    ) -> None:
        self.done: Deferred[Any] = Deferred(self._stop)
        self._reactor = reactor
        self._untried = list(targets)
        self._protocol = protocol
        self._attempts: list[_Attempt] = []
        self._seconds = timeout
        self._timeout: Timer | None = None
        self._next: Timer | None = None

    def try_next(self) -> None:
        if self.done.called:  # cancelled before the first attempt
            return
        target = self._untried.pop(0)
        try:
            attempt = _Attempt(self, target)
        except OSError as error:
            self._go_on(error)
            return
        if attempt.is_connected:
            self._succeed(attempt)
            return
        try:
            watch(self._reactor, attempt, WRITE)
        except OSError as error:  # such as having no descriptor for the poller
            attempt.socket.close()
            self._go_on(error)
            return
        self._attempts.append(attempt)
        self._timeout = self._timeout or Timer(self._reactor, self._seconds, self._time_out)
        if self._untried:
            self._next = Timer(self._reactor, _HEAD_START, self.try_next)

    def end_attempt(self, attempt: "_Attempt", code: int) -> None:
        """Take the end of a handshake, which succeeded if `code` is 0."""
        self._attempts.remove(attempt)
        watch(self._reactor, attempt, 0)
        if code:
            attempt.socket.close()
            self._go_on(OSError(code, os.strerror(code)))
        else:
            self._succeed(attempt)

    def _succeed(self, attempt: "_Attempt") -> None:
        self._stop()
        peer = _server_address(attempt.name)
        transport = SocketTransport(
            self._reactor, attempt.socket, self._protocol, peer, accepted=False
        )
        transport.setTcpNoDelay(True)
        transport.start()
        self.done.callback(self._protocol)

    def _go_on(self, error: OSError) -> None:
        if self._next is not None:
            self._next.cancel()
        if self._untried:
            self.try_next()
        elif not self._attempts:
            self._stop()
            self.done.errback(error)

    def _time_out(self) -> None:
        self._stop()
        self.done.errback(TimeoutError())

    def _stop(self, _cancelled: object = None) -> None:
        for timer in (self._timeout, self._next):
            if timer is not None:
                timer.cancel()
        while self._attempts:
            attempt = self._attempts.pop()
            watch(self._reactor, attempt, 0)
            attempt.socket.close()


class _Attempt:
    """A socket that becomes writable when its handshake ends, one way or the other."""

    events = 0

    def __init__(self, connecting: _Connecting, target: tuple[str, int]) -> None:
        is_ipv6 = ":" in target[0]
        self._connecting = connecting
        self.name = (*target, 0, 0) if is_ipv6 else target
        self.socket = PlainSocket(socket.AF_INET6 if is_ipv6 else socket.AF_INET, _NON_BLOCKING)
        if (code := self.socket.connect_ex(target)) == errno.EINPROGRESS:
            code = self.socket.connect_ex(target)  # a local handshake is over already
        self.is_connected = code == 0
        if code not in (0, errno.EALREADY):
            self.socket.close()
            raise OSError(code, os.strerror(code))

    def fileno(self) -> int:
        return self.socket.fileno()

    def doRead(self) -> None:
        """Do nothing: it is not watched for input."""

    def doWrite(self) -> None:
        self._connecting.end_attempt(self, self._error())

    def connectionLost(self, reason: Failure) -> None:
        if self.events:
            self._connecting.end_attempt(self, self._error() or errno.ECONNABORTED)

    def _error(self) -> int:
        return self.socket.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
