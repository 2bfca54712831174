"""The documents of the word index, as some readers may see them."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from gateway.core.access import editing_groups, reading_groups
from gateway.core.interfaces import Match, Span
from gateway.core.values import ADMIN, Readers, Steps
from gateway.records.guards import PUBLIC
from gateway.registry.engines.database import Database, Row, batches, placeholders
from gateway.registry.indexes.terms import (
    IN_NAMES,
    IN_TEXT,
    audience_word,
    counter_of,
    encode_words,
    private_tag,
    tag_of,
    word_of,
)
from gateway.registry.keys import branch_end, decode_steps, encode_key, namespace_of, span_keys
from gateway.registry.reading.word_search import WordSearch, terms_starting
from gateway.registry.rights import grants_to
from gateway.search.words import Term

_TERMS_AT_ONCE = 900
_NEIGHBOURS = 500
_COUNTS = "SELECT term, documents FROM vocabulary"
_WITHIN = "FROM documents WHERE guard = $1 AND own = $2 AND key >= $3 AND key < $4"


class IndexReader:
    """Reads under the guards that its readers pass, and no others."""

    def __init__(self, database: Database, guards: Sequence[str], readers: Readers) -> None:
        self._readers = readers
        self._database = database
        self._query = database.query
        self._guards = guards

    def matches(self, terms: Sequence[Term], limit: int) -> list[Match]:
        found = []
        for tag, audience in self._tags():
            start = tag + IN_NAMES
            for _, key, text in WordSearch(self._database, tag, terms, audience).documents(limit):
                words = {word_of(term) for term in text.split() if term.startswith(start)}
                found.append(Match(namespace_of(key), decode_steps(key), words))
        return found

    def frequencies(self, words: Collection[str], start: str) -> Mapping[str, int]:
        found: dict[str, int] = {}
        for guard in self._guards:
            for prefix in (tag_of(guard) + place for place in (IN_NAMES, IN_TEXT)):
                found |= self._counts([prefix + encode_words(word) for word in words])
                found.update(
                    terms_starting(self._database, prefix + encode_words(start), _NEIGHBOURS)
                )
        totals: Counter[str] = Counter()
        for term, documents in found.items():
            totals[word_of(term)] += documents
        return totals

    def total(self, namespace: str, own: bool) -> int:
        counters = [counter_of(guard, namespace, bool(kind)) for guard, kind in self._kinds(own)]
        return sum(self._counts(counters).values())

    def count(self, namespace: str, steps: Steps, own: bool, most: int) -> int:
        key, count = encode_key(namespace, steps), 0
        for kind in self._kinds(own):
            sql = f"SELECT count(*) FROM (SELECT 1 {_WITHIN} LIMIT $5) AS counted"
            count += self._query(sql, (*kind, key, branch_end(key), most - count))[0][0]
        return count

    def edge(self, namespace: str, span: Span, own: bool, last: bool = False) -> Steps | None:
        sql = f"SELECT key {_WITHIN} ORDER BY key {'DESC' if last else 'ASC'} LIMIT 1"
        bounds = span_keys(namespace, span)
        keys = [key for kind in self._kinds(own) for (key,) in self._query(sql, (*kind, *bounds))]
        return decode_steps(max(keys) if last else min(keys)) if keys else None

    def listed(self, namespace: str, offset: int, limit: int) -> list[Steps]:
        bounds = span_keys(namespace, Span(()))
        found: list[Row] = []
        for own in (True, False):
            sql = f"SELECT key {_WITHIN} ORDER BY key LIMIT $5 OFFSET $6"
            found += self._query(sql, (PUBLIC, int(own), *bounds, limit - len(found), offset))
            counts = self._counts([counter_of(PUBLIC, namespace, own)])
            offset = max(offset - sum(counts.values()), 0)
        return [decode_steps(key) for (key,) in found]

    def _tags(self) -> list[tuple[str, Sequence[str]]]:
        """Return the tags to search, each with the audience that its documents must have."""
        tags: list[tuple[str, Sequence[str]]] = [(tag_of(guard), ()) for guard in self._guards]
        if ADMIN in self._readers:
            return tags + [(private_tag(guard), ()) for guard in self._guards]
        granted = (key for key, _ in grants_to(self._database, editing_groups(self._readers)))
        holders: set[bytes | str] = {*reading_groups(self._readers), *granted}
        audience = sorted(map(audience_word, holders))
        return tags + [(private_tag(guard), audience) for guard in self._guards if audience]

    def _kinds(self, own: bool) -> list[tuple[str, int]]:
        return [(guard, kind) for guard in self._guards for kind in ((1,) if own else (1, 0))]

    def _counts(self, terms: Sequence[str]) -> dict[str, int]:
        found: dict[str, int] = {}
        for part in batches([term.encode() for term in terms], _TERMS_AT_ONCE):
            sql = f"{_COUNTS} WHERE term IN ({placeholders(len(part))})"
            found.update((term.decode(), documents) for term, documents in self._query(sql, part))
        return found
