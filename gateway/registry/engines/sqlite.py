"""The SQLite side of the SQL interface."""

import os
import re
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import lru_cache
from itertools import chain
from math import inf
from pathlib import Path
from typing import Any

from gateway.registry.engines.database import (
    BATCH,
    RESTORE,
    Busy,
    Database,
    RegistryError,
    Row,
    batches,
)

IN_MEMORY = ":memory:"
# A file that vanishes with the process, however that ends.
TEMPORARY = ""

_PARAMETER = re.compile(r"\$([0-9]+)")
# Python sees no Ctrl-C while SQLite waits, so a writer waits in short turns.
_TURN = 0.2
_CHECKPOINT_WAIT = 5
_SMALL_LOG = 1000  # pages
# A virtual table has no page. It is not asked, since its module may be missing.
_COLUMNS = (
    "SELECT m.name, c.name FROM sqlite_master AS m"
    " LEFT JOIN pragma_table_info(CASE WHEN m.rootpage THEN m.name END) AS c"
    " WHERE m.type = 'table' ORDER BY m.name, c.cid"
)
_WAL_VERSIONS = b"\2\2"  # in the file's header
_MOST_PARAMETERS = 999  # before SQLite 3.32
_CORRUPT_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
# SQLite quotes a garbled schema in its message, which Python then cannot decode.
_ERRORS = (sqlite3.Error, UnicodeDecodeError)


class Corrupt(RegistryError):
    """The error is of the file's content, and not of its permissions or a lock."""


class Sqlite(Database):
    """A connection to a SQLite file. `timeout` is how long a reader waits for a lock."""

    ENGINE = "SQLite"
    INT64 = "INTEGER"
    BYTES = "BLOB"
    CLUSTERED = "WITHOUT ROWID"

    def __init__(
        self,
        path: str,
        create: bool = False,
        timeout: float = 5,
        read_only: bool = False,
        is_damaged: bool = False,
    ) -> None:
        # A connection that cannot write cannot remove the log files that it has made, either.
        mode = "ro" if read_only and os.path.exists(f"{path}-wal") else "rwc" if create else "rw"
        own = path in (IN_MEMORY, TEMPORARY)
        target = path if own else f"{Path(path).absolute().as_uri()}?mode={mode}"
        if not own:
            _check_access(path)
        with _translated():
            self.connection = sqlite3.connect(
                target, timeout=timeout, isolation_level=None, uri=True
            )
        self._execute = self.connection.execute
        self._timeout = timeout
        # A new file is nobody's until it is complete, and is written fastest without a log.
        self._logged = not create
        try:
            if is_damaged:  # then SQLite reads even a file that is shorter than its header says
                self.query("PRAGMA writable_schema = ON")
            # Enough for the inner pages of a million records' trees.
            self.query("PRAGMA cache_size = -32768")
            self.query(f"PRAGMA query_only = {int(read_only)}")
        except RegistryError:
            self.close()
            raise

    def query(self, sql: str, parameters: Sequence[Any] = ()) -> list[Row]:
        sql, order = _positional(sql)
        try:
            return self._execute(sql, [parameters[index] for index in order]).fetchall()
        except _ERRORS as error:
            raise _translate(error) from error

    def insert(self, table: str, rows: Sequence[Row]) -> None:
        """Many rows to a statement take half the time. OR FAIL spares each a journal of its own."""
        if not rows:
            return
        marks, size = f"({','.join('?' * len(rows[0]))})", _MOST_PARAMETERS // len(rows[0])
        with _translated():
            for part in batches(rows, size):
                sql = f"INSERT OR FAIL INTO {table} VALUES {','.join([marks] * len(part))}"
                self._execute(sql, list(chain.from_iterable(part)))

    def execute_many(self, sql: str, rows: Sequence[Row]) -> None:
        if rows:
            sql, order = _positional(sql)
            with _translated():
                self.connection.executemany(sql, ([row[index] for index in order] for row in rows))

    def scan(self, table: str) -> Iterator[list[Row]]:
        with _translated():
            cursor = self._execute(f"SELECT * FROM {table}")
            while rows := cursor.fetchmany(BATCH):
                yield rows

    def salvage(self, table: str) -> Iterator[list[Row]]:
        """A damaged page ends a scan, so what lies beyond it is read from the other end."""
        try:
            yield from self._readable(f"SELECT * FROM {table}")
        except RegistryError:
            yield from self._readable(f"SELECT * FROM {table} ORDER BY 1 DESC")
            raise

    def _readable(self, sql: str) -> Iterator[list[Row]]:
        rows: list[Row] = []
        try:
            for row in self._execute(sql):
                rows.append(row)
                if len(rows) == BATCH:
                    yield rows
                    rows = []
        except _ERRORS as error:
            yield rows
            raise _translate(error) from error
        yield rows

    def columns(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for table, column in self.query(_COLUMNS):
            if not table.startswith(("sqlite_", "full_text")):
                found.setdefault(table, []).append(column)
        return found

    def damage(self, tables: Iterable[str] | None = None) -> str | None:
        try:
            for subject in ["1"] if tables is None else tables:
                if (text := self.value(f"PRAGMA integrity_check({subject})")) != "ok":
                    return " ".join(text.splitlines()[:2])
        except Corrupt as error:
            return error.cause
        return None

    def discard(self, table: str) -> None:
        version = self.value("PRAGMA schema_version")
        self.query("PRAGMA writable_schema = ON")
        self.query("DELETE FROM sqlite_master WHERE tbl_name = $1", (table,))
        self.query(f"PRAGMA schema_version = {version + 1}")
        self.query("PRAGMA writable_schema = RESET")

    def compact(self) -> None:
        self.query("VACUUM")
        self.tidy()

    def begin_reading(self) -> None:
        self.query("BEGIN")

    def begin_writing(self, waiting: Callable[[], None], until: float = inf) -> None:
        self._wait_for(_TURN)
        has_waited = False
        while not self._try_writing():
            if time.monotonic() >= until:
                raise Busy
            if not has_waited:
                waiting()
            has_waited = True
        self._wait_for(self._timeout)

    def tidy(self) -> None:
        """Empty the log. It may fill the disk, and would be applied to a file put in our place."""
        with suppress(RegistryError):  # what was committed is safe in the log
            # A small log is not worth keeping an editor waiting for, while a back-up is read.
            pages = self.query("PRAGMA wal_checkpoint(PASSIVE)")[0][1]
            self._wait_for(_CHECKPOINT_WAIT if pages > _SMALL_LOG else _TURN)
            self.query("PRAGMA wal_checkpoint(TRUNCATE)")
            self._wait_for(self._timeout)

    def close(self) -> None:
        self.connection.close()

    def _try_writing(self) -> bool:
        try:
            # With a write-ahead log the server reads on while a change is written.
            self._execute(f"PRAGMA journal_mode = {'WAL' if self._logged else 'MEMORY'}")
            self._execute("PRAGMA synchronous = FULL")  # some builds have a weaker default
            self._execute("BEGIN IMMEDIATE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
                return False
            raise _translate(error) from error
        return True

    def _wait_for(self, seconds: float) -> None:
        self.query(f"PRAGMA busy_timeout = {int(seconds * 1000)}")


def has_log(path: str) -> bool:
    """Whether the write-ahead log holds anything, which the file itself may lack."""
    try:
        return os.path.getsize(f"{os.path.realpath(path)}-wal") > 0
    except OSError:
        return False


def empty_log(path: str) -> None:
    """Move the log into the file, unless someone is in the way.

    A writer cannot do that while an earlier snapshot is being read, and SQLite does not try again.
    """
    if has_log(path):
        with suppress(RegistryError), closing(Sqlite(path, timeout=0)) as database:
            database.query("PRAGMA wal_checkpoint(TRUNCATE)")


def _check_access(path: str) -> None:
    """Even a reader makes the log files, and a stranger's would then lock the owner out."""
    real = os.path.realpath(path)
    if not os.path.isfile(real) or os.path.exists(f"{real}-wal"):
        return
    if not os.access(real, os.R_OK):
        raise RegistryError("this user may not read it")
    for place in (real, os.path.dirname(real)):
        if not os.access(place, os.W_OK) and _is_logged(real):
            is_mount = os.statvfs(place).f_flag & os.ST_RDONLY
            cause = "is on a read-only file system" if is_mount else "is not writable for this user"
            raise RegistryError(
                f"{place} {cause}, and that is needed even to read a registry in WAL mode;"
                " a file from gateway backup can be read without"
            )


def _is_logged(path: str) -> bool:
    """Closing a file drops this process's locks on it, but without a log none of them matters."""
    with open(path, "rb") as file:
        return file.read(20)[18:] == _WAL_VERSIONS


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except _ERRORS as error:
        raise _translate(error) from error


def _translate(error: Exception) -> RegistryError:
    if isinstance(error, UnicodeDecodeError):
        return Corrupt("its schema is garbled", RESTORE)
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    # SQLite has no code of its own for a garbled version in the header.
    if code in _CORRUPT_CODES or str(error) == "unsupported file format":
        return Corrupt(str(error), RESTORE)
    return RegistryError(str(error))


@lru_cache(maxsize=256)
def _positional(sql: str) -> tuple[str, tuple[int, ...]]:
    """Return a statement with ? for each of $1, $2 and so on, and the index of each one's value.

    To SQLite, $1 is a name. It searches a list for each name, which is slow if there are hundreds.
    """
    order = tuple(int(number) - 1 for number in _PARAMETER.findall(sql))
    return _PARAMETER.sub("?", sql), order
