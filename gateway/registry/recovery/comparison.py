"""What a restore takes back: it warns of what becomes visible, and keeps what was given out."""

from collections.abc import Iterator

from gateway.core.namespace import Namespaces
from gateway.core.text import one_line
from gateway.core.values import Record
from gateway.records.findings import Finding
from gateway.records.guards import ADMINS_ONLY, PUBLIC
from gateway.records.report import Report
from gateway.registry import rights
from gateway.registry.changes import history
from gateway.registry.changes.exposure import disclosure, lost_barriers, widening
from gateway.registry.changes.walk import Node, Walk
from gateway.registry.engines.cursor import END, Cursor
from gateway.registry.engines.database import Database, placeholders
from gateway.registry.keys import identifier_at

_NOTE_USED = "INSERT INTO dropped VALUES ($1, $2, $3) ON CONFLICT DO NOTHING"
_FORGET_RETURNED = (
    "DELETE FROM dropped WHERE EXISTS (SELECT 1 FROM records WHERE key = dropped.key)"
)


def compare(old: Database, backup: Database, namespaces: Namespaces, report: Report) -> None:
    """`old` is the salvaged registry. The records that the back-up lacks join its `dropped`."""
    lost = sum(1 for entry in history.entries(old) if not _has(backup, entry))
    if lost:
        text = f"changes that the back-up does not have are lost: {lost:,}"
        report.warnings.add(Finding("lost", text))
    dropped = Cursor(old, "guard", "dropped")
    for key, ours, theirs in _pairs(Walk(old, namespaces, None), Walk(backup, namespaces, None)):
        if theirs is None and ours is not None and ours.after is not None:
            title = ours.namespace.presenter.title(Record("", (), ours.after.fields))
            old.query(_NOTE_USED, (key, one_line(title).encode(), ours.guard_after))
        elif theirs is not None and theirs.after is not None:
            was_guarded = any(guard != PUBLIC for _, guard in dropped.rows_at(key))
            lost_any = ours is not None and lost_barriers(
                ours.barriers_after, theirs.barriers_after
            )
            if lost_any or (was_guarded and not theirs.barriers_after):
                text = widening(theirs.identifier, theirs.barriers_after)
                report.warnings.add(theirs.finding("widened", text))
            elif ours is not None and ours.key == key and ours.after is not None:
                if shown := disclosure(ours, ours.after, theirs.after):
                    report.warnings.add(ours.finding("disclosed", shown))
    for key, group in rights.grants_to(backup, None):
        if group not in rights.editors_of(old, key):
            identifier = identifier_at(namespaces, key)
            report.warnings.add(Finding("granted", f"{group} may edit {identifier} again"))


def _has(backup: Database, entry: history.HistoryEntry) -> bool:
    """The stamps are left out, since an upgrade gives each copy its own."""
    found = history.find_entry(backup, entry.id)
    return found is not None and found[:5] == entry[:5]


def _pairs(old: Walk, backup: Walk) -> Iterator[tuple[bytes, Node | None, Node | None]]:
    """Yield each key with its two nodes. For a missing old one, give its nearest ancestor."""
    ours, theirs = iter(old), iter(backup)
    one, other, last = next(ours, None), next(theirs, None), None
    while (key := min(one.key if one else END, other.key if other else END)) != END:
        if one is not None and one.key == key:
            last, one = one, next(ours, None)
        while last is not None and not key.startswith(last.key):
            last = last.above
        if other is not None and other.key == key:
            yield key, last, other
            other = next(theirs, None)
        else:
            yield key, last, None


def carry_over(old: Database, target: Database, is_compared: bool) -> None:
    """Keep taken what the old registry had given out, once the target holds the back-up."""
    for table in ("grants", "children"):
        old.query(
            f"INSERT OR IGNORE INTO dropped SELECT key, x'', '{ADMINS_ONLY}' FROM {table}"
            " WHERE typeof(key) = 'blob' AND key NOT IN (SELECT key FROM records)"
        )
    for table in ("dropped", "aliases"):
        _add_rows(old, table, target, table)
    target.query(_FORGET_RETURNED)
    # By these, a server knows that the operator has been told of what goes back.
    if is_compared:
        _add_rows(old, "superseded", target, "superseded")
        _add_rows(old, "(SELECT stamp FROM changes WHERE stamp <> '')", target, "superseded")
        target.query("DELETE FROM superseded WHERE stamp IN (SELECT stamp FROM changes)")


def _add_rows(source: Database, rows_of: str, target: Database, table: str) -> None:
    for rows in source.scan(rows_of):
        marks = placeholders(len(rows[0]))
        target.execute_many(f"INSERT INTO {table} VALUES ({marks}) ON CONFLICT DO NOTHING", rows)
