"""Writing to a client, and the two ways in which its connection ends.

`finish` says that the answer is whole, and `cut` that it is not. Both deliver what was sent for as
long as the client goes on reading. `abort` is the cut for when there can be no more waiting.
"""

import math
from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import Any

from twisted.internet.interfaces import IHalfCloseableProtocol, IPushProducer
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.core.access import Client
from gateway.core.values import NEVER
from gateway.server.limiter import ConnectionLimiter
from gateway.server.pipeline import RequestPipeline
from gateway.sockets.layers import unwrap

# Clients share a large body, and each holds a copy of only this much. It is one TLS record.
PIECE = 1 << 14
# A larger answer is still on its way after a close, and any late input would then reset it.
_SMALL_ANSWER = 8192

SHUTTING_DOWN = "the server is shutting down"


class _Ending(Enum):
    """How a connection is to end, once its output has gone."""

    FINISH = auto()
    CUT = auto()


@implementer(IHalfCloseableProtocol, IPushProducer)
class ClientConnection(Protocol):
    """The part of a client's connection that is the same in every protocol."""

    transport: Any
    deadline = NEVER
    ended = False  # the client has finished sending
    closing = False  # nothing more can be sent
    blocked = False  # output is waiting for the client to read
    has_sent = False
    states_lengths = False  # its answers do, so a client can tell a cut one by itself
    lost_result = "abandoned"  # what is logged for an answer that does not get there

    _queue: deque[memoryview] | None = None  # made with the first `send`
    _ending: _Ending | None = None
    _lingers = False
    _output_closed = False
    _patience = 0.0
    _wait_until = 0.0
    _left = math.inf  # bytes that the client had yet to take, at the last look
    _unlogged: tuple[Callable[[str], None], str] | None = None

    def __init__(self, limiter: ConnectionLimiter) -> None:
        self.limiter = limiter
        self.clock = limiter.clock

    def makeConnection(self, transport: Any) -> None:
        self._socket, self.is_tls, self._is_proxied = unwrap(transport)
        self._socket.report_half_close_to(self)
        self.connected, self.transport = 1, transport
        self.connectionMade()

    # What a protocol overrides.

    @property
    def idle(self) -> bool:
        """Whether no request has been received that is still to be answered."""
        raise NotImplementedError

    def input_ended(self) -> None:
        """Called when the client has finished sending. It may still be reading."""

    def output_blocked(self) -> None:
        """Called when whatever feeds `send` should wait."""

    def output_drained(self) -> None:
        """Called when all that was sent has gone to the kernel."""

    def time_out(self) -> None:
        """Called when the deadline passes before `finish` or `cut`."""
        raise NotImplementedError

    def cancel_work(self) -> None:
        """Called when the connection has gone, to stop work on its answer."""

    def last_words(self, why: str) -> bytes:
        """Return what tells a client that its answer is cut, if no length can show that."""
        return b""

    # Writing.

    @property
    def hides_reset(self) -> bool:
        """Whether the client would not notice a reset.

        A proxy turns a reset into a clean end, and a UNIX socket has none.
        """
        return self._is_proxied or not self._socket.can_reset

    def send(self, data: bytes) -> None:
        if self.closing or not data:
            return
        if self._queue is None:
            self._queue = deque()
            self.transport.registerProducer(self, True)
            if not self.states_lengths:
                self._socket.reset_at_close(True)  # until `finish`
                if self.hides_reset:
                    self._socket.keep_reserve()
        self.has_sent, self._left = True, math.inf
        if self.blocked or len(data) > PIECE:
            self._queue.append(memoryview(data))
            self._write_queue()
        else:
            self.transport.write(data)

    def log(
        self,
        pipeline: RequestPipeline,
        protocol: str,
        client: Client,
        query: bytes,
        result: str,
        started: float,
        size: int = 0,
    ) -> None:
        """Log a query; call it before sending the answer's `size` bytes.

        A large answer is logged only once it is known whether it arrived.
        """
        if self.closing:
            pipeline.record(protocol, client, query, self.lost_result, started)
        elif self.blocked or size > PIECE:
            self._log_pending()
            record = partial(pipeline.record, protocol, client, query, started=started)
            self._unlogged = record, result
        else:
            pipeline.record(protocol, client, query, result, started)

    def reader_is_moving(self) -> bool:
        """Whether the client has more to take, and has taken some since this was last asked."""
        left, earlier = self._undelivered(), self._left
        self._left = left
        return 0 < left < earlier

    # Ending.

    def finish(self, data: bytes, patience: float, may_send_more: bool = False) -> None:
        """End with a whole answer. A client that reads nothing for `patience` seconds is cut."""
        if self.closing:
            return
        size = len(data) + self._undelivered() if self.has_sent else len(data)
        self._lingers = may_send_more or size > _SMALL_ANSWER
        if self._lingers or self.has_sent or self.transport is not self._socket:
            self._end(_Ending.FINISH, data, patience)
        else:
            self.closing = self._output_closed = True
            self._ending, self._patience = _Ending.FINISH, patience
            self.deadline = self.clock.seconds() + patience
            self._socket.send_and_close(data)

    def cut(self, data: bytes, patience: float) -> None:
        """End with a reset, and without TLS's close_notify, once the client has these bytes."""
        if not self.closing:
            self._end(_Ending.CUT, data, patience)

    def abort(self, why: str) -> None:
        """End now. Unless the kernel can take all of a whole answer, that is a cut."""
        if self._queue or not self.closing:
            self.closing, self._ending = True, _Ending.CUT
            self._queue = deque()
            self._log_pending(is_lost=True)
            self.transport.write(self.last_words(why))
        self._socket.use_reserve()
        self._close_socket()

    def shut_down(self) -> None:
        """The server is stopping, and can wait no longer."""
        self.lost_result = "failed"
        self.abort(SHUTTING_DOWN)

    def expire(self) -> None:
        now = self.clock.seconds()
        if self._ending is None:
            self.time_out()
        elif self._ending is _Ending.CUT and not (self.blocked or self._undelivered()):
            self._close_socket()
        elif now < self._wait_until:
            self.deadline = now
        elif self.reader_is_moving():
            self._wait()
        else:
            self.abort(f"nothing was read for {self._patience:g} s (limits.request_time)")

    def _end(self, ending: _Ending, data: bytes, patience: float) -> None:
        self.send(data)
        self.closing, self._ending, self._patience = True, ending, patience
        self._left = self._undelivered()
        self._wait()
        # Input is read and dropped from now on: closing with some unread would send a reset.
        self.transport.resumeProducing()
        if not self.blocked:
            self._close_output()

    def _wait(self) -> None:
        """Set the deadline for the client to take the rest of the output.

        Before a cut it is now, so that each sweep looks: no event says that the peer has all that a
        reset would discard.
        """
        now = self.clock.seconds()
        self._wait_until = now + self._patience
        self.deadline = now if self._ending is _Ending.CUT else self._wait_until

    def _close_output(self) -> None:
        if self._ending is _Ending.CUT:
            # In a later turn, since Twisted's own TLS and transport hold a write back until then.
            self.clock.callLater(0, self._reset_if_delivered)
            return
        self._output_closed = True
        self._socket.reset_at_close(False)
        self.transport.unregisterProducer()
        if self.is_tls:
            self.transport.loseConnection()  # which sends close_notify, and waits for the client's
        if self.ended or not (self.is_tls or self._lingers):
            self._socket.loseConnection()
        elif not self.is_tls:
            self.transport.loseWriteConnection()

    def _reset_if_delivered(self) -> None:
        if self.connected and not (self.blocked or self._undelivered()):
            self._close_socket()

    def _close_socket(self) -> None:
        """Close the socket beneath TLS, which sends close_notify even for `abortConnection`."""
        self.deadline = NEVER
        # A reset would discard the last words, which are all that a proxy passes on.
        if self._ending is _Ending.CUT and not (self.hides_reset and self._undelivered()):
            self._socket.abortConnection()
        else:
            self._socket.close_now()

    def _undelivered(self) -> int:
        return sum(map(len, self._queue or ())) + self._socket.undelivered

    def _write_queue(self) -> None:
        while self._queue and not self.blocked:
            data = self._queue.popleft()
            if len(data) > PIECE:
                self._queue.appendleft(data[PIECE:])
            self.transport.write(bytes(data[:PIECE]))
        if not self.blocked:
            self._log_pending()

    def _log_pending(self, is_lost: bool = False) -> None:
        if self._unlogged is not None:
            (record, result), self._unlogged = self._unlogged, None
            record(self.lost_result if is_lost else result)

    # The rest is called by the transport.

    def pauseProducing(self) -> None:
        self.blocked = True
        self.output_blocked()

    def resumeProducing(self) -> None:
        self.blocked = False
        self._write_queue()
        if self.blocked:
            return
        if self._ending is None:
            self.output_drained()
        elif not self._output_closed:
            self._close_output()

    def stopProducing(self) -> None:
        self.closing = self.blocked = True

    def readConnectionLost(self) -> None:
        if self.ended:  # with TLS, close_notify comes first
            return
        self.ended = True
        if self._output_closed:
            self._socket.loseConnection()
        elif not self.closing:
            self.input_ended()

    def writeConnectionLost(self) -> None:
        """Do nothing: the client closes next, or else the deadline ends the connection."""

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.connected, self.closing, self._queue = 0, True, None
        self._log_pending(is_lost=True)
        self.cancel_work()
        self.limiter.release(self)  # last, since the process may end with that
