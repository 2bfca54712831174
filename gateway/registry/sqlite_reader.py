"""A registry in a SQLite file, read on the reactor: a lookup costs less than a thread hop."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, TypeVar

from twisted.internet.defer import Deferred, fail, succeed
from twisted.internet.interfaces import IDelayedCall, IReactorTime
from twisted.internet.task import LoopingCall
from twisted.logger import Logger
from zope.interface import implementer

from gateway.core.interfaces import IRegistry, Snapshot
from gateway.core.values import Fault, ResolutionError
from gateway.registry.database import Database, RegistryError
from gateway.registry.location import connect
from gateway.registry.schema import generation, migrate
from gateway.registry.snapshot import SqlSnapshot
from gateway.registry.sqlite import IN_MEMORY

T = TypeVar("T")

POLL_INTERVAL = 0.5

# Readers of a write-ahead log meet a lock only during recovery from a crash.
_LOCK_TIMEOUT = 0.1

_log = Logger()


def unavailable() -> ResolutionError:
    """The cause is for the log; it would tell clients about our files and hosts."""
    return ResolutionError(Fault.UNAVAILABLE, "the registry is unavailable; try again later")


@implementer(IRegistry)
class SqliteReader:
    """Until the file exists, `fill` supplies what is served in its place."""

    def __init__(
        self, clock: IReactorTime, path: str, fill: Callable[[Database], None] | None = None
    ) -> None:
        self._clock = clock
        self._release: IDelayedCall | None = None
        self._path = path
        self._fill = fill
        self._open: tuple[Database, SqlSnapshot] | None = None
        self._inode: int | None = None
        self._generation: str | None = None
        self._error: str | None = None
        self._changed: Callable[[], Any] = lambda: None
        self._watch = LoopingCall(self._poll)
        self._watch.clock = clock

    def start(self, changed: Callable[[], Any]) -> None:
        self._changed = changed
        self._watch.start(POLL_INTERVAL)

    def stop(self) -> None:
        if self._watch.running:
            self._watch.stop()
        self._close()

    def errors(self) -> Iterable[str]:
        return [self._error] if self._error else []

    def read(self, reading: Callable[[Snapshot], T]) -> Deferred[T]:
        if self._open is None:
            return fail(unavailable())
        try:
            if self._release is None:
                self._hold(*self._open)
            return succeed(reading(self._open[1]))
        except RegistryError as error:
            self._fail(error)
            return fail(unavailable())

    def _hold(self, database: Database, snapshot: SqlSnapshot) -> None:
        """One transaction serves a whole turn of the reactor; its locks cost more than a lookup."""
        database.query("BEGIN")
        self._release = self._clock.callLater(0, self._let_go)
        current = generation(database)
        if current != self._generation:
            self._generation = current
            snapshot.forget()
            self._changed()

    def _let_go(self) -> None:
        release, self._release = self._release, None
        if release is not None and release.active():
            release.cancel()
        if release is not None and self._open is not None:
            with suppress(RegistryError):  # an error may have ended it already
                self._open[0].query("ROLLBACK")

    def _poll(self) -> None:
        self._let_go()
        try:
            inode = self._find_file()
            if self._open is None or inode != self._inode:
                self._reopen(inode)
            assert self._open is not None
            self._hold(*self._open)
        except (RegistryError, OSError) as error:
            self._fail(error)
            return
        self._let_go()
        if self._error:
            _log.info("The registry can be read again.")
        self._error = None

    def _find_file(self) -> int | None:
        try:
            return os.stat(self._path).st_ino
        except PermissionError:
            # After a change of user the path may be closed to us, while the open file is not.
            if self._open is None:
                raise
            return self._inode
        except FileNotFoundError:
            if self._inode is not None:
                raise
            return None

    def _reopen(self, inode: int | None) -> None:
        self._close()
        database = connect(IN_MEMORY if inode is None else self._path, timeout=_LOCK_TIMEOUT)
        self._open = database, SqlSnapshot(database)
        migrate(database)
        if inode is None and self._fill is not None:
            self._fill(database)
        if inode is not None and self._inode is None and self._generation is not None:
            _log.info("Now serving {path}.", path=self._path)
        self._inode = inode

    def _fail(self, error: Exception) -> None:
        self._close()
        message = f"cannot read {self._path}: {error}"
        if message != self._error:
            _log.error("{why}", why=message)
        self._error, self._generation = message, None
        self._changed()

    def _close(self) -> None:
        self._let_go()
        if self._open is not None:
            self._open[0].close()
            self._open = None
