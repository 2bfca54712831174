"""The changes that have been made, and what each one replaced."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from gateway.core.values import Fields
from gateway.records.guards import PUBLIC
from gateway.registry.engines.database import BATCH, Database
from gateway.registry.layers import COMBINED, EDITS, EDITS_NAME, FORGOTTEN, LEDGER, Layer, decode

# The kinds of row in `edits`.
RECORD, GRANTS, ALIASES = "record", "grants", "aliases"

_ENTRIES = "SELECT id, time, author, action, note, stamp FROM changes"
_KEPT = (
    "SELECT change, dataset, action FROM changed_datasets JOIN changes ON id = change"
    " WHERE name = $1 AND kept = 1 ORDER BY change DESC"
)
_PRUNE_GUARDS = (
    "DELETE FROM version_guards AS g WHERE change = $1"
    " AND NOT EXISTS (SELECT 1 FROM earlier WHERE change = $1 AND key = g.key)"
    " AND NOT EXISTS (SELECT 1 FROM edits WHERE change = $1 AND key = g.key)"
)
_EDITS = "SELECT key, change, kind, old, new FROM edits"


class HistoryEntry(NamedTuple):
    """A row of `changes`."""

    id: int
    time: str
    author: str
    action: str  # the command's name, or upgrade
    note: str
    stamp: str


class ChangedDataset(NamedTuple):
    """A row of `changed_datasets`: what one change did to one dataset."""

    change: int
    dataset: int
    name: str
    existed: int
    remains: int
    earlier_source: str
    added: int
    changed: int
    removed: int
    kept: int  # 1 while `earlier` has the rows that it replaced


class FieldChange(NamedTuple):
    """One field of a record before and after a change; None where it is absent."""

    name: str
    before: Any
    after: Any


class RecordChange(NamedTuple):
    """What one change did to one dataset's record, or to an identifier's grants."""

    change: int
    dataset: str | None  # None for grants and aliases
    before: Fields | None
    after: Fields | None
    kind: str = RECORD

    @property
    def verb(self) -> str:
        return verb_for(self.before, self.after)

    @property
    def fields(self) -> list[FieldChange]:
        return field_changes(self.before or {}, self.after or {})


class Edited(NamedTuple):
    """A row of `edits`."""

    key: bytes
    change: int
    kind: str
    old: bytes | None
    new: bytes | None


def timestamp() -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S +0000", time.gmtime())


def next_change(database: Database) -> int:
    return int(database.value("SELECT max(id) FROM changes") or 0) + 1


def find_entry(database: Database, change: int) -> HistoryEntry | None:
    sql = f"{_ENTRIES} WHERE id = $1"
    rows = database.query(sql, (change,)) if 0 < change < COMBINED else []
    return HistoryEntry(*rows[0]) if rows else None


def entries(database: Database) -> Iterator[HistoryEntry]:
    """Newest first."""
    before = COMBINED
    sql = f"{_ENTRIES} WHERE id < $1 ORDER BY id DESC LIMIT $2"
    while rows := [HistoryEntry(*row) for row in database.query(sql, (before, BATCH))]:
        yield from rows
        before = rows[-1].id


def entries_after(database: Database, change: int, limit: int) -> list[HistoryEntry]:
    """Oldest first."""
    sql = f"{_ENTRIES} WHERE id > $1 ORDER BY id LIMIT $2"
    return [HistoryEntry(*row) for row in database.query(sql, (min(change, COMBINED), limit))]


def changed_datasets(database: Database, change: int) -> list[ChangedDataset]:
    columns = ", ".join(ChangedDataset._fields)
    sql = f"SELECT {columns} FROM changed_datasets WHERE change = $1 ORDER BY dataset"
    return [ChangedDataset(*row) for row in database.query(sql, (change,))]


def edited_by(database: Database, change: int) -> list[Edited]:
    return [Edited(*row) for row in database.query(f"{_EDITS} WHERE change = $1", (change,))]


def replaced_at(database: Database, change: int, key: bytes) -> dict[int, Layer | None]:
    """Return the rows that a change replaced at a key, by dataset."""
    sql = "SELECT dataset, body, merges FROM earlier WHERE change = $1 AND key = $2"
    rows = database.query(sql, (change, key))
    return {
        dataset: body and Layer(body, merges) for dataset, body, merges in rows if dataset != LEDGER
    }


def guards_at(database: Database, change: int, key: bytes) -> tuple[str, str]:
    """Return the guards that an identifier had before and after a change."""
    sql = "SELECT old, new FROM version_guards WHERE change = $1 AND key = $2"
    rows = database.query(sql, (change, key))
    return (rows[0][0], rows[0][1]) if rows else (PUBLIC, PUBLIC)


def has_guards(database: Database, change: int) -> bool:
    """Whether a change has touched anything that was or became protected."""
    return bool(database.query("SELECT 1 FROM version_guards WHERE change = $1 LIMIT 1", (change,)))


def note_guard(database: Database, change: int, key: bytes, guard: str) -> None:
    if guard != PUBLIC:
        sql = "INSERT INTO version_guards VALUES ($1, $2, $3, $3) ON CONFLICT DO NOTHING"
        database.query(sql, (change, key, guard))


def record_changes(database: Database, key: bytes) -> list[RecordChange]:
    """Return an identifier's history, newest first."""
    found = [*edits_of(database, key), *_imported_changes(database, key)]
    return sorted(found, key=lambda each: -each.change)


def changes_by(database: Database, change: int, key: bytes) -> list[RecordChange]:
    """Return the part of an identifier's history that is one change's."""
    found = [*edits_of(database, key), *_imported_changes(database, key, change)]
    return [each for each in found if each.change == change]


def edits_of(database: Database, key: bytes) -> list[RecordChange]:
    rows = database.query(f"{_EDITS} WHERE key = $1", (key,))
    return [
        RecordChange(
            change, EDITS_NAME if kind == RECORD else None, _fields(old), _fields(new), kind
        )
        for _, change, kind, old, new in rows
    ]


def _imported_changes(
    database: Database, key: bytes, since: int | None = None
) -> Iterator[RecordChange]:
    """What a change left is what the next one replaced, or else what is there.

    With `since`, only that change and the later ones of its datasets are read.
    """
    datasets = f"SELECT dataset FROM changed_datasets WHERE change = {since}"
    chosen = "" if since is None else f"AND change >= {since} AND dataset IN ({datasets})"
    bodies: dict[int, bytes | None]
    bodies = dict(database.query("SELECT dataset, body FROM records WHERE key = $1", (key,)))
    forgotten = set()
    for change, dataset, name in database.query(
        f"SELECT change, dataset, name FROM changed_datasets WHERE kept = 1 AND dataset <> {EDITS}"
        f" {chosen} ORDER BY change DESC, dataset"
    ):
        sql = "SELECT body, merges FROM earlier WHERE change = $1 AND key = $2 AND dataset = $3"
        for body, merges in database.query(sql, (change, key, dataset)):
            if merges == FORGOTTEN:
                forgotten.add(dataset)
            if dataset not in forgotten:
                yield RecordChange(change, name, _fields(body), _fields(bodies.get(dataset)))
            bodies[dataset] = body


def _fields(body: bytes | None) -> Fields | None:
    return None if body is None else decode(body)


def verb_for(before: object, after: object) -> str:
    return "added" if before is None else "removed" if after is None else "changed"


def body_changes(before: bytes | None, after: bytes | None) -> list[FieldChange]:
    return field_changes(decode(before or b"{}"), decode(after or b"{}"))


def field_changes(old: Fields, new: Fields) -> list[FieldChange]:
    changes = (FieldChange(name, old.get(name), new.get(name)) for name in {**old, **new})
    return [change for change in changes if change.before != change.after]


def prune(database: Database, name: str, keep: int) -> None:
    """Forget what a dataset held before its latest changes, not counting undos. Entries stay."""
    for change, dataset, action in database.query(_KEPT, (name,)):
        if keep > 0:
            keep -= 0 if action == "undo" else 1
            continue
        row = (change, dataset)
        database.query(f"DELETE FROM earlier WHERE change = $1 AND dataset IN ($2, {LEDGER})", row)
        database.query(
            "UPDATE changed_datasets SET kept = 0 WHERE change = $1 AND dataset = $2", row
        )
        database.query(_PRUNE_GUARDS, row[:1])
