"""Finding the documents of one guard that have some words."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.registry.engines.database import Database, Row
from gateway.registry.engines.full_text import full_text
from gateway.registry.indexes.terms import AUDIENCE, IN_NAMES, IN_TEXT, encode_words
from gateway.search.words import Term, Word

# Given whole terms, an engine can stop at the first matches. Given a prefix, it reads them all.
_COMPLETIONS = 32
_COMMON = 10_000  # documents
_STARTING = "SELECT term, documents FROM vocabulary WHERE term >= $1 AND term < $2"


class _Expression(NamedTuple):
    """Something to match, and at most how many documents do."""

    text: str
    documents: int


def terms_starting(database: Database, start: str, limit: int) -> list[tuple[str, int]]:
    bounds = (start.encode(), start.encode() + b"\xff")
    rows = database.query(f"{_STARTING} ORDER BY term LIMIT $3", (*bounds, limit))
    return [(term.decode(), documents) for term, documents in rows]


class WordSearch:
    """One search, among the terms of one tag."""

    def __init__(
        self, database: Database, tag: str, terms: Sequence[Term], audience: Sequence[str] = ()
    ) -> None:
        """Given words of an `audience`, only the documents that have one of them match."""
        self._database = database
        self._index = full_text(database)
        self._tag = tag
        self._audience = [_Expression(tag + AUDIENCE + word, _COMMON) for word in audience]
        self._terms = terms
        self._completions: dict[str, list[tuple[str, int]]] = {}

    def documents(self, limit: int) -> list[Row]:
        """(id, key, terms) of the first that match by whole names, begun names, and any text."""
        found: dict[_Expression, list[Row]] = {}
        for places, is_begun in ((IN_NAMES, False), (IN_NAMES, True), (IN_NAMES + IN_TEXT, True)):
            for is_open in (False, True):
                expression = self._all(places, is_begun, is_open)
                if expression is not None and expression not in found:
                    is_common = expression.documents > _COMMON
                    found[expression] = self._index.match(expression.text, limit, is_common)
                if expression is not None and len(found[expression]) >= limit:
                    break
        return list({row[0]: row for rows in found.values() for row in rows}.values())

    def _all(self, places: str, is_begun: bool, is_open: bool) -> _Expression | None:
        """None if nothing can match. With `is_open`, prefixes are left to the engine if need be."""

        def reading(words: Sequence[Word]) -> _Expression | None:
            return self._both(
                [
                    self._either([self._word(at, word, is_begun, is_open) for at in places])
                    for word in words
                ]
            )

        parts = [self._either(list(map(reading, term))) for term in self._terms]
        return self._both([*parts, self._either(self._audience)] if self._audience else parts)

    def _word(self, place: str, word: Word, is_begun: bool, is_open: bool) -> _Expression | None:
        start = self._tag + place + encode_words(word.text)
        if word.text.isdigit():
            return _Expression(start, 0)
        if start not in self._completions:
            self._completions[start] = terms_starting(self._database, start, _COMPLETIONS + 1)
        found = self._completions[start]
        if not (is_begun and word.is_prefix):
            found = [each for each in found if each[0] == start]
        if is_open and len(found) > _COMPLETIONS:
            return _Expression(start + self._index.PREFIX, 0)
        return self._either([_Expression(*each) for each in found])

    def _either(self, parts: Sequence[_Expression | None]) -> _Expression | None:
        possible = [part for part in parts if part is not None]
        if len(possible) < 2:
            return next(iter(possible), None)
        text = self._index.OR.join(part.text for part in possible)
        return _Expression(f"({text})", sum(part.documents for part in possible))

    def _both(self, parts: Sequence[_Expression | None]) -> _Expression | None:
        possible = [part for part in parts if part is not None]
        if len(possible) < len(parts):
            return None
        text = self._index.AND.join(part.text for part in possible)
        return _Expression(f"({text})", min(part.documents for part in possible))
