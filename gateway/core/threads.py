"""Blocking work in threads, so that the reactor never waits for it."""

import threading
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from twisted.internet.defer import Deferred
from twisted.python.failure import Failure

T = TypeVar("T")


class JobQueue:
    """Runs blocking jobs in a few threads.

    They are daemons, unlike Twisted's, so a hung job cannot hold up shutdown.
    """

    def __init__(
        self, reactor: Any, name: str, threads: int, at_exit: Callable[[], None] = lambda: None
    ) -> None:
        """Each thread calls `at_exit` when it is stopped."""
        self.started = 0
        self._reactor = reactor
        self._name = name
        self._threads = threads
        self._at_exit = at_exit
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Deferred[Any]] | None] = SimpleQueue()

    @property
    def waiting(self) -> int:
        """The number of jobs that have not begun, which the caller must bound."""
        return self._jobs.qsize()

    def run(self, job: Callable[[], T], result: Deferred[T] | None = None) -> Deferred[T]:
        """Queue a job. It is skipped if its `result` is cancelled before it begins."""
        if self.started < self._threads:
            self.started += 1
            # Looked up in this thread, since a command loads its reactor at the first such use.
            work = partial(self._work, self._reactor.callFromThread)
            threading.Thread(target=work, name=self._name, daemon=True).start()
        result = Deferred() if result is None else result
        self._jobs.put((job, result))
        return result

    def stop(self) -> None:
        for _ in range(self.started):
            self._jobs.put(None)
        self.started = 0

    def _work(self, call_from_thread: Callable[..., None]) -> None:
        while (item := self._jobs.get()) is not None:
            job, result = item
            if not result.called:
                try:
                    outcome = job()
                except Exception:
                    outcome = Failure()
                call_from_thread(result.callback, outcome)
        self._at_exit()
