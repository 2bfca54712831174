"""A registry in a SQLite file, read on the reactor: a lookup costs less than a thread hop."""

import os
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeVar

from twisted.internet.defer import Deferred, fail, succeed
from twisted.internet.interfaces import IDelayedCall
from twisted.logger import Logger
from zope.interface import implementer

from gateway.core.clock import Ticker
from gateway.core.interfaces import IRegistry, Snapshot
from gateway.registry.engines.database import Database, RegistryError
from gateway.registry.engines.sqlite import IN_MEMORY, Sqlite, empty_log, has_log
from gateway.registry.identity import Lost, check_id
from gateway.registry.reading.cold_reads import ColdReads
from gateway.registry.reading.connections import ASIDE, Connections, hide_cause, unavailable
from gateway.registry.reading.continuity import Continuity
from gateway.registry.reading.snapshot import SqlSnapshot
from gateway.registry.schema import create, generation, needs_upgrade

T = TypeVar("T")

POLL_INTERVAL = 0.5

# Readers of a write-ahead log meet a lock only briefly, as during recovery from a crash.
_LOCK_TIMEOUT = 0.1
_UPGRADE_RETRY = 30

_log = Logger()


def in_memory(fill: Callable[[Database], None] | None = None) -> Database:
    """A registry that stands in for one that does not exist yet."""
    database = Sqlite(IN_MEMORY)
    with database.writing():
        create(database)
        if fill is not None:
            fill(database)
    return database


class _Stamp(NamedTuple):
    """What tells that a file has been replaced or written."""

    inode: int
    modified: int
    size: int


@implementer(IRegistry)
class SqliteReader:
    """A server's access to a registry in a SQLite file. It writes only in order to upgrade one.

    Until the file exists, `fill` supplies what is served in its place. Only if it is `serving`
    clients does it leave the reactor when the disk is slow: a program may not be running one.
    """

    def __init__(
        self,
        reactor: Any,
        path: str,
        upgrade: Callable[[], None],
        continuity: Continuity,
        fill: Callable[[Database], None] | None = None,
        serving: bool = False,
    ) -> None:
        self._serving = serving
        self._cold = ColdReads(reactor, path, continuity)
        self._continuity = continuity
        self._log_status: _Stamp | None = None
        self._is_emptying = False
        self._clock = reactor
        self._release: IDelayedCall | None = None
        self._path = path
        self._upgrade = upgrade
        self._upgrading = False
        self._fill = fill
        self._open: tuple[Database, SqlSnapshot] | None = None
        self._stamp: _Stamp | None = None
        self._generation: str | None = None
        self._error: str | None = None
        self._changed: Callable[[], Any] = lambda: None
        self._watch = Ticker(reactor, POLL_INTERVAL, self._poll)
        # A connection that was kept would not notice that the file has been replaced.
        self._aside = Connections(reactor, partial(Sqlite, path), ASIDE, reuse=False)

    @property
    def is_immediate(self) -> bool:
        return not (self._serving and self._cold.is_cold and self._can_open())

    def start(self, changed: Callable[[], Any]) -> None:
        self._changed = changed
        # Nothing is served yet, so this may take its time. The first poll reports any failure.
        with suppress(RegistryError, OSError):
            if os.path.exists(self._path):
                self._upgrade()
        self._watch.start()
        self._poll()

    def stop(self) -> None:
        self._watch.stop()
        self._aside.stop()
        self._close()

    def refresh(self) -> None:
        if self._watch.is_running:
            self._poll()

    def errors(self) -> Iterable[str]:
        return [self._error] if self._error else []

    def read(self, reading: Callable[[Snapshot], T]) -> Deferred[T]:
        if self._open is None:
            return fail(unavailable())
        if not self.is_immediate:
            return self._cold.read(reading)
        started = time.perf_counter()
        try:
            if self._release is None:
                self._hold(*self._open)
            return succeed(reading(self._open[1]))
        except RegistryError as error:
            self._fail(error)
            return fail(unavailable())
        except Exception:
            return fail()
        finally:
            self._cold.note_read(started)

    def read_aside(self, reading: Callable[[Snapshot], T]) -> Deferred[T]:
        if self._open is None or not self._can_open():
            return self.read(reading)
        return self._aside.run(partial(self._continuity.read, reading)).addErrback(hide_cause)

    def _can_open(self) -> bool:
        """Whether there is a file, and a change of user has not closed it to new connections."""
        return self._stamp is not None and os.access(self._path, os.R_OK | os.W_OK)

    def _hold(self, database: Database, snapshot: SqlSnapshot) -> None:
        """One transaction serves a whole turn of the reactor; its locks cost more than a lookup."""
        database.query("BEGIN")
        self._release = self._clock.callLater(0, self._let_go)
        current = generation(database)
        if current != self._generation:
            if self._stamp is not None:
                self._continuity.advance(database)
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
            stamp = self._find_file()
            self._discard_stale_log(stamp)
            if self._open is None or stamp != self._stamp:
                self._reopen(stamp)
            assert self._open is not None
            self._hold(*self._open)
        except (RegistryError, OSError) as error:
            self._fail(error)
            return
        self._let_go()
        self._cold.note_other_work()
        self._empty_log()
        if self._error:
            _log.info("The registry can be read again.")
        self._error = None

    def _find_file(self) -> _Stamp | None:
        try:
            status = os.stat(self._path)
        except FileNotFoundError:
            if self._continuity.pinned is not None:
                raise Lost from None
            if self._stamp is not None:
                raise
            return None
        except PermissionError:
            if self._open is None:
                raise
            return self._stamp
        # After a change of user the path may be closed to us, while the open file is not.
        if self._stamp and self._open and self._stamp.inode == status.st_ino:
            if not os.access(self._path, os.R_OK | os.W_OK):
                return self._stamp
        return _Stamp(status.st_ino, status.st_ctime_ns, status.st_size)

    def _empty_log(self) -> None:
        """A change that had to stay in the log would be missing from a copy of the file."""

        def done(_: object) -> None:
            self._is_emptying = False

        if not self._is_emptying and has_log(self._path) and self._can_open():
            self._is_emptying = True
            self._aside.run(lambda _database: empty_log(self._path)).addBoth(done)

    def _discard_stale_log(self, stamp: _Stamp | None) -> None:
        """SQLite would apply the old file's log to one that was moved into its place."""
        log, earlier = f"{os.path.realpath(self._path)}-wal", self._log_status
        self._log_status = None
        with suppress(OSError):
            status = os.stat(log)
            self._log_status = _Stamp(status.st_ino, status.st_mtime_ns, status.st_size)
            # Only if the old file was open at the last look is a log that is as it was then its.
            is_replaced = self._open and stamp and self._stamp and stamp.inode != self._stamp.inode
            if is_replaced and status.st_size and self._log_status == earlier:
                _log.warn("{path} has been replaced, so its old log is removed.", path=self._path)
                os.unlink(log)
                os.unlink(log.removesuffix("wal") + "shm")

    def _reopen(self, stamp: _Stamp | None) -> None:
        """Also after a write: SQLite would not notice that another file was copied over ours."""
        self._close()
        database = Sqlite(self._path, timeout=_LOCK_TIMEOUT) if stamp else in_memory(self._fill)
        self._open = database, SqlSnapshot(database)
        if stamp is None:
            return
        if self._stamp is None and self._generation is not None:
            _log.info("Now serving {path}.", path=self._path)
        self._stamp = stamp
        check_id(database, self._continuity.pinned)
        if needs_upgrade(database):
            self._upgrade_aside()
            raise RegistryError("it is being upgraded")

    def _upgrade_aside(self) -> None:
        def work() -> None:
            try:
                self._upgrade()
            except (RegistryError, OSError) as error:
                _log.error("Cannot upgrade {path}: {why}", path=self._path, why=str(error))
                time.sleep(_UPGRADE_RETRY)
            finally:
                self._upgrading = False

        if not self._upgrading:
            self._upgrading = True
            threading.Thread(target=work, name="upgrade", daemon=True).start()

    def _fail(self, error: Exception) -> None:
        self._close()
        message = f"cannot read {self._path}: {error}"
        if message != self._error:
            _log.error("{why}", why=message)
        self._error, self._generation = message, None
        self._changed()

    def _close(self) -> None:
        self._cold.close()
        self._let_go()
        if self._open is not None:
            self._open[0].close()
            self._open = None
