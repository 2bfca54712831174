"""The backend's half of a relayed conversation."""

from collections.abc import Callable
from typing import Any

from twisted.internet.defer import Deferred
from twisted.internet.error import ConnectionDone
from twisted.internet.interfaces import IPushProducer
from twisted.internet.protocol import Protocol, connectionDone
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.core.timers import Timer
from gateway.core.values import NEVER
from gateway.protocols.registration.settings import BackendSettings
from gateway.protocols.registration.whois.client_side import ClientSide
from gateway.sockets.batches import batch
from gateway.sockets.layers import unwrap


@implementer(IPushProducer)
class BackendSide(Protocol):
    """Collects an answer until it is spliced to a client; from then on it streams."""

    transport: Any

    def __init__(self, clock: Any, on_close: Callable[[], None]) -> None:
        self.received = bytearray()
        self.closed = False
        self.closed_cleanly = False
        self._clock = clock
        self._on_close = on_close
        self._waiting: tuple[Deferred[None], int, Timer] | None = None
        self._client: ClientSide | None = None
        self.timeout = 0.0
        self._settings: BackendSettings | None = None
        self._has_spoken = False
        self._kept = 0
        self._finished: Deferred[bool] | None = None

    def wait_for(self, size: int, seconds: float) -> Deferred[None]:
        """Fires once this much has come, the connection has closed, or the time is up."""
        waiting: Deferred[None] = Deferred(self._stop_waiting)
        if self.closed or len(self.received) >= size:
            waiting.callback(None)
        else:
            self._waiting = waiting, size, Timer(self._clock, seconds, self.wake)
        return waiting

    async def splice(self, client: ClientSide, settings: BackendSettings, keep: int) -> bool:
        """Stream both ways until the backend closes (True) or nothing moves for `timeout`.

        The first `keep` bytes of the answer stay in `received`.
        """
        connection = client.connection
        self._client, self._settings, self._kept = client, settings, keep
        self._has_spoken = bool(self.received)
        self._finished = Deferred()
        client.on_activity = self._moved
        client.on_expiry = self._expire
        try:
            self._moved()
            client.commit(self.transport)
            connection.source = self
            connection.send(client.ungreeted(bytes(self.received)))
            del self.received[keep:]
            return self.closed or await self._finished
        finally:
            self._client = None
            client.on_activity = client.on_expiry = lambda: None
            connection.deadline, connection.source = NEVER, None
            client.detach(self.transport)
            self.hang_up()

    async def collect(self, limit: int, patience: float, deadline: float) -> bool:
        """Read on until the backend closes (True), or is too long, too slow or too large."""
        try:
            while not self.closed and (size := len(self.received)) <= limit:
                await self.wait_for(
                    size + 1, max(min(patience, deadline - self._clock.seconds()), 0)
                )
                if len(self.received) == size:
                    break
            return self.closed_cleanly and len(self.received) <= limit
        finally:
            self.hang_up()

    def hang_up(self) -> None:
        if self.transport is not None and not self.closed:
            self.transport.abortConnection()

    def dataReceived(self, data: bytes) -> None:
        if self._client is None:
            self.received += data
            if self._waiting is not None and len(self.received) >= self._waiting[1]:
                # A short answer has usually ended already, and then there is nothing to splice.
                unwrap(self.transport)[0].close_if_ended()
                self.wake()
            return
        self._has_spoken = True
        self._moved()
        self.received += data[: self._kept - len(self.received)]
        self._client.connection.send(data)

    def connectionLost(self, reason: Failure = connectionDone) -> None:
        self.closed = True
        self.closed_cleanly = isinstance(reason.value, ConnectionDone)
        self._on_close()
        self.wake()
        self._finish(True)

    def pauseProducing(self) -> None:
        self.transport.pauseProducing()

    def resumeProducing(self) -> None:
        self._moved()
        self.transport.resumeProducing()

    def stopProducing(self) -> None:
        self.hang_up()

    def _moved(self) -> None:
        client, settings = self._client, self._settings
        if client is None or settings is None:
            return
        if client.awaits_reply and not self._has_spoken:
            self.timeout = settings.first_byte_timeout
        else:
            self.timeout = (
                settings.persistent_timeout if client.persistent else settings.idle_timeout
            )
        client.connection.deadline = self._clock.seconds() + self.timeout

    def _expire(self) -> None:
        """End the splice at its timeout, unless the client is still reading.

        The kernel's buffer is large, so a slow reader can move without our hearing of it.
        """
        if self._client is not None and self._client.connection.reader_is_moving():
            self._moved()
        else:
            self._finish(False)

    def _finish(self, complete: bool) -> None:
        if self._finished is not None and not self._finished.called:
            self._finished.callback(complete)

    def _stop_waiting(self, _cancelled: object = None) -> None:
        if self._waiting is not None:
            self._waiting[2].cancel()
        self._waiting = None

    def wake(self) -> None:
        """End a `wait_for` now."""
        if self._waiting is not None:
            waiting = self._waiting[0]
            self._stop_waiting()
            batch.later(_end_wait, waiting)


def _end_wait(waiting: Deferred[None]) -> None:
    if not waiting.called:  # else it has been cancelled meanwhile
        waiting.callback(None)
