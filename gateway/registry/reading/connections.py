"""Work on the registry that is done in threads, so that the reactor never waits for it."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from twisted.internet.defer import Deferred, fail
from twisted.logger import Logger
from twisted.python.failure import Failure

from gateway.core.threads import JobQueue
from gateway.core.values import Fault, ResolutionError
from gateway.registry.engines.database import Database, RegistryError

T = TypeVar("T")

ASIDE = 2  # threads for searches and the like
_WAITING = 2000

_log = Logger()


def unavailable() -> ResolutionError:
    """The cause is for the log; it would tell clients about our files and hosts."""
    return ResolutionError(Fault.UNAVAILABLE, "the registry is unavailable; try again later")


def hide_cause(failure: Failure) -> Any:
    failure.trap(RegistryError)
    _log.warn("A registry query failed: {why}", why=failure.getErrorMessage())
    raise unavailable()


class Connections:
    """Threads that each own a connection, which without `reuse` is a new one for each job."""

    def __init__(
        self, reactor: Any, connect: Callable[[], Database], count: int, reuse: bool = True
    ) -> None:
        self._connect = connect
        self._reuse = reuse
        self._held: dict[threading.Thread, Database] = {}
        self._queue = JobQueue(reactor, "registry", count, self._close)

    def stop(self) -> None:
        self._queue.stop()

    def run(self, job: Callable[[Database], T]) -> Deferred[T]:
        if self._queue.waiting >= _WAITING:
            return fail(RegistryError("too many queries are waiting"))
        return self._queue.run(partial(self._attempt, job))

    def _attempt(self, job: Callable[[Database], T]) -> T:
        """A connection may have died while idle, so an old one's failure earns a fresh one."""
        thread = threading.current_thread()
        while True:
            fresh = thread not in self._held
            try:
                if fresh:
                    self._held[thread] = self._connect()
                return job(self._held[thread])
            except RegistryError:
                self._close()
                if fresh:
                    raise
            finally:
                if not self._reuse:
                    self._close()

    def _close(self) -> None:
        if (database := self._held.pop(threading.current_thread(), None)) is not None:
            database.close()
