"""One small SQL interface over SQLite and PostgreSQL."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from math import inf
from typing import Any, TypeVar

T = TypeVar("T")
Row = tuple[Any, ...]

BATCH = 5000
RESTORE = "gateway restore replaces it"


class RegistryError(Exception):
    """The registry cannot be opened, read or written."""

    def __init__(self, cause: str, advice: str = "") -> None:
        super().__init__(f"{cause}; {advice}" if advice else cause)
        self.cause = cause  # without the advice, which would not do for a back-up


class Busy(RegistryError):
    """Another writer has held the registry for as long as this one would wait."""

    def __init__(self) -> None:
        super().__init__("another change is still being written")


class Uncertain(RegistryError):
    """The connection was lost during the commit, which the server may have carried out."""

    def __init__(self) -> None:
        super().__init__(
            "the connection was lost during the commit, so the change may have been written;"
            " look at gateway history before you try again"
        )


class Database(ABC):
    """A connection. Parameters are $1, $2 and so on; driver errors come out as RegistryError."""

    ENGINE: str
    # What the engines spell differently: two types, and a table stored in key order.
    INT64: str
    BYTES: str
    CLUSTERED: str

    @abstractmethod
    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Row]: ...

    @abstractmethod
    def insert(self, table: str, rows: Sequence[Row]) -> None:
        """`table` may be followed by a list of columns."""

    @abstractmethod
    def execute_many(self, sql: str, rows: Sequence[Row]) -> None: ...

    @abstractmethod
    def scan(self, table: str) -> Iterator[list[Row]]:
        """Yield the rows of a table or a named subquery in batches, within a transaction."""

    @abstractmethod
    def columns(self) -> dict[str, list[str]]:
        """Return the names of each table's columns, in their order."""

    @abstractmethod
    def begin_reading(self) -> None:
        """Start a transaction that sees one snapshot."""

    @abstractmethod
    def begin_writing(self, waiting: Callable[[], None], until: float = inf) -> None:
        """Start a transaction once no other writer has one. `waiting` is called if one has.

        Raises Busy once `time.monotonic` has passed `until`.
        """

    @abstractmethod
    def close(self) -> None: ...

    def value(self, sql: str, parameters: Sequence[Any] = (), default: Any = None) -> Any:
        """Return the first column of the first row, or the default if there is no row."""
        rows = self.query(sql, parameters)
        return rows[0][0] if rows else default

    def tables(self) -> set[str]:
        return set(self.columns())

    def unfinished_tables(self) -> set[str]:
        """Return the tables that the engine's own restore is still building."""
        return set()

    def damage(self, tables: Iterable[str] | None = None) -> str | None:
        """Return what the engine finds wrong with some tables, or with its whole file."""
        return None

    def discard(self, table: str) -> None:
        """Drop a table without reading it, since it may be damaged. Call `compact` afterwards."""
        self.query(f"DROP TABLE IF EXISTS {table}")

    @abstractmethod
    def compact(self) -> None:
        """Rewrite the tables, so that nothing that was deleted is left. Outside a transaction."""

    def commit(self) -> None:
        """End a writer's transaction. Raises Uncertain if its outcome is not known."""
        self.query("COMMIT")

    def salvage(self, table: str) -> Iterator[list[Row]]:
        """Yield every row that can be read, some perhaps twice, and then raise any error."""
        return self.scan(table)

    def tidy(self) -> None:
        """Called after a writer's transaction, however it ended."""
        return

    @contextmanager
    def reading(self) -> Iterator[None]:
        self.begin_reading()
        # SQLite refuses to commit a transaction that has met a damaged page, even a reader's.
        with self._transaction(lambda: self.query("ROLLBACK")):
            yield

    @contextmanager
    def writing(
        self, waiting: Callable[[], None] = lambda: None, until: float = inf
    ) -> Iterator[None]:
        self.begin_writing(waiting, until)
        try:
            with self._transaction(self.commit):
                yield
        finally:
            self.tidy()

    @contextmanager
    def _transaction(self, commit: Callable[[], object]) -> Iterator[None]:
        try:
            yield
            commit()
        except BaseException:
            # A full disk or a lost connection has already rolled back.
            with suppress(RegistryError):
                self.query("ROLLBACK")
            raise


def batches(items: Sequence[T], size: int) -> list[Sequence[T]]:
    """Cut the values for a statement into parts, since it can have only so many parameters."""
    return [items[start : start + size] for start in range(0, len(items), size)]


def placeholders(count: int, first: int = 1) -> str:
    return ",".join(f"${number}" for number in range(first, first + count))
