"""Each engine's own index of the terms in the `documents` table."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from gateway.registry.engines.database import Database, Row, placeholders

# PostgreSQL cannot give matches in order, so it looks for common words in 8,192 ids at a time.
_BLOCK_BITS = 13
_VECTOR = f"array_to_tsvector(string_to_array(terms, ' ') || ('b' || (id >> {_BLOCK_BITS})::text))"
_MATCHING = f"SELECT id, key, terms FROM documents WHERE {_VECTOR} @@"
_BY_BLOCK = f"""
    WITH RECURSIVE blocks (block) AS (
        SELECT min(id) >> {_BLOCK_BITS} FROM documents
        UNION ALL
        SELECT (SELECT min(id) >> {_BLOCK_BITS} FROM documents
            WHERE id >= (block + 1) << {_BLOCK_BITS})
        FROM blocks WHERE block IS NOT NULL)
    SELECT found.* FROM blocks, LATERAL (
        {_MATCHING} ($1::tsquery && ('b' || block)::tsquery) ORDER BY id + 0 LIMIT $2) AS found
    LIMIT $2"""
# Merging the index after a change costs what the index holds, so only a large change does it.
_MERGE_AFTER = 50_000


class FullText(ABC):
    """A term has lower-case ASCII letters, digits and underscores, so it needs no escaping."""

    AND: str
    OR: str
    PREFIX: str  # after a term: any that starts so

    def __init__(self, database: Database) -> None:
        self._database = database
        self._query = database.query

    @abstractmethod
    def create(self) -> None: ...

    @abstractmethod
    def match(self, expression: str, limit: int, is_common: bool) -> list[Row]:
        """(id, key, terms) of the matching documents that have the lowest ids."""

    @abstractmethod
    def added(self, ranges: Sequence[range]) -> None:
        """The documents of these ids, which are in order, have been inserted."""

    def removing(self, ids: Sequence[int]) -> None:
        """These documents are about to be deleted."""
        return

    def rebuild(self) -> None:
        """Catch up with documents that were written without `added` and `removing`."""
        return

    def purge(self) -> None:
        """Rid the index of the terms of deleted documents."""
        return

    def drop(self) -> None:
        """Drop the index, if it would not go with its table."""
        return

    def discard(self) -> None:
        """Drop the index without reading it."""
        return


class Fts5(FullText):
    """The index in SQLite, which is a virtual table."""

    AND, OR, PREFIX = " AND ", " OR ", "*"

    def create(self) -> None:
        self._query(
            "CREATE VIRTUAL TABLE IF NOT EXISTS full_text USING fts5 (terms, content = documents,"
            " content_rowid = id, detail = none, columnsize = 0,"
            " tokenize = \"ascii tokenchars '_'\")"
        )

    def match(self, expression: str, limit: int, is_common: bool) -> list[Row]:
        return self._query(
            "SELECT id, key, terms FROM documents WHERE id IN"
            " (SELECT rowid FROM full_text WHERE full_text MATCH $1 ORDER BY rowid LIMIT $2)",
            (expression, limit),
        )

    def added(self, ranges: Sequence[range]) -> None:
        for ids in ranges:
            self._query(
                "INSERT INTO full_text (rowid, terms)"
                " SELECT id, terms FROM documents WHERE id >= $1 AND id < $2 ORDER BY id",
                (ids.start, ids.stop),
            )
        if sum(map(len, ranges)) >= _MERGE_AFTER:
            self.purge()

    def purge(self) -> None:
        self._query("INSERT INTO full_text (full_text) VALUES ('optimize')")

    def removing(self, ids: Sequence[int]) -> None:
        self._query(
            "INSERT INTO full_text (full_text, rowid, terms) SELECT 'delete', id, terms"
            f" FROM documents WHERE id IN ({placeholders(len(ids))}) ORDER BY id",
            ids,
        )

    def rebuild(self) -> None:
        self._query("INSERT INTO full_text (full_text) VALUES ('rebuild')")

    def drop(self) -> None:
        self._query("DROP TABLE IF EXISTS full_text")

    def discard(self) -> None:
        for part in ("", "_data", "_idx", "_config"):
            self._database.discard(f"full_text{part}")


class Tsvector(FullText):
    """The index in PostgreSQL. It takes the terms as they are, without a language's dictionary."""

    AND, OR, PREFIX = " & ", " | ", ":*"

    def create(self) -> None:
        self._query(f"CREATE INDEX IF NOT EXISTS full_text ON documents USING gin (({_VECTOR}))")

    def match(self, expression: str, limit: int, is_common: bool) -> list[Row]:
        self._query("SET LOCAL enable_bitmapscan = on")  # the only way to read this index
        # The + 0 keeps the planner from reading every document in the order of its id.
        sql = _BY_BLOCK if is_common else f"{_MATCHING} $1::tsquery ORDER BY id + 0 LIMIT $2"
        rows = self._query(sql, (expression, limit))
        self._query("SET LOCAL enable_bitmapscan = off")
        return rows

    def added(self, ranges: Sequence[range]) -> None:
        self.rebuild()

    def rebuild(self) -> None:
        """Every search reads the whole list of pending entries. Only the owner may empty it."""
        self._query(
            "SELECT gin_clean_pending_list(oid) FROM pg_class"
            " WHERE oid = 'full_text'::regclass AND pg_has_role(relowner, 'USAGE')"
        )


def full_text(database: Database) -> FullText:
    return {"SQLite": Fts5, "PostgreSQL": Tsvector}[database.ENGINE](database)
