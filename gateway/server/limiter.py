"""Every inbound connection is counted here and has a deadline.

One sweep keeps the deadlines, since a timer for each connection costs more than its answer.
"""

import resource
from typing import NamedTuple, Protocol

from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from twisted.internet.task import LoopingCall
from twisted.logger import Logger

from gateway.config.settings import Limits
from gateway.core.access import Client
from gateway.core.values import NEVER

# How long a client gets to read a refusal.
LINGER = 2.0

_SWEEP = 0.25
_REFUSED_AT_ONCE = 64
_OWN_DESCRIPTORS = 128  # half of them for idle upstream connections
_LAST_WORD = 0.5

_log = Logger()


class ConnectionRefusal(NamedTuple):
    """Why a connection is not admitted."""

    message: str
    of_client: bool  # the client's own limit, not the server's


class LimitedConnection(Protocol):
    """A connection that the limiter counts and, at its deadline, ends."""

    deadline: float

    @property
    def idle(self) -> bool:
        """Whether no request has been received that is still to be answered."""

    def expire(self) -> None:
        """Called when the deadline has passed."""

    def abort(self, why: str) -> None: ...

    def shut_down(self) -> None:
        """Called when the server is stopping and can wait no longer."""


class ConnectionLimiter:
    """Counts open connections, in all and by client, and keeps their deadlines."""

    def __init__(self, clock: IReactorTime, limits: Limits) -> None:
        self.clock = clock
        self.is_stopping = False  # so no connection is kept alive
        self._admitted: dict[LimitedConnection, str | None] = {}
        self._refused: set[LimitedConnection] = set()
        self._per_client: dict[str, int] = {}
        self._drained: Deferred[None] | None = None
        self._drain_began = NEVER
        self._sweeper = LoopingCall(self._sweep)
        self._sweeper.clock = clock
        self.configure(limits)

    def __len__(self) -> int:
        return len(self._admitted) + len(self._refused)

    def configure(self, limits: Limits) -> None:
        self._limits = limits
        descriptors = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        if descriptors == resource.RLIM_INFINITY:
            descriptors = 1 << 30
        # Each client may need an upstream connection as well.
        room = max(1, (descriptors - _OWN_DESCRIPTORS - _REFUSED_AT_ONCE) // 2)
        self.capacity = min(limits.connections, room)

    def start(self) -> None:
        self._sweeper.start(_SWEEP, now=False)

    def admit(
        self, connection: LimitedConnection, client: Client | None
    ) -> ConnectionRefusal | None:
        """Count a connection, against a client if one is given. Return why it is refused."""
        key = None if client is None or client.exempt else client.key
        if len(self._admitted) >= self.capacity:
            refusal = ConnectionRefusal(
                f"more than {self.capacity} connections (limits.connections)", False
            )
        elif key is not None and self._per_client.get(key, 0) >= self._limits.client_connections:
            most = self._limits.client_connections
            message = f"more than {most} connections from you (limits.client_connections)"
            refusal = ConnectionRefusal(message, True)
        else:
            self._admitted[connection] = key
            if key is not None:
                self._per_client[key] = self._per_client.get(key, 0) + 1
            return None
        if len(self._refused) >= _REFUSED_AT_ONCE:
            self._refused.pop().abort(refusal.message)
        self._refused.add(connection)
        return refusal

    def release(self, connection: LimitedConnection) -> None:
        self._refused.discard(connection)
        key = self._admitted.pop(connection, None)
        if key is not None:
            self._per_client[key] -= 1
            if not self._per_client[key]:
                del self._per_client[key]
        if self._drained is not None:
            self._finish_draining()

    def drain(self) -> Deferred[None]:
        """Let the answers under way finish, within limits.shutdown_time, and stop."""
        self.is_stopping = True
        self._drain_began = self.clock.seconds()
        drained = self._drained = Deferred()
        self._finish_draining()
        return drained

    def _finish_draining(self) -> None:
        if not len(self) and self._drained is not None:
            drained, self._drained = self._drained, None
            if self._sweeper.running:
                self._sweeper.stop()
            drained.callback(None)

    def _sweep(self) -> None:
        now = self.clock.seconds()
        drained_for = now - self._drain_began
        for connection in (*self._admitted, *self._refused):
            is_over = drained_for >= self._limits.shutdown_time or (
                drained_for >= _LAST_WORD and connection.idle
            )
            if is_over or connection.deadline <= now:
                with _log.failuresHandled("Closing a connection failed"):
                    (connection.shut_down if is_over else connection.expire)()
