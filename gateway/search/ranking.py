"""Word search: which records are found, and in what order.

The order rests on each record alone, and on no statistics, so a hidden record cannot move it.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from itertools import chain
from typing import NamedTuple

from gateway.core.interfaces import Match
from gateway.core.namespace import Namespace
from gateway.core.values import InvalidIdentifier, Record, Steps, tree_order
from gateway.core.views import Views
from gateway.search.lookup import candidates, parse_query
from gateway.search.names import NameMatches
from gateway.search.suggestions import correct
from gateway.search.words import Term, has_terms, squash, terms_of

MOST_HITS = 10_000  # that paging reaches
_LONGEST_TEXT = 500
_NUMBERS = re.compile(r"[0-9]++(?:\.[0-9]++){2}")

Place = tuple[str, Steps]


class _Fit(IntEnum):
    """How well a record fits, the best first."""

    NAME = 0
    WORDS_OF_NAME = 1
    STARTS_OF_NAME = 2
    TEXT = 3


class _Rank(NamedTuple):
    """Where a hit sorts; lower is better."""

    fit: _Fit
    is_well_known: bool


class Hit(NamedTuple):
    """A record that a search has found, at the end of its path."""

    namespace: Namespace
    path: Sequence[Record]

    @property
    def record(self) -> Record:
        return self.path[-1]

    def summary(self, languages: Sequence[str] = ()) -> dict[str, str]:
        return {
            "id": self.record.identifier,
            "name": self.namespace.presenter.title(self.record, languages),
            "description": self.namespace.presenter.describe(self.record, languages),
        }


class Results(NamedTuple):
    """The best hits; whether there are more; and, if there are none, what may have been meant."""

    hits: list[Hit]
    more: bool = False
    suggestion: str | None = None


def search(views: Views, text: str, limit: int) -> Results:
    text = text[:_LONGEST_TEXT].strip()
    hits = _hits(views, text, limit + 1)
    if hits:
        return Results(hits[:limit], len(hits) > limit)
    meant = correct(views, text, lambda word: bool(_hits(views, word, 1)))
    for hit in _hits(views, meant, 1) if meant else ():
        names = hit.namespace.schema.names(hit.record.fields)
        return Results([], False, next((n for n in names if squash(n) == squash(meant)), meant))
    return Results([])


def search_page(views: Views, text: str, offset: int, limit: int, first: int) -> Results:
    """Return a part of one fixed order, which starts with what `search` gives for `first`.

    A wider search may rank differently, so it only adds to the end of the narrower ones.
    """
    results = search(views, text, first)
    hits, width = {hit.record.identifier: hit for hit in results.hits}, first
    while results.more and len(hits) < offset + limit and width < MOST_HITS:
        width = min(4 * width, MOST_HITS)
        results = search(views, text, width)
        for hit in results.hits:
            hits.setdefault(hit.record.identifier, hit)
    page = list(hits.values())[offset : offset + limit]
    return Results(page, results.more or len(hits) > offset + limit, results.suggestion)


def _hits(views: Views, text: str, limit: int) -> list[Hit]:
    ranks: dict[Place, _Rank] = {}
    terms = terms_of(text)
    named = list(_named(views, text))
    if _NUMBERS.search(text) and (exact := _visible(views, [place for place, _ in named])):
        return exact[:limit]  # as words, its arcs would match anything that has such numbers
    for place, rank in chain(named, _matching(views, terms, limit) if terms else ()):
        fit, is_well_known = ranks.get(place, rank)
        ranks[place] = _Rank(min(fit, rank.fit), is_well_known and rank.is_well_known)
    ordered = list(_in_order(ranks))
    hits: list[Hit] = []
    for start in range(0, len(ordered), limit):
        hits += _visible(views, ordered[start : start + limit])
        if len(hits) >= limit:
            break
    return hits[:limit]


def _named(views: Views, text: str) -> Iterator[tuple[Place, _Rank]]:
    """Yield the places that the whole text stands for, as an identifier or as a name."""
    with suppress(InvalidIdentifier):
        query = parse_query(views.namespaces, text)
        places = [(query.namespace, query.steps)]
        if query.name is not None:
            places = [(space.name, steps) for space, steps in candidates(views, query.name)]
        elif query.fallback is not None:
            places.append((query.fallback.namespace, query.fallback.steps))
        yield from ((place, _Rank(_Fit.NAME, True)) for place in places if len(places) <= 2)
    for namespace, view in views if squash(text) else ():
        matches = NameMatches(namespace, view, text)
        for steps in matches.all():
            yield (namespace.name, steps), _Rank(_Fit.NAME, steps not in matches.stored)


def _matching(views: Views, terms: Sequence[Term], limit: int) -> Iterator[tuple[Place, _Rank]]:
    def ranked(match: Match, is_well_known: bool) -> tuple[Place, _Rank]:
        fit = _Fit.TEXT
        if has_terms(match.name_words, terms):
            is_whole = has_terms(match.name_words, terms, whole=True)
            fit = _Fit.WORDS_OF_NAME if is_whole else _Fit.STARTS_OF_NAME
        return (match.namespace, match.steps), _Rank(fit, is_well_known)

    yield from (ranked(match, False) for match in views.index.matches(terms, limit))
    for name, namespace in views.namespaces.items():
        if namespace.well_known and namespace.serves_well_known:
            for steps, words in namespace.well_known.matching(terms):
                yield ranked(Match(name, steps, words), True)


def _in_order(ranks: dict[Place, _Rank]) -> Iterator[Place]:
    """Yield exact names first, and then each ancestor that fits before what lies under it."""
    given: set[Place] = set()
    for place in sorted(ranks, key=lambda p: (ranks[p], len(p[1]), p[0], tree_order(p[1]))):
        name, steps = place
        above = [(name, steps[:depth]) for depth in range(len(steps))]
        owners = [each for each in above if each in ranks and not ranks[each].is_well_known]
        for each in [place] if ranks[place].fit is _Fit.NAME else [*owners, place]:
            if each not in given:
                given.add(each)
                yield each


def _visible(views: Views, places: Sequence[Place]) -> list[Hit]:
    hits: dict[Place, Hit] = {}
    for namespace, view in views:
        wanted = [steps for name, steps in places if name == namespace.name]
        for steps, path in zip(wanted, view.paths(wanted), strict=True):
            if path and path[-1].steps == steps and not path[-1].redacted:
                if all(map(namespace.is_current, path)):
                    hits[namespace.name, steps] = Hit(namespace, path)
    return [hits[place] for place in places if place in hits]
