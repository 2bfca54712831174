"""One small SQL interface over SQLite and PostgreSQL."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

Row = tuple[Any, ...]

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


def placeholders(count: int) -> str:
    return ",".join("?" * count)
