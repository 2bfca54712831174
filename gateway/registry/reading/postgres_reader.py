"""A registry in PostgreSQL, read by a few threads so that the reactor never waits."""

from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

from twisted.internet.defer import Deferred, fail
from twisted.internet.task import LoopingCall
from twisted.logger import Logger
from twisted.python.failure import Failure
from zope.interface import implementer

from gateway.core.deferreds import within
from gateway.core.interfaces import IRegistry, Snapshot
from gateway.registry.engines.database import Database, RegistryError
from gateway.registry.engines.location import connect
from gateway.registry.identity import check_id
from gateway.registry.reading.connections import ASIDE, Connections, hide_cause, unavailable
from gateway.registry.reading.continuity import Continuity
from gateway.registry.reading.snapshot import SqlSnapshot
from gateway.registry.reading.sqlite_reader import POLL_INTERVAL, in_memory
from gateway.registry.schema import NoTables, generation, needs_upgrade

T = TypeVar("T")

_READERS = 4
_TIMEOUT = 5
_UNWRITTEN = ""  # the generation of a database that has never had tables

_log = Logger()


@implementer(IRegistry)
class PostgresReader:
    """A server's access to a registry in PostgreSQL. It writes only in order to upgrade one."""

    is_immediate = False

    def __init__(
        self, reactor: Any, url: str, upgrade: Callable[[], None], continuity: Continuity
    ) -> None:
        self._continuity = continuity
        self._reactor = reactor
        self._upgrade = upgrade
        self._has_had_tables = False
        opener = partial(connect, url, timeout=_TIMEOUT)
        self._readers = Connections(reactor, opener, _READERS)
        self._aside = Connections(reactor, opener, ASIDE)
        # A connection of its own, so that load cannot delay the news of an import.
        self._watcher = Connections(reactor, opener, 1)
        self._generation: str | None = None
        self._why: str | None = None  # it cannot be read; for the log only
        self._changed: Callable[[], Any] = lambda: None
        self._polling: Deferred[Any] | None = None
        self._watch = LoopingCall(self._poll)
        self._watch.clock = reactor

    def start(self, changed: Callable[[], Any]) -> None:
        self._changed = changed
        self._watch.start(POLL_INTERVAL)

    def stop(self) -> None:
        if self._watch.running:
            self._watch.stop()
            if self._polling is not None:
                self._polling.cancel()
            for connections in (self._readers, self._aside, self._watcher):
                connections.stop()

    def refresh(self) -> None:
        self._changed()

    def errors(self) -> Iterable[str]:
        if self._why is not None:
            return ["cannot read the PostgreSQL registry"]
        return ["PostgreSQL has not answered yet"] if self._generation is None else []

    def read(self, reading: Callable[[Snapshot], T]) -> Deferred[T]:
        return self._run(self._readers, reading)

    def read_aside(self, reading: Callable[[Snapshot], T]) -> Deferred[T]:
        return self._run(self._aside, reading)

    def _run(self, connections: Connections, reading: Callable[[Snapshot], T]) -> Deferred[T]:
        if self._why is not None:
            return fail(unavailable())
        return connections.run(partial(self._read, reading)).addErrback(hide_cause)

    def _read(self, reading: Callable[[Snapshot], T], database: Database) -> T:
        """Runs in a thread."""
        if not self._has_had_tables and self._inspect(database) == _UNWRITTEN:
            with closing(in_memory()) as empty:
                return reading(SqlSnapshot(empty))
        return self._continuity.read(reading, database)

    def _inspect(self, database: Database, is_watcher: bool = False) -> str:
        """The registry's generation, once it is known to be whole and current. Runs in a thread."""
        try:
            with database.reading():
                check_id(database, self._continuity.pinned)
                if not needs_upgrade(database):
                    self._has_had_tables = True
                    if is_watcher:
                        self._continuity.advance(database)
                    return generation(database)
        except NoTables:
            if self._has_had_tables:
                raise
            return _UNWRITTEN
        self._upgrade()
        return self._inspect(database, is_watcher)

    def _poll(self) -> Deferred[Any]:
        asking = self._watcher.run(partial(self._inspect, is_watcher=True))
        self._polling = within(asking, _TIMEOUT, self._reactor, lambda: RegistryError("timed out"))
        return self._polling.addCallbacks(self._seen, self._lost)

    def _seen(self, current: str) -> None:
        if self._why is not None:
            _log.info("The registry can be read again.")
        self._why = None
        if current == _UNWRITTEN != self._generation:
            _log.info("The registry has no tables; serving no records until the first import.")
        if current != self._generation:
            self._generation = current
            self._changed()

    def _lost(self, failure: Failure) -> None:
        if not self._watch.running:
            return
        if (why := failure.getErrorMessage()) != self._why:
            _log.error("Cannot read the PostgreSQL registry: {why}", why=why)
        self._why, self._generation = why, None
        self._changed()
