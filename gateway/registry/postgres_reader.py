"""A registry in PostgreSQL, read by a few threads so that the reactor never waits."""

import threading
from collections.abc import Callable, Iterable
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

from twisted.internet.defer import Deferred, fail
from twisted.internet.task import LoopingCall
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.core.deferreds import within
from gateway.core.interfaces import IRegistry, Snapshot
from gateway.registry.database import Database, RegistryError
from gateway.registry.location import connect
from gateway.registry.schema import FORMAT, NoTables, format_of, generation
from gateway.registry.snapshot import EmptySnapshot, SqlSnapshot
from gateway.registry.sqlite_reader import POLL_INTERVAL, unavailable

T = TypeVar("T")

_READERS = 4
_WAITING = 2000
_TIMEOUT = 5
_UNWRITTEN = ""  # the generation of a database that has never had tables

_log = Logger()


class _Connections:
    """Threads that each own a connection.

    They are daemons, unlike those of Twisted's pool, so a hung server cannot hold up shutdown.
    """

    def __init__(self, reactor: Any, url: str, count: int) -> None:
        self._reactor = reactor
        self._url = url
        self._count = count
        self._jobs: SimpleQueue[tuple[Callable[[Database], Any], Deferred[Any]] | None]
        self._jobs = SimpleQueue()

    def start(self) -> None:
        for _ in range(self._count):
            threading.Thread(target=self._work, name="registry", daemon=True).start()

    def stop(self) -> None:
        for _ in range(self._count):
            self._jobs.put(None)

    def run(self, job: Callable[[Database], T]) -> Deferred[T]:
        if self._jobs.qsize() >= _WAITING:
            return fail(RegistryError("too many queries are waiting"))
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
            self._reactor.callFromThread(result.callback, outcome)
        for database in held:
            database.close()

    def _attempt(self, job: Callable[[Database], Any], held: list[Database]) -> Any:
        """A connection may have died while idle, so an old one's failure earns a fresh one."""
        while True:
            fresh = not held
            try:
                if fresh:
                    held.append(connect(self._url, timeout=_TIMEOUT))
                return job(held[0])
            except RegistryError:
                if held:
                    held.pop().close()
                if fresh:
                    raise


@implementer(IRegistry)
class PostgresReader:
    """A server's access to a registry in PostgreSQL. It writes only in order to upgrade one."""

    def __init__(self, reactor: Any, url: str, upgrade: Callable[[], None]) -> None:
        self._reactor = reactor
        self._upgrade = upgrade
        self._has_had_tables = False
        self._readers = _Connections(reactor, url, _READERS)
        # A connection of its own, so that load cannot delay the news of an import.
        self._watcher = _Connections(reactor, url, 1)
        self._generation: str | None = None
        self._error: str | None = None
        self._changed: Callable[[], Any] = lambda: None
        self._polling: Deferred[Any] | None = None
        self._watch = LoopingCall(self._poll)
        self._watch.clock = reactor

    def start(self, changed: Callable[[], Any]) -> None:
        self._changed = changed
        self._readers.start()
        self._watcher.start()
        self._watch.start(POLL_INTERVAL)

    def stop(self) -> None:
        if self._watch.running:
            self._watch.stop()
            if self._polling is not None:
                self._polling.cancel()
            self._readers.stop()
            self._watcher.stop()

    def errors(self) -> Iterable[str]:
        if self._generation is None:
            return [self._error or "PostgreSQL has not answered yet"]
        return []

    def read(self, reading: Callable[[Snapshot], T]) -> Deferred[T]:
        if self._error:
            return fail(unavailable())
        return self._readers.run(partial(self._read, reading)).addErrback(_hide_cause)

    def _read(self, reading: Callable[[Snapshot], T], database: Database) -> T:
        """Runs in a thread."""
        if not self._has_had_tables and self._inspect(database) == _UNWRITTEN:
            return reading(EmptySnapshot())
        with database.reading():
            return reading(SqlSnapshot(database))

    def _inspect(self, database: Database) -> str:
        """The registry's generation, once it is known to be whole and current. Runs in a thread."""
        try:
            with database.reading():
                if format_of(database) == FORMAT:
                    self._has_had_tables = True
                    return generation(database)
        except NoTables:
            if self._has_had_tables:
                raise
            return _UNWRITTEN
        self._upgrade()
        return self._inspect(database)

    def _poll(self) -> Deferred[Any]:
        asking = self._watcher.run(self._inspect)
        self._polling = within(asking, _TIMEOUT, self._reactor, lambda: RegistryError("timed out"))
        return self._polling.addCallbacks(self._seen, self._lost)

    def _seen(self, current: str) -> None:
        if self._error:
            _log.info("The registry can be read again.")
        self._error = None
        if current == _UNWRITTEN != self._generation:
            _log.info("The registry has no tables; serving no records until the first import.")
        if current != self._generation:
            self._generation = current
            self._changed()

    def _lost(self, failure: Failure) -> None:
        if not self._watch.running:
            return
        if not self._error:
            _log.error("Cannot read the PostgreSQL registry: {why}", why=failure.getErrorMessage())
        self._error, self._generation = "cannot read the PostgreSQL registry", None
        self._changed()


def _hide_cause(failure: Failure) -> Any:
    failure.trap(RegistryError)
    _log.warn("A registry query failed: {why}", why=failure.getErrorMessage())
    raise unavailable()
