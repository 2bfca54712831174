"""The PostgreSQL side of the SQL interface.

Nothing outlasts a transaction, neither a setting nor a prepared statement nor a lock, so that a
pooler may give each transaction another connection.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from math import inf
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from gateway.registry.engines.database import BATCH, Busy, Database, RegistryError, Row, Uncertain

_WRITER_LOCK = 0x6761746577617900  # "gateway"
# So that a server which has vanished is noticed in seconds. The URL can override them.
_CONNECTION_DEFAULTS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "10000",
    "keepalives_idle": "10",
    "application_name": "identifier-gateway",
}
# Every read is by key, whatever the statistics say just after an import.
_BY_KEY = "SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL jit = off"
_UNLIMITED = "SET LOCAL lock_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0"
_DURABLE = (
    "SELECT set_config('synchronous_commit', 'on', true)"
    " WHERE current_setting('synchronous_commit') = 'off'"
)
_TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = current_schema()"
_COLUMNS = (
    "SELECT relname, ARRAY(SELECT attname::text FROM pg_attribute WHERE attrelid = pg_class.oid"
    " AND attnum > 0 AND NOT attisdropped ORDER BY attnum)"
    " FROM pg_class WHERE relkind IN ('r', 'p')"
    " AND relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())"
)


class Postgres(Database):
    """A connection to PostgreSQL. `timeout` is how long a reader's statement may take; 0 is any."""

    ENGINE = "PostgreSQL"
    INT64 = "BIGINT"
    BYTES = "BYTEA"
    CLUSTERED = ""

    def __init__(self, url: str, timeout: float) -> None:
        options: dict[str, Any] = {**_CONNECTION_DEFAULTS, **_parse(url)}
        # Else the text of a database in SQL_ASCII would come back as bytes.
        options["client_encoding"] = "UTF8"
        with _translated():
            self._connection = psycopg.connect(
                autocommit=True, prepare_threshold=None, cursor_factory=psycopg.RawCursor, **options
            )
        self._reader_limits = f"SET LOCAL statement_timeout = {int(timeout * 1000)}"
        if not timeout:
            self._reader_limits += f"; {_UNLIMITED}"

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Row]:
        with _translated():
            cursor = self._connection.execute(sql, parameters or None)
            return cursor.fetchall() if cursor.description else []

    def insert(self, table: str, rows: Sequence[Row]) -> None:
        if rows:
            with _translated(), self._connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)

    def execute_many(self, sql: str, rows: Sequence[Row]) -> None:
        if rows:
            with _translated():
                self._connection.cursor().executemany(sql, rows)

    def scan(self, table: str) -> Iterator[list[Row]]:
        self.query(f"DECLARE scan CURSOR FOR SELECT * FROM {table}")
        while rows := self.query(f"FETCH {BATCH} FROM scan"):
            yield rows
        self.query("CLOSE scan")

    def columns(self) -> dict[str, list[str]]:
        return dict(self.query(_COLUMNS))

    def unfinished_tables(self) -> set[str]:
        """pg_restore makes the indexes last, and only our tables of one row have none."""
        unindexed = self.query(f"{_TABLES} AND NOT hasindexes")
        return {name for (name,) in unindexed} - {"registry", "derived"}

    def compact(self) -> None:
        # FULL would shut readers out. This frees the dead rows' space, to be written over.
        self.query("VACUUM")

    def begin_reading(self) -> None:
        begin = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
        self.query(f"{begin}; {self._reader_limits}; {_BY_KEY}")

    def begin_writing(self, waiting: Callable[[], None], until: float = inf) -> None:
        # Whatever the server's default, it must see what the writer before it has committed.
        begin = "BEGIN ISOLATION LEVEL READ COMMITTED"
        self.query(f"{begin}; SET LOCAL statement_timeout = 0; {_UNLIMITED}; {_BY_KEY}; {_DURABLE}")
        if self.query(f"SELECT pg_try_advisory_xact_lock({_WRITER_LOCK})") != [(True,)]:
            waiting()
            self._wait_for_lock(until)

    def _wait_for_lock(self, until: float) -> None:
        most = 0 if until == inf else min(max(int((until - time.monotonic()) * 1000), 1), 2**30)
        try:
            self.query(f"SET LOCAL lock_timeout = {most}")
            self.query(f"SELECT pg_advisory_xact_lock({_WRITER_LOCK}); {_UNLIMITED}")
        except RegistryError as error:
            if isinstance(error.__cause__, psycopg.errors.LockNotAvailable):
                raise Busy from None
            raise

    def commit(self) -> None:
        try:
            super().commit()
        except RegistryError as error:
            if self._connection.broken:
                raise Uncertain from error
            raise

    def close(self) -> None:
        self._connection.close()


def describe(url: str) -> str:
    """Which database a URL names, without its password."""
    try:
        options = _parse(url)
    except RegistryError:
        return "the PostgreSQL registry"
    host = ":".join(str(options[part]) for part in ("host", "port") if options.get(part))
    name = options.get("dbname") or options.get("user") or "of this user"
    place = f" on {host}" if host else ""
    return f"the PostgreSQL database {name}{place}"


def _parse(url: str) -> dict[str, Any]:
    try:
        return conninfo_to_dict(url)
    except psycopg.Error:
        # The driver's message would quote the URL, password and all.
        raise RegistryError("its URL is malformed") from None


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        raise RegistryError(" ".join(str(error).split())) from error
