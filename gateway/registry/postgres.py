"""The PostgreSQL side of the SQL interface."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from gateway.registry.database import Database, RegistryError, Row

_WRITER_LOCK = 0x6761746577617900  # "gateway"
# So that a server which has vanished is noticed in seconds. The URL can override them.
_CONNECTION_DEFAULTS = {
    "connect_timeout": "3",
    "tcp_user_timeout": "10000",
    "keepalives_idle": "10",
    "application_name": "identifier-gateway",
}


class Postgres(Database):
    """A connection to a registry in PostgreSQL."""

    def __init__(self, url: str, timeout: float) -> None:
        try:
            options: dict[str, Any] = {**_CONNECTION_DEFAULTS, **conninfo_to_dict(url)}
        except psycopg.Error:
            # The driver's message would quote the URL, password and all.
            raise RegistryError("its URL is malformed") from None
        with _translated():
            self._connection = psycopg.connect(autocommit=True, **options)
        self.query(f"SET statement_timeout = {int(timeout * 1000)}")
        # Every read is by key, whatever the statistics say just after an import.
        self.query("SET enable_seqscan = off; SET enable_bitmapscan = off; SET jit = off")

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Row]:
        with _translated():
            cursor = self._connection.execute(_respell(sql), parameters or None)
            return cursor.fetchall() if cursor.description else []

    def insert(self, table: str, rows: Sequence[Row]) -> None:
        if rows:
            with _translated(), self._connection.cursor().copy(f"COPY {table} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)

    def execute_many(self, sql: str, rows: Sequence[Row]) -> None:
        with _translated():
            self._connection.cursor().executemany(_respell(sql), rows)

    def tables(self) -> set[str]:
        rows = self.query("SELECT tablename FROM pg_tables WHERE schemaname = current_schema()")
        return {row[0] for row in rows}

    def begin(self, writing: bool) -> None:
        if writing:
            self.query(f"BEGIN; SELECT pg_advisory_xact_lock({_WRITER_LOCK})")
        else:
            self.query("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")

    def close(self) -> None:
        self._connection.close()


@lru_cache(maxsize=512)
def _respell(sql: str) -> bytes:
    return sql.replace("?", "%s").replace(" BLOB", " BYTEA").replace(" WITHOUT ROWID", "").encode()


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except psycopg.Error as error:
        raise RegistryError(" ".join(str(error).split())) from error
