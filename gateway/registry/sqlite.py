"""The SQLite side of the SQL interface."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gateway.registry.database import Database, RegistryError, Row, placeholders

IN_MEMORY = ":memory:"


class Sqlite(Database):
    """A connection to a registry in a SQLite file."""

    def __init__(self, path: str, create: bool, timeout: float) -> None:
        mode = "rwc" if create else "rw"
        target = path if path in (IN_MEMORY, "") else f"{Path(path).as_uri()}?mode={mode}"
        try:
            self.connection = sqlite3.connect(target, timeout, isolation_level=None, uri=True)
            # Enough for the inner pages of a million records' trees.
            self.connection.execute("PRAGMA cache_size = -32768")
        except sqlite3.Error as error:
            raise RegistryError(str(error)) from error
        self._execute = self.connection.execute

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Row]:
        try:
            return self._execute(sql, parameters).fetchall()
        except sqlite3.Error as error:
            raise RegistryError(str(error)) from error

    def insert(self, table: str, rows: Sequence[Row]) -> None:
        if rows:
            self.execute_many(f"INSERT INTO {table} VALUES ({placeholders(len(rows[0]))})", rows)

    def execute_many(self, sql: str, rows: Sequence[Row]) -> None:
        try:
            self.connection.executemany(sql, rows)
        except sqlite3.Error as error:
            raise RegistryError(str(error)) from error

    def tables(self) -> set[str]:
        return {row[0] for row in self.query("SELECT name FROM sqlite_master WHERE type = 'table'")}

    def begin(self, writing: bool) -> None:
        if writing:
            # With a write-ahead log the server reads on while an import writes.
            self.query("PRAGMA journal_mode = WAL")
            self.query("PRAGMA journal_size_limit = 16777216")
        self.query("BEGIN IMMEDIATE" if writing else "BEGIN")

    def close(self) -> None:
        self.connection.close()
