"""Records waiting to be written, sorted on disk so that an import of any size streams."""

import sqlite3
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import msgspec

from gateway.importing.source import Source
from gateway.registry.database import BATCH, RegistryError, Row
from gateway.registry.layers import Layer
from gateway.registry.sqlite import TEMPORARY, Sqlite

DUPLICATE_RULES = ("refuse", "first", "last")


class _Staged(NamedTuple):
    """A row of the scratch table."""

    key: bytes
    body: bytes
    merges: int
    source: int
    line: int | None


class Staging:
    """One dataset's new content."""

    def __init__(self, duplicates: str) -> None:
        self._duplicates = duplicates
        self._sources: dict[Source, int] = {}
        self._waiting: list[Row] = []
        self.size = 0
        self._scratch = Sqlite(TEMPORARY, create=True)
        self._scratch.query("PRAGMA journal_mode = OFF")
        self._scratch.query(
            "CREATE TABLE staged (key BLOB, body BLOB, merges INT, source INT, line INT)"
        )
        self._scratch.query("BEGIN")

    def add(self, key: bytes, layer: Layer, source: Source, line: int | None) -> None:
        self._waiting.append(
            (key, *layer, self._sources.setdefault(source, len(self._sources)), line)
        )
        self.size += 1
        if len(self._waiting) >= BATCH:
            self._flush()

    def records(self) -> Iterator[tuple[bytes, Layer]]:
        """In key order, each key once."""
        self._flush()
        try:
            rows = self._scratch.connection.execute("SELECT * FROM staged ORDER BY key, rowid")
            end: Row = (None,)
            kept = next(rows, end)
            for row in chain(rows, [end]) if kept is not end else ():
                if row[0] == kept[0]:
                    kept = self._choose(_Staged(*kept), _Staged(*row))
                else:
                    yield kept[0], Layer(kept[1], kept[2])
                    kept = row
        except sqlite3.Error as error:
            raise RegistryError(f"{error} (while sorting in the temporary folder)") from error

    def place(self, key: bytes) -> str:
        self._scratch.query("CREATE INDEX IF NOT EXISTS by_key ON staged (key)")
        row = _Staged(*self._scratch.query("SELECT * FROM staged WHERE key = $1", (key,))[0])
        return self._source(row).place(row.line)

    def close(self) -> None:
        self._scratch.close()

    def _choose(self, kept: _Staged, repeat: _Staged) -> _Staged:
        source, line = self._source(repeat), repeat.line
        if msgspec.json.decode(kept.body) == msgspec.json.decode(repeat.body):
            source.notice("repeats an earlier record exactly; kept once", line)
        elif self._duplicates == "refuse":
            source.fault(
                f"the same identifier is at {self._source(kept).place(kept.line)} with other data; "
                "mend it, or choose with --duplicates first or --duplicates last",
                line,
            )
        else:
            source.notice(f"a duplicate identifier; the {self._duplicates} is kept", line)
        return repeat if self._duplicates == "last" else kept

    def _source(self, row: _Staged) -> Source:
        return list(self._sources)[row.source]

    def _flush(self) -> None:
        try:
            self._scratch.insert("staged", self._waiting)
        except RegistryError as error:
            raise RegistryError(f"{error} (in the temporary folder)") from error
        self._waiting.clear()
