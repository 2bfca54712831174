"""Lists of the registry's records, for a program that embeds the resolver."""

from itertools import islice

from gateway.core.values import InvalidIdentifier, Listing, Query, Steps
from gateway.core.views import Views
from gateway.search.lookup import parse_query
from gateway.search.ranking import search


def matching(views: Views, words: str, limit: int) -> Listing:
    found = search(views, words, limit)
    notices = (f"Did you mean {found.suggestion}?",) if found.suggestion else ()
    return Listing(tuple(hit.record for hit in found.hits), found.more, notices)


def below(views: Views, parent: Query, after: str | None, limit: int) -> Listing:
    """Return one page of an identifier's children. Raises InvalidIdentifier."""
    namespace, view = views.namespaces[parent.namespace], views[parent.namespace]
    identifier, path = namespace.format(parent.steps), view.path(parent.steps)
    if path and path[-1].redacted:
        return Listing((), False, (f"What lies below {path[-1].identifier} is confidential.",))
    start = None if after is None else _child_steps(views, parent, after)
    records = list(islice(view.current_children(parent.steps, start, limit + 1), limit + 1))
    notices: tuple[str, ...] = ()
    if any(map(namespace.delegates, path)):
        notices = (f"{identifier} is delegated, so another server may know of more.",)
    elif not (records or after or (path and path[-1].steps == parent.steps)):
        raise InvalidIdentifier(f"there is no record at or below {identifier}")
    return Listing(tuple(records[:limit]), len(records) > limit, notices)


def _child_steps(views: Views, parent: Query, text: str) -> Steps:
    child, depth = parse_query(views.namespaces, text), len(parent.steps)
    is_below = len(child.steps) > depth and child.steps[:depth] == parent.steps
    if child.namespace != parent.namespace or not is_below:
        raise InvalidIdentifier("after must be the identifier of one of the children")
    return child.steps
