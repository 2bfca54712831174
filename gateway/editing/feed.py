"""The changes within what one editor may edit, oldest first."""

from collections.abc import Iterator
from heapq import merge
from itertools import groupby, islice
from typing import NamedTuple

from gateway.editing.editors import Target, target_at
from gateway.editing.records import Records
from gateway.records.guards import passes
from gateway.registry.changes import history
from gateway.registry.engines.cursor import END, Cursor, after
from gateway.registry.keys import branch_end, decode_steps, identifier_at, namespace_of, path_keys
from gateway.registry.layers import EDITS, LEDGER
from gateway.registry.reading.snapshot import SqlSnapshot

# A page ends at either of these, even if it has fewer changes than were asked for.
_MOST_READ = 2000  # changes
_MOST_IDENTIFIERS = 1000


class FeedPosition(NamedTuple):
    """A place in the feed: past a change, and past a key of the one after it."""

    change: int
    key: bytes = b""


class FeedEntry(NamedTuple):
    """A change, or as much of it as fits the page."""

    entry: history.HistoryEntry
    identifiers: list[str]


class FeedPage(NamedTuple):
    """Some changes, and where the next page starts if there is one."""

    changes: list[FeedEntry]
    next: FeedPosition | None
    is_complete: bool  # false if records have come or changed that it cannot name


class Feed:
    """Reads within the caller's transaction."""

    def __init__(self, records: Records) -> None:
        self._records = records
        self._database = records.database
        self._snapshot = SqlSnapshot(records.database)
        self._closed = END  # the last protected branch that was met, which may be large
        self._is_admin = records.editor.is_admin
        self._ranges = [(b"", END)] if self._is_admin else list(_granted_ranges(records))
        starts = () if self._is_admin else (start for start, _ in self._ranges)
        self._above = {
            key for s in starts for key in path_keys(namespace_of(s), decode_steps(s))[:-1]
        }

    def page(self, start: FeedPosition, limit: int) -> FeedPage:
        changes: list[FeedEntry] = []
        room, position = _MOST_IDENTIFIERS, start
        # Whoever knows of a later change knows of a registry from before a restore.
        is_complete = start.change < history.next_change(self._database)
        entries = history.entries_after(self._database, start.change, _MOST_READ)
        for entry in entries:
            keys = list(islice(self._keys(entry.id, position.key), room + 1))
            if keys or self._is_admin:
                if not room or len(changes) == limit:
                    return FeedPage(changes, position, is_complete)
                names = [identifier_at(self._records.namespaces, key) for key in keys[:room]]
                changes.append(FeedEntry(entry, names))
            if self._has_gap(entry.id) or self._uncovers(entry.id, keys):
                is_complete = False
            if len(keys) > room:
                return FeedPage(changes, FeedPosition(entry.id - 1, keys[room - 1]), is_complete)
            room, position = room - len(keys), FeedPosition(entry.id)
        return FeedPage(changes, position if len(entries) == _MOST_READ else None, is_complete)

    def _keys(self, change: int, past: bytes) -> Iterator[bytes]:
        """Yield the keys whose history shows the editor this change."""
        imported = f"change = {change} AND dataset NOT IN ({LEDGER}, {EDITS})"
        both = merge(
            self._in_ranges("earlier", imported, past),
            self._in_ranges("edits", f"change = {change}", past),
        )
        for key, _ in groupby(both):
            if self._is_admin or (
                (target := self._visible(key))
                and self._records.revision(
                    target, change, history.changes_by(self._database, change, key)
                )
            ):
                yield key

    def _has_gap(self, change: int) -> bool:
        """Whether it may have changed something of the editor's that is no longer on record."""
        pruned = (d.dataset for d in history.changed_datasets(self._database, change) if not d.kept)
        return any(
            self._is_admin
            or any(map(self._visible, self._in_ranges("records", f"dataset = {dataset}", b"")))
            for dataset in pruned
        )

    def _uncovers(self, change: int, listed: list[bytes]) -> bool:
        """Whether it has let the editor into a branch, whose records it has not changed."""
        if self._is_admin or not history.has_guards(self._database, change):
            return False
        for key in (*listed, *self._above):
            target = target_at(self._records.namespaces, key)
            groups = target.namespace.privacy.groups(self._records.editor.readers)
            was, became = history.guards_at(self._database, change, key)
            if passes(became, groups) and not passes(was, groups):
                if self._records.view(target.namespace).following(target.steps, None, 1):
                    return True
        return False

    def _visible(self, key: bytes) -> Target | None:
        """Return the key's identifier, unless something on its path keeps the editor out."""
        if key.startswith(self._closed):
            return None
        target = target_at(self._records.namespaces, key)
        view = self._records.view(target.namespace)
        for steps, fields in self._snapshot.path(target.namespace.name, target.steps):
            if not view.passes(fields):
                self._closed = Target(target.namespace, steps).key
                return None
        return target

    def _in_ranges(self, table: str, where: str, past: bytes) -> Iterator[bytes]:
        rows = Cursor(self._database, "1", table, where)
        for start, end in self._ranges:
            position = max(start, after(past))
            while position < end and (key := rows.seek(position)[0]) < end:
                yield key
                position = after(key)


def _granted_ranges(records: Records) -> Iterator[tuple[bytes, bytes]]:
    """Yield the key range of each granted branch that lies in no other, in order."""
    end = b""
    for state, _ in records.branches():
        if (key := state.target.key) >= end:
            end = branch_end(key)
            yield key, end
