"""What can still be read of a registry that is about to be replaced, in whatever state it is."""

from collections.abc import Callable
from contextlib import suppress

from gateway.records.guards import ADMINS_ONLY
from gateway.registry import schema
from gateway.registry.engines.database import Database, RegistryError, Row, placeholders
from gateway.registry.keys import decode_steps
from gateway.registry.layers import COMBINED, REPLACES, decode
from gateway.registry.recovery.verification import UNREADABLE, Damaged, verify_records


def _record(key: bytes, dataset: int, body: bytes, merges: int = REPLACES) -> Row | None:
    decode_steps(key)
    decode(body)
    return None if dataset == COMBINED else (key, dataset, body, merges)


def _dropped(key: bytes, name: bytes, guard: str = ADMINS_ONLY) -> Row:
    decode_steps(key)
    return key, name.decode(errors="replace").encode(), guard


def _change(*row: object) -> Row:
    return (*row, "")[:6]


def _same(*row: object) -> Row:
    return row


# Each table that a restore compares or carries over, with what makes its rows those of the present
# format. `children` is derived, but still has the keys where `records` has lost them.
_TABLES: dict[str, Callable[..., Row | None]] = {
    "identity": _same,
    "datasets": lambda *row: (*row, *("[]", 0)[len(row) - 4 :]),
    "records": _record,
    "dropped": _dropped,
    "grants": _same,
    "aliases": _same,
    "changes": _change,
    "superseded": _same,
    "children": _same,
}
# What cannot be compared without each.
_CONTENTS = {
    "records": "records",
    "dropped": "numbers that were given out",
    "grants": "grants",
    "aliases": "persistent XRI values",
    "changes": "history",
}


def salvage(live: Database, into: Database) -> list[str]:
    """Copy the rows into the empty tables of a registry, and return what could not all be read."""
    own, version, failed = schema.own_tables(live), schema.FORMAT, set()
    with suppress(RegistryError, IndexError):
        version = (
            int(live.query("SELECT version FROM registry")[0][0]) if "registry" in own else version
        )
    for table, convert in _TABLES.items():
        is_expected = schema.TABLES[table].since <= version
        if not _copy(live, into, table, convert) if table in own else is_expected:
            failed.add(table)
    try:
        verify_records(into, version if "registry" in own else 0)
    except Damaged:
        failed.add("records")
    return [what for table, what in _CONTENTS.items() if table in failed]


def _copy(live: Database, into: Database, table: str, convert: Callable[..., Row | None]) -> bool:
    is_whole = True
    try:
        for rows in live.salvage(table):
            kept = []
            for row in rows:
                try:
                    kept.append(convert(*row))
                except UNREADABLE:
                    is_whole = False
            if usable := list(filter(None, kept)):
                marks = placeholders(len(usable[0]))
                into.execute_many(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", usable)
    except RegistryError:
        return False
    return is_whole
