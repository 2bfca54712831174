"""A transport that involves the reactor only when it has to wait.

Twisted's own registers every connection, leaves every write to the next turn, and does not say how
much of it is unsent. For a query of one line that costs more than the answer does.
"""

import errno
import fcntl
import socket
import struct
import sys
import termios
from contextlib import suppress
from functools import lru_cache
from typing import Any

from twisted.internet import main
from twisted.internet.address import IPv4Address, IPv6Address, UNIXAddress
from twisted.internet.interfaces import (
    IHalfCloseableProtocol,
    IPushProducer,
    ITransport,
)
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.sockets.batches import batch
from gateway.sockets.poller import READ, WRITE, watch

# What a client has sent ahead stays in memory until its turn, so less of it is read at once.
CLIENT_READ_SIZE = 1 << 14
_UPSTREAM_READ_SIZE = 1 << 16
# The kernel's send buffer while some is kept in reserve, and in full. Linux always allows these.
_HELD_BUFFER, _FULL_BUFFER = 1 << 16, 3 << 16
# Plain numbers, since combining the enumeration's members is slow. An accepted socket blocks.
NO_WAIT = int(socket.MSG_DONTWAIT)
_PEEK = NO_WAIT | int(socket.MSG_PEEK)
_WITH_THE_CLOSE = NO_WAIT | int(socket.MSG_MORE)

# The base of socket.socket, which adds only Python code that we have no use for.
PlainSocket = socket.SocketType

_DONE = Failure(main.CONNECTION_DONE)
_LOST = Failure(main.CONNECTION_LOST)

_log = Logger()


def address_of(name: Any) -> Any:
    """Return Twisted's form of a socket's address."""
    if not isinstance(name, tuple):
        return UNIXAddress(name or None)
    return IPv4Address("TCP", *name) if len(name) == 2 else IPv6Address("TCP", *name)


_own_address = lru_cache(maxsize=64)(address_of)


@implementer(ITransport, IPushProducer)
class SocketTransport:
    """One connected socket. It pauses its producer for as long as anything is unsent.

    The protocol hears of the end in a later turn, as Twisted's protocols expect, except from
    `send_and_close` and `close_if_ended`.
    """

    connected = True
    disconnecting = False
    events = 0  # those that it is watched for

    _has_last_output = False  # which may be waiting for the end of the batch
    _wants_input = True
    _input_ended = False
    _output_ended = False
    _was_reset = False
    _producer: Any = None
    _producer_paused = False
    _half_closing: Any = None
    _has_reserve = False
    _resets = False

    def __init__(
        self, reactor: Any, connection: PlainSocket, protocol: Any, peer: Any, accepted: bool
    ) -> None:
        self._read_size = CLIENT_READ_SIZE if accepted else _UPSTREAM_READ_SIZE
        self._reactor = reactor
        self._socket = connection
        self._protocol = protocol
        self._peer = peer
        self._unsent = bytearray()

    def start(self, first_input: bytes = b"") -> None:
        """Let the protocol get as far as it can, and then wait for more input if it needs any."""
        try:
            self._protocol.makeConnection(self)
            if first_input and not self.disconnecting:
                self._protocol.dataReceived(first_input)
        except Exception:
            _log.failure("Starting a connection failed")
            self.connectionLost(_LOST)
        if not self._has_last_output:
            batch.later(self._await_input)

    @property
    def can_reset(self) -> bool:
        return not isinstance(self._peer, UNIXAddress)

    @property
    def undelivered(self) -> int:
        """How many written bytes the peer has yet to take."""
        if not self.connected:
            return 0
        try:
            queued = fcntl.ioctl(self._socket, termios.TIOCOUTQ, bytes(4))
        except OSError:
            return 0
        return len(self._unsent) + int.from_bytes(queued, sys.byteorder)

    def write(self, data: bytes) -> None:
        if not data or self._output_ended:
            return
        sent = 0 if self._unsent else self._send(data, NO_WAIT)
        if sent < len(data):
            self._keep(data, sent)

    def writeSequence(self, data: Any) -> None:
        self.write(b"".join(data))

    def send_and_close(self, data: bytes) -> None:
        """Send the last data and close, so that the two share a packet."""
        self._has_last_output = True
        if data:
            batch.later(self._send_last, data)
        else:  # a hang-up, which must stop the protocol's work at once
            self._send_last(data)

    def _send_last(self, data: bytes) -> None:
        if self._unsent or self._output_ended:
            self.write(data)
        elif (sent := self._send(data, _WITH_THE_CLOSE)) < len(data):
            self._keep(data, sent)
        else:
            # With input that has just come, a close alone would reset, and discard what is held.
            self._shut_down()
            self.connectionLost(_DONE)
            return
        self.loseConnection()

    def close_if_ended(self) -> None:
        """Close now if the peer has closed and all that it sent has been read."""
        if self._unsent or self.disconnecting:
            return
        try:
            if self._socket.recv(1, _PEEK):
                return
        except BlockingIOError:
            return
        except OSError:
            self._was_reset = True
        self.connectionLost(_LOST if self._was_reset else _DONE)

    def close_now(self) -> None:
        """The kernel goes on delivering what it has. If that is not all, the close is a reset."""
        if self._unsent:
            self.abortConnection()
        else:
            self.reset_at_close(False)
            self.loseConnection()

    def reset_at_close(self, resets: bool) -> None:
        """Set whether the kernel resets the connection, even if this process is killed."""
        if resets != self._resets:
            self._resets = resets
            with suppress(OSError):
                linger = struct.pack("ii", resets, 0)
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)

    def keep_reserve(self) -> None:
        """Hold some of the kernel's buffer back, so that a last line fits behind a slow reader."""
        self._has_reserve = True
        self._set_buffer(_HELD_BUFFER)

    def use_reserve(self) -> None:
        if self._has_reserve:
            self._set_buffer(_FULL_BUFFER)
        self.doWrite()

    def report_half_close_to(self, protocol: Any) -> None:
        """Tell this protocol of a half-close, which layers such as Twisted's TLS swallow."""
        self._half_closing = protocol

    def loseWriteConnection(self) -> None:
        if not self._output_ended:
            self._output_ended = True
            if not self._unsent:
                self._end_output()

    def loseConnection(self) -> None:
        if not self.disconnecting:
            self.disconnecting = True
            self.pauseProducing()
            if self._unsent:
                return
            self._close()
            self._reactor.callLater(0, self.connectionLost, _DONE)

    def abortConnection(self) -> None:
        if self.connected:
            self.reset_at_close(True)
            self._close()
            self._reactor.callLater(0, self.connectionLost, _LOST)

    def getPeer(self) -> Any:
        return self._peer

    def getHost(self) -> Any:
        return _own_address(self._socket.getsockname() if self.connected else None)

    def getHandle(self) -> PlainSocket:
        return self._socket

    def setTcpNoDelay(self, enabled: bool) -> None:
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, enabled)

    def registerProducer(self, producer: Any, streaming: bool) -> None:
        """Take a streaming producer. Nothing here pulls, so IConsumer is not declared."""
        if not streaming:
            raise ValueError("only a streaming producer can be registered")
        if self._producer is not None:
            raise RuntimeError("another producer is still registered")
        if self._protocol is None:
            producer.stopProducing()
        else:
            self._producer, self._producer_paused = producer, False

    def unregisterProducer(self) -> None:
        self._producer = None

    def pauseProducing(self) -> None:
        self._wants_input = False
        watch(self._reactor, self, self.events & ~READ)

    def resumeProducing(self) -> None:
        if not (self._input_ended or self.disconnecting):
            self._wants_input = True
            watch(self._reactor, self, self.events | READ)

    def stopProducing(self) -> None:
        self.loseConnection()

    def fileno(self) -> int:
        return self._socket.fileno()

    def doRead(self) -> None:
        if self._has_last_output:
            return  # the peer's close must not overtake it
        try:
            data = self._socket.recv(self._read_size, NO_WAIT)
        except BlockingIOError:
            return
        except OSError:
            data, self._was_reset = b"", True
        if data:
            self._protocol.dataReceived(data)
        elif self._was_reset:
            self.connectionLost(_LOST)
        elif protocol := self._half_closeable():
            self._input_ended = True
            self.pauseProducing()
            protocol.readConnectionLost()
        else:
            self.connectionLost(_DONE)

    def doWrite(self) -> None:
        if not self._unsent:
            return
        try:
            del self._unsent[: self._socket.send(self._unsent, NO_WAIT)]
        except BlockingIOError:
            return
        except OSError:
            self.connectionLost(_LOST)
            return
        if self._unsent:
            return
        watch(self._reactor, self, self.events & ~WRITE)
        if self.disconnecting:
            self.connectionLost(_DONE)
        elif self._output_ended:
            self._end_output()
        elif self._producer is not None and self._producer_paused:
            self._producer_paused = False
            self._producer.resumeProducing()

    def connectionLost(self, reason: Failure) -> None:
        self._close()
        protocol, self._protocol, self._half_closing = self._protocol, None, None
        if self._producer is not None:
            producer, self._producer = self._producer, None
            producer.stopProducing()
        if protocol is not None:
            protocol.connectionLost(reason)

    def _await_input(self) -> None:
        try:
            if self._wants_input:
                self.resumeProducing()
        except OSError:
            self.abortConnection()
            raise

    def _send(self, data: bytes, flags: int) -> int:
        """Return how many bytes the kernel took; 0 on an error.

        A failure is left to `doWrite` to meet again, so that what has arrived is read first.
        """
        try:
            return self._socket.send(data, flags)
        except OSError as error:
            # The kernel reports a reset once, and the next read would pass for a clean end.
            self._was_reset |= error.errno not in (errno.EAGAIN, errno.EPIPE)
            return 0

    def _keep(self, data: bytes, sent: int) -> None:
        self._unsent += memoryview(data)[sent:]
        watch(self._reactor, self, self.events | WRITE)
        if self._producer is not None and not self._producer_paused:
            self._producer_paused = True
            self._producer.pauseProducing()

    def _half_closeable(self) -> Any:
        return self._half_closing or IHalfCloseableProtocol(self._protocol, None)

    def _set_buffer(self, size: int) -> None:
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, size)

    def _end_output(self) -> None:
        self._shut_down()
        if protocol := self._half_closeable():
            protocol.writeConnectionLost()

    def _shut_down(self) -> None:
        try:  # noqa: SIM105  every answer comes here, and suppress() is slow
            self._socket.shutdown(socket.SHUT_WR)
        except OSError:
            pass

    def _close(self) -> None:
        if not self.connected:
            return
        self.connected = False
        self.disconnecting = self._output_ended = True
        if self.events:
            watch(self._reactor, self, 0)
            self._unsent.clear()
        self._socket.close()
