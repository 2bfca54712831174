"""Which steps below an identifier are taken."""

from gateway.registry.engines.database import Database
from gateway.registry.keys import branch_end, decode_steps

# A step that is no number starts with this, and so sorts after every number.
_TEXT = b"\xff"


def highest_number(database: Database, parent: bytes) -> int:
    """Of all that have a record, have had one, or are granted, at any depth; 0 if there is none."""
    keys = [
        key
        for table in ("records", "dropped", "grants")
        for (key,) in database.query(
            f"SELECT key FROM {table} WHERE key > $1 AND key < $2 ORDER BY key DESC LIMIT 1",
            (parent, parent + _TEXT),
        )
    ]
    return int(decode_steps(max(keys), len(parent))[0]) if keys else 0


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
