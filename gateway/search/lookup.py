"""From what a person has written to a query, in every spelling."""

from msgspec.structs import replace

from gateway.core.credentials import has_token
from gateway.core.namespace import Namespace, Namespaces
from gateway.core.values import AmbiguousName, InvalidIdentifier, Query, Record, Steps
from gateway.core.views import Views
from gateway.search.names import MOST_CANDIDATES, NameMatches

_LONGEST_NAME = 2000


class UnknownName(InvalidIdentifier):
    """The text is no identifier, and might have been a name, but nothing has that name."""


def parse_query(namespaces: Namespaces, text: str) -> Query:
    """Parse what a person has written. Raises InvalidIdentifier.

    If the text may be a name, the query has only its `name`, for `look_up`.
    """
    namespace = None
    try:
        namespace, rest = namespaces.split(text, guess=True)
        return _with_fallback(namespaces, namespace, namespace.query(rest))
    except InvalidIdentifier:
        name = text.strip()
        if namespace is not None:
            name = rest if namespace.well_known and rest[:1].isalpha() else ""
        if not any(map(str.isalpha, name)) or len(name) > _LONGEST_NAME or has_token(name):
            raise
    return Query(next(name for name, each in namespaces.items() if each.stored), (), name=name)


def look_up(views: Views, query: Query) -> Query:
    """Give a query that has only a name its steps. Raises InvalidIdentifier."""
    if query.name is None:
        return query
    found = candidates(views, query.name)
    if len(found) > 1:
        raise AmbiguousName([_record(views, *each) for each in found[:MOST_CANDIDATES]])
    if not found:
        views.namespaces.find(query.name)  # a notation that is broken says how
        for namespace in views.namespaces.values():
            if explanation := namespace.speller.explain_unknown(query.name):
                raise UnknownName(explanation)
        raise UnknownName(f"nothing has that name, and {views.namespaces.unknown_prefix()}")
    ((namespace, steps),) = found
    steps = namespace.parse(namespace.format(steps).partition(":")[2])  # the limits apply
    named = namespace.complete(Query(namespace.name, steps, query.reach, query.readers))
    return _with_fallback(views.namespaces, namespace, named)


def candidates(views: Views, name: str) -> list[tuple[Namespace, Steps]]:
    found = []
    for namespace, view in views:
        paths = namespace.speller.parse_named_path(name, view)
        for steps in NameMatches(namespace, view, name).best() if paths is None else paths:
            found.append((namespace, steps))
    return found


def _record(views: Views, namespace: Namespace, steps: Steps) -> Record:
    known = namespace.well_known.record(steps) if namespace.well_known else None
    record = views[namespace.name].record(steps) or known
    return record or Record(namespace.format(steps), steps, {})


def _with_fallback(namespaces: Namespaces, namespace: Namespace, query: Query) -> Query:
    if other := namespace.speller.equivalent(query.steps):
        if found := namespaces.find(other):
            return replace(query, fallback=found[0].query(found[1]))
    return query
