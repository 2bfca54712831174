"""Which steps below an identifier are taken."""

from collections.abc import Iterator

from gateway.records.guards import ADMINS_ONLY, PUBLIC
from gateway.registry.engines.cursor import Cursor
from gateway.registry.engines.database import Database
from gateway.registry.keys import branch_end

# A step that is no number starts with this, and so sorts after every number.
_TEXT = b"\xff"
_ONLY_GRANTED = (
    "NOT EXISTS (SELECT 1 FROM records WHERE records.key = grants.key)"
    " AND NOT EXISTS (SELECT 1 FROM dropped WHERE dropped.key = grants.key)"
)


def highest_key(database: Database, parent: bytes, before: bytes | None = None) -> bytes | None:
    """Return the last key below a number that has or had a record or a grant, at any depth."""
    keys = [
        key
        for table in ("records", "dropped", "grants")
        for (key,) in database.query(
            f"SELECT key FROM {table} WHERE key > $1 AND key < $2 ORDER BY key DESC LIMIT 1",
            (parent, before or parent + _TEXT),
        )
    ]
    return max(keys, default=None)


def dropped_guard(database: Database, key: bytes) -> str:
    """Return who could see the record that an identifier once had."""
    return str(database.value("SELECT guard FROM dropped WHERE key = $1", (key,), PUBLIC))


def note_used(database: Database, key: bytes, name: str, guard: str) -> bool:
    """Keep an identifier taken though it has no record. Return whether that is news."""
    for table in ("records", "dropped"):
        if database.query(f"SELECT 1 FROM {table} WHERE key = $1 LIMIT 1", (key,)):
            return False
    database.insert("dropped", [(key, name.encode(), guard)])
    return True


def used_without_record(database: Database) -> Iterator[tuple[bytes, str, str]]:
    """Yield the key, the last name and the guard of each identifier that is taken in that way."""
    for key, ((_, name, guard),) in Cursor(database, "name, guard", "dropped"):
        yield key, name.decode(), guard
    for key, _ in Cursor(database, "name", "grants", _ONLY_GRANTED):
        yield key, "", ADMINS_ONLY


def has_records(database: Database, branch: bytes) -> bool:
    """At the key or below it."""
    sql = "SELECT 1 FROM records WHERE key >= $1 AND key < $2 LIMIT 1"
    return bool(database.query(sql, (branch, branch_end(branch))))


def added_by(database: Database, request: bytes) -> bytes | None:
    """Return the key that a request with this digest has added, if one has."""
    rows = database.query("SELECT key FROM requests WHERE digest = $1", (request,))
    return bytes(rows[0][0]) if rows else None


def note_added(database: Database, request: bytes, key: bytes) -> None:
    database.query("DELETE FROM requests WHERE digest = $1", (request,))
    database.insert("requests", [(request, key)])
