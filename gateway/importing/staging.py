"""Records waiting to be written, sorted on disk so that an import of any size streams."""

import sqlite3
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

import msgspec

from gateway.importing.source import Source
from gateway.registry.database import BATCH, RegistryError, Row
from gateway.registry.sqlite import Sqlite

DUPLICATE_RULES = ("refuse", "first", "last")


class Staging:
    """One dataset's new content."""

    def __init__(self, duplicates: str) -> None:
        self._duplicates = duplicates
        self._sources: dict[Source, int] = {}
        self._waiting: list[Row] = []
        self.size = 0
        # The empty name is a temporary file that vanishes with the process, however it ends.
        self._scratch = Sqlite("", create=True, timeout=0)
        self._scratch.query("PRAGMA journal_mode = OFF")
        self._scratch.query("CREATE TABLE staged (key BLOB, body BLOB, source INT, line INT)")
        self._scratch.query("BEGIN")

    def add(self, key: bytes, body: bytes, source: Source, line: int | None) -> None:
        self._waiting.append(
            (key, body, self._sources.setdefault(source, len(self._sources)), line)
        )
        self.size += 1
        if len(self._waiting) >= BATCH:
            self._flush()

    def records(self) -> Iterator[tuple[bytes, bytes]]:
        """(key, body) in key order, each key once."""
        self._flush()
        try:
            rows = self._scratch.connection.execute("SELECT * FROM staged ORDER BY key, rowid")
            for key, (kept, *repeats) in groupby(rows, itemgetter(0)):
                for repeat in repeats:
                    kept = self._choose(kept, repeat)
                yield key, kept[1]
        except sqlite3.Error as error:
            raise RegistryError(f"{error} (while sorting in the temporary folder)") from error

    def fault(self, key: bytes, message: str) -> None:
        """Report a fault at the place that a record came from."""
        source, line = self._origin(key)
        source.fault(message, line)

    def notice(self, key: bytes, message: str) -> None:
        source, line = self._origin(key)
        source.notice(message, line)

    def close(self) -> None:
        self._scratch.close()

    def _origin(self, key: bytes) -> tuple[Source, int | None]:
        self._scratch.query("CREATE INDEX IF NOT EXISTS by_key ON staged (key)")
        row = self._scratch.query("SELECT * FROM staged WHERE key = ?", (key,))[0]
        return self._source(row), row[3]

    def _choose(self, kept: Row, repeat: Row) -> Row:
        source, line = self._source(repeat), repeat[3]
        if msgspec.json.decode(kept[1]) == msgspec.json.decode(repeat[1]):
            source.notice("repeats an earlier record exactly; kept once", line)
        elif self._duplicates == "refuse":
            source.fault(
                f"the same identifier is at {self._source(kept).place(kept[3])} with other data; "
                "mend it, or choose with --duplicates first or --duplicates last",
                line,
            )
        else:
            source.notice(f"a duplicate identifier; the {self._duplicates} is kept", line)
        return repeat if self._duplicates == "last" else kept

    def _source(self, row: Row) -> Source:
        return list(self._sources)[int(row[2])]

    def _flush(self) -> None:
        try:
            self._scratch.insert("staged", self._waiting)
        except RegistryError as error:
            raise RegistryError(f"{error} (in the temporary folder)") from error
        self._waiting.clear()
