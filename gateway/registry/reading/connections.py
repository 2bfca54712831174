"""Work on the registry that is done in threads, so that the reactor never waits for it."""

import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, TypeVar

from twisted.internet.defer import Deferred, fail
from twisted.logger import Logger
from twisted.python.failure import Failure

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
    """Threads that each own a connection, which without `reuse` is a new one for each job.

    They are daemons, unlike those of Twisted's pool, so a hung server cannot hold up shutdown.
    """

    def __init__(
        self, reactor: Any, connect: Callable[[], Database], count: int, reuse: bool = True
    ) -> None:
        self._reactor = reactor
        self._connect = connect
        self._count = count
        self._reuse = reuse
        self._started = 0
        self._jobs: SimpleQueue[tuple[Callable[[Database], Any], Deferred[Any]] | None]
        self._jobs = SimpleQueue()

    def stop(self) -> None:
        for _ in range(self._started):
            self._jobs.put(None)
        self._started = 0

    def run(self, job: Callable[[Database], T]) -> Deferred[T]:
        if self._jobs.qsize() >= _WAITING:
            return fail(RegistryError("too many queries are waiting"))
        if self._started < self._count:
            self._started += 1
            threading.Thread(target=self._work, name="registry", daemon=True).start()
        result: Deferred[T] = Deferred()
        self._jobs.put((job, result))
        return result

    def _work(self) -> None:
        held: list[Database] = []
        while (item := self._jobs.get()) is not None:
            job, result = item
            if result.called:
                continue
            try:
                outcome = self._attempt(job, held)
            except Exception:
                outcome = Failure()
            if held and not self._reuse:
                held.pop().close()
            self._reactor.callFromThread(result.callback, outcome)
        for database in held:
            database.close()

    def _attempt(self, job: Callable[[Database], Any], held: list[Database]) -> Any:
        """A connection may have died while idle, so an old one's failure earns a fresh one."""
        while True:
            fresh = not held
            try:
                if fresh:
                    held.append(self._connect())
                return job(held[0])
            except RegistryError:
                if held:
                    held.pop().close()
                if fresh:
                    raise
