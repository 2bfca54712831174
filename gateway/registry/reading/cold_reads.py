"""Lookups in a SQLite file that is not in the operating system's cache.

Nothing tells beforehand whether a lookup will wait for the disk, short of opening the file a second
time, and closing that would drop SQLite's locks. So the waits on the reactor are added up. Once
they pass a small allowance, lookups go to threads until few of them need the disk.
"""

import resource
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from twisted.internet.defer import Deferred

from gateway.core.interfaces import Snapshot
from gateway.registry.engines.database import Database, RegistryError
from gateway.registry.engines.sqlite import Sqlite
from gateway.registry.reading.connections import Connections, hide_cause
from gateway.registry.reading.continuity import Continuity

T = TypeVar("T")

_SLOW = 0.0005  # seconds; a shorter wait costs less than a thread would
# The reactor may wait for this share of the time, and for this many seconds at a stretch.
_SHARE, _STRETCH = 0.05, 0.005
# The file is warm when, of so many lookups, fewer than this share have read from the disk.
ROUND, _FEW = 1000, 0.01
_THREADS = 4
_WHOSE = getattr(resource, "RUSAGE_THREAD", resource.RUSAGE_SELF)


def blocks_read() -> int:
    """From a disk, by this thread."""
    return resource.getrusage(_WHOSE).ru_inblock


class ColdReads:
    """Knows whether the file is cold, and has the threads that read it while it is."""

    def __init__(self, reactor: Any, path: str, continuity: Continuity) -> None:
        self._continuity = continuity
        self._new_threads = partial(Connections, reactor, partial(Sqlite, path), _THREADS)
        self._threads = self._new_threads()
        self.is_cold = False
        self._blocks = self._lookups = self._misses = 0
        self._paid_off = 0.0  # when the waits so far will have been within their share

    def note_other_work(self) -> None:
        """What the reactor's thread has read so far, such as modules, says nothing of the file."""
        self._blocks = blocks_read()

    def note_read(self, started: float) -> None:
        """After a read on the reactor that began at this `perf_counter`."""
        now = time.perf_counter()
        if now - started > _SLOW:
            earlier, self._blocks = self._blocks, blocks_read()
            if self._blocks > earlier:
                self._paid_off = max(self._paid_off, now) + (now - started) / _SHARE
                self.is_cold = self._paid_off - now > _STRETCH / _SHARE

    def read(self, reading: Callable[[Snapshot], T]) -> Deferred[T]:
        return self._threads.run(partial(self._read, reading)).addErrback(hide_cause)

    def close(self) -> None:
        """Close the connections, which would not notice that the file has been replaced."""
        self._threads.stop()
        self._threads = self._new_threads()

    def _read(self, reading: Callable[[Snapshot], T], database: Database) -> T:
        """Runs in a thread. The counts need not be exact, so they have no lock."""
        earlier = blocks_read()
        try:
            result = self._continuity.read(reading, database)
        except RegistryError:
            self.is_cold = False  # the reactor's connection finds out what is wrong, and says so
            raise
        self._lookups += 1
        self._misses += blocks_read() > earlier
        if self._lookups >= ROUND:
            self.is_cold = self._misses >= _FEW * ROUND
            self._lookups = self._misses = 0
        return result
