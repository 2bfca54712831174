"""Keeping the word index up to date: a document for each served record, and their vocabulary."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from operator import itemgetter

from gateway.registry.engines.database import Database, Row, batches, placeholders
from gateway.registry.engines.full_text import full_text
from gateway.registry.indexes.rows import Document
from gateway.registry.indexes.terms import counter_of, encode_words, word_of
from gateway.registry.keys import namespace_of

# An id starts with its record's depth, so the first matches are those highest in the tree.
_DEPTH_SHIFT = 40
_ROWS_AT_ONCE = 400
_PENDING_TERMS = 200_000


class DocumentWriter:
    """Removals and additions wait for `flush`, and the engine's index for `finish`."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._index = full_text(database)
        self._removed: dict[str, list[bytes]] = {}  # by guard
        self._added: list[Row] = []
        self._first_ids: dict[int, int] = {}  # by depth, like the next
        self._next_ids: dict[int, int] = {}
        # What is to be added to the vocabulary: words by how their terms start, and whole terms.
        self._words: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._counts: Counter[str] = Counter()

    def remove(self, key: bytes, guard: str) -> None:
        self._removed.setdefault(guard, []).append(key)

    def add(self, document: Document) -> None:
        key, guard, own = document.key, document.guard, document.is_own
        for start, words in document.words:
            self._words[start].update(words)
        self._counts[counter_of(guard, namespace_of(key), own)] += 1
        self._added.append((self._new_id(document.depth), key, guard, int(own), document.terms))

    def flush(self) -> None:
        for guard, keys in self._removed.items():
            for part in batches(keys, _ROWS_AT_ONCE):
                self._delete(guard, part)
        self._database.insert("documents", self._added)
        self._removed.clear()
        self._added.clear()
        if len(self._counts) + sum(map(len, self._words.values())) >= _PENDING_TERMS:
            self._write_vocabulary()

    def finish(self) -> None:
        self.flush()
        self._write_vocabulary()
        depths = sorted(self._first_ids)
        self._index.added([range(self._first_ids[d], self._next_ids[d]) for d in depths])

    def _new_id(self, depth: int) -> int:
        if (number := self._next_ids.get(depth)) is None:
            bounds = (depth << _DEPTH_SHIFT, (depth + 1) << _DEPTH_SHIFT)
            sql = "SELECT max(id) FROM documents WHERE id >= $1 AND id < $2"
            number = int(self._database.value(sql, bounds) or bounds[0]) + 1
            self._first_ids[depth] = number
        self._next_ids[depth] = number + 1
        return number

    def _delete(self, guard: str, keys: Sequence[bytes]) -> None:
        rows = self._database.query(
            "SELECT id, key, own, terms FROM documents"
            f" WHERE guard = $1 AND own IN (0, 1) AND key IN ({placeholders(len(keys), 2)})",
            (guard, *keys),
        )
        for _, key, own, terms in rows:
            self._counts.subtract([term for term in terms.split() if not word_of(term).isdigit()])
            self._counts[counter_of(guard, namespace_of(key), own)] -= 1
        if ids := [row[0] for row in rows]:
            self._index.removing(ids)
            sql = f"DELETE FROM documents WHERE id IN ({placeholders(len(ids))})"
            self._database.query(sql, ids)

    def _write_vocabulary(self) -> None:
        counts = {
            start + encode_words(word): count
            for start, words in self._words.items()
            for word, count in words.items()
            # Numbers are neither completed nor corrected, so the vocabulary need not have them.
            if not word.isdigit()
        }
        for term, count in self._counts.items():
            counts[term] = counts.get(term, 0) + count
        rows = [(term.encode(), count) for term, count in counts.items() if count]
        rows.sort(key=itemgetter(0))
        self._words.clear()
        self._counts.clear()
        for part in batches(rows, _ROWS_AT_ONCE):
            self._database.query(_count_sql(len(part)), list(chain.from_iterable(part)))
        self._database.execute_many(
            "DELETE FROM vocabulary WHERE term = $1 AND documents = 0",
            [(term,) for term, count in rows if count < 0],
        )


@lru_cache(maxsize=8)
def _count_sql(rows: int) -> str:
    values = ",".join(f"({placeholders(2, 2 * row + 1)})" for row in range(rows))
    return (
        f"INSERT INTO vocabulary VALUES {values}"
        " ON CONFLICT (term) DO UPDATE SET documents = vocabulary.documents + excluded.documents"
    )
