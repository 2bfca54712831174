"""Noticing that a server's registry has been replaced by another, or by an earlier copy."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeVar

from twisted.logger import Logger

from gateway.core.interfaces import Snapshot
from gateway.records.fields import ACCESS_LEVELS
from gateway.registry.changes.allocation import has_records
from gateway.registry.engines.database import Database, RegistryError, placeholders
from gateway.registry.identity import Position, check_id, follows, position_of
from gateway.registry.keys import decode_steps, namespace_of, path_keys
from gateway.registry.reading.snapshot import SqlSnapshot

T = TypeVar("T")

# With more, it cannot tell what a replacement would show, and so does not serve one.
_MOST_BARRIERS = 10_000

_log = Logger(namespace="gateway")


class _Barrier(NamedTuple):
    """A row of `barriers`."""

    key: bytes
    access: str
    readers: str


class LastServed(NamedTuple):
    """Where the registry stood when it was last served, and what it protected."""

    position: Position
    barriers: list[_Barrier]


class Continuity:
    """Remembers where the served registry stood, and what it protected."""

    def __init__(self, pinned: str | None) -> None:
        self.pinned = pinned
        self.position: Position | None = None
        self._protection: str | None = None
        self._barriers: list[_Barrier] = []
        self._refused: tuple[Position, str] | None = None

    def reload(self, pinned: str | None) -> None:
        """A reload is the operator's word that the registry which is being refused is meant."""
        self.pinned = pinned
        if self._refused is not None:
            _log.warn("After this reload, the registry that was being refused is served.")
            self.position = self._protection = self._refused = None

    def while_refusing(self) -> LastServed | None:
        """Return what a new worker needs in order to refuse the registry too, if this does."""
        return (
            LastServed(self.position, self._barriers) if self.position and self._refused else None
        )

    def take_over(self, served: LastServed) -> None:
        self.position, self._barriers = served

    def advance(self, database: Database) -> None:
        """Go on to the caller's snapshot. Raises RegistryError if that must not be served."""
        check_id(database, self.pinned)
        now = position_of(database)
        if self.position is not None and not follows(database, self.position):
            self._check_replacement(database, self.position, now)
        self.position, self._refused = now, None
        ((protection,),) = database.query("SELECT protection FROM derived")
        if protection != self._protection:
            rows = database.query(f"SELECT * FROM barriers LIMIT {_MOST_BARRIERS + 1}")
            self._protection, self._barriers = protection, [_Barrier(*row) for row in rows]

    def read(self, reading: Callable[[Snapshot], T], database: Database) -> T:
        """Read on another connection, which may meet a replacement before `advance` has."""
        position = self.position  # before the snapshot begins
        with database.reading():
            if position is not None and not follows(database, position):
                raise RegistryError("the registry has just been replaced")
            return reading(SqlSnapshot(database))

    def _check_replacement(self, database: Database, earlier: Position, now: Position) -> None:
        if self._refused is not None and self._refused[0] == now:
            raise RegistryError(self._refused[1])
        what = "has gone back in time" if now.id == earlier.id else f"is now another one ({now.id})"
        if len(self._barriers) > _MOST_BARRIERS or _exposes(database, self._barriers):
            cause = (
                f"the registry {what}, and may show what was protected;"
                " restore the right one, or reload the server to serve this one"
            )
            self._refused = now, cause
            raise RegistryError(cause)
        _log.warn("The registry {what}; numbers that were given out may be free again.", what=what)


def _exposes(database: Database, barriers: Iterable[_Barrier]) -> bool:
    for old in barriers:
        keys = path_keys(namespace_of(old.key), decode_steps(old.key))
        rows = database.query(
            f"SELECT * FROM barriers WHERE key IN ({placeholders(len(keys))})", keys
        )
        if not any(_covers(_Barrier(*row), old) for row in rows) and has_records(database, old.key):
            return True
    return False


def _covers(new: _Barrier, old: _Barrier) -> bool:
    if not set(new.readers.split(",")) <= set(old.readers.split(",")):
        return False
    if old.access in ACCESS_LEVELS:
        return new.access in ("hidden", old.access)
    return new.access in ACCESS_LEVELS or (new.key, new.access) == (old.key, old.access)
