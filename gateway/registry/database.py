"""One small SQL interface over SQLite and PostgreSQL."""

import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gateway.config.checks import is_postgres

Row = tuple[Any, ...]

IN_MEMORY = ":memory:"
BATCH = 5000


class RegistryError(Exception):
    """The registry cannot be opened, read or written."""


class Database(ABC):
    """SQL is written in SQLite's spelling. Driver errors come out as RegistryError."""

    @abstractmethod
    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Row]: ...

    @abstractmethod
    def insert(self, table: str, rows: Sequence[Row]) -> None: ...

    @abstractmethod
    def execute_many(self, sql: str, rows: Sequence[Row]) -> None: ...

    @abstractmethod
    def tables(self) -> set[str]: ...

    @abstractmethod
    def begin(self, writing: bool) -> None:
        """Readers get a snapshot; writers take turns."""

    @abstractmethod
    def close(self) -> None: ...

    @contextmanager
    def transaction(self, writing: bool = False) -> Iterator[None]:
        self.begin(writing)
        try:
            yield
            self.query("COMMIT")
        except BaseException:
            # A full disk or a lost connection has already rolled back.
            with suppress(RegistryError):
                self.query("ROLLBACK")
            raise


class Sqlite(Database):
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


def placeholders(count: int) -> str:
    return ",".join("?" * count)


def connect(location: str, create: bool = False, timeout: float = 600) -> Database:
    """`timeout` is how many seconds to wait for a lock or a statement."""
    if is_postgres(location):
        from gateway.registry.postgres import Postgres  # psycopg is an extra

        return Postgres(location, timeout)
    return Sqlite(location, create, timeout)


def is_missing(location: str) -> bool:
    """Whether it names a SQLite file that is not there yet."""
    return not is_postgres(location) and not Path(location).exists()


def display_name(location: str) -> str:
    """A URL may hold a password."""
    return "the PostgreSQL registry" if is_postgres(location) else location
