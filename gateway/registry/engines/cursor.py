"""Reading a table in key order, with jumps."""

from collections import deque
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from gateway.registry.engines.database import BATCH, Database, Row

END = b"\xff"  # above every key, since each starts with its namespace's name

_FEW = 16


class Cursor:
    """Moves forward through rows that start with a key.

    It reads far ahead where most rows are wanted and little where few are, so both a million keys
    and two cost about what they touch. Rows behind it may be written.
    """

    def __init__(self, database: Database, columns: str, table: str, where: str = "") -> None:
        self._database = database
        condition = f"{where} AND key >= $1" if where else "key >= $1"
        self._sql = f"SELECT key, {columns} FROM {table} WHERE {condition} ORDER BY key LIMIT $2"
        self._ahead: deque[tuple[bytes, list[Row]]] = deque()
        self._size = _FEW
        self._seeks = 0
        self._exhausted = False

    def seek(self, key: bytes) -> tuple[bytes, list[Row]]:
        """The first key from this one on, with its rows; END if there is none."""
        ahead = self._ahead
        self._seeks += 1
        while ahead and ahead[0][0] < key:
            ahead.popleft()
        if not ahead and not self._exhausted:
            self._read(key)
        return ahead[0] if ahead else (END, [])

    def rows_at(self, key: bytes) -> list[Row]:
        if self._exhausted and not self._ahead:
            return []
        found, rows = self.seek(key)
        return rows if found == key else []

    def __iter__(self) -> Iterator[tuple[bytes, list[Row]]]:
        key, rows = self.seek(b"")
        while key != END:
            yield key, rows
            key, rows = self.seek(after(key))

    def _read(self, key: bytes) -> None:
        self._size = min(4 * self._size, BATCH) if 2 * self._seeks >= self._size else _FEW
        self._seeks = 0
        while True:
            rows = self._database.query(self._sql, (key, self._size))
            groups = [(found, list(same)) for found, same in groupby(rows, itemgetter(0))]
            self._exhausted = len(rows) < self._size
            if self._exhausted or len(groups) > 1:
                # The limit may have cut the last key's rows short.
                self._ahead.extend(groups if self._exhausted else groups[:-1])
                return
            self._size *= 2


def after(key: bytes) -> bytes:
    """The least bound above a key."""
    return key + b"\0"
