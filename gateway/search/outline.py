"""What a registry holds, in a few branches."""

from collections.abc import Sequence
from itertools import groupby, takewhile
from typing import NamedTuple

from gateway.core.interfaces import Index, Span
from gateway.core.namespace import Namespace
from gateway.core.values import Record, Steps
from gateway.core.view import View

# Counting takes time, and a person needs no more than "over this many".
MOST_COUNTED = 100_000
_MOST_BRANCHES = 12


class Branch(NamedTuple):
    """A path, with the number of records at and below it."""

    record: Record  # without fields, if the path has none of its own
    size: int


class Outline(NamedTuple):
    """A summary of one namespace: its counts and a few branches.

    The branches are the site's own, or the largest if it has none.
    """

    total: int
    own: int
    branches: list[Branch]
    root: Steps = ()  # of one branch that holds them all and nothing else, if there is one


def outline(index: Index, namespace: Namespace, view: View) -> Outline:
    name = namespace.name
    total, own = index.total(name, False), index.total(name, True)
    tops = covering(index, name) if total else []
    branches = []
    for steps in tops:
        path = view.path(steps)
        if all(map(namespace.is_current, path)):
            record = record_at(namespace, path, steps)
            branches.append(Branch(record, index.count(name, steps, bool(own), MOST_COUNTED + 1)))
    if not own:
        # What a MIB mentions on the side, such as zeroDotZero, is not what the site is about.
        branches = [branch for branch in branches if branch.size > 1] or branches
        branches.sort(key=lambda branch: -branch.size)
    if not branches:  # there may be well-known or redacted records
        first = filter(namespace.is_current, view.children(None, 0, _MOST_BRANCHES))
        branches = [Branch(record, 0) for record in first]
    root = common_root(tops)
    if len(tops) > 1 and root and index.count(name, root, False, MOST_COUNTED) != (own or total):
        root = ()
    return Outline(total, own, branches, root)


def record_at(namespace: Namespace, path: Sequence[Record], steps: Steps) -> Record:
    """Return the record at the end of a path, or an empty one if the path has none of its own."""
    if path and path[-1].steps == steps:
        return path[-1]
    return Record(namespace.format(steps), steps, {})


def common_root(tops: Sequence[Steps]) -> Steps:
    """Return the only top, or else the parent of the highest if all lie below that."""
    if len(tops) == 1:
        return tops[0]
    parent = min(tops, key=len, default=())[:-1]
    # A first step, such as `iso`, is everybody's.
    is_common = len(parent) > 1 and all(steps[: len(parent)] == parent for steps in tops)
    return parent if is_common else ()


def gathered(tops: Sequence[Steps]) -> list[Steps]:
    """Return these paths, in tree order, or the paths that they share if they are too many."""
    depth = max(map(len, tops))
    while depth > 1 and len({steps[:depth] for steps in tops}) > _MOST_BRANCHES:
        depth -= 1
    groups = (list(group) for _, group in groupby(tops, lambda steps: steps[:depth]))
    return [_shared(group[0], group[-1]) for group in groups]


def covering(index: Index, name: str) -> list[Steps]:
    """Return the topmost records or, if they are too many, the paths that they share.

    Only the site's own records count, if it has any.
    """
    own = bool(index.total(name, True))
    firsts: dict[Steps, Steps] = {}  # each branch, with its first record
    after = None
    while (first := index.edge(name, Span((), after), own)) is not None:
        firsts[first] = first
        while len(firsts) > _MOST_BRANCHES and (depth := max(map(len, firsts)) - 1):
            firsts = dict(reversed([(steps[:depth], each) for steps, each in firsts.items()]))
            firsts = dict(reversed(firsts.items()))
        if len(firsts) > _MOST_BRANCHES:
            firsts.popitem()
            break
        after = next(reversed(firsts))
    return [
        _shared(first, index.edge(name, Span(steps), own, last=True) or first)
        for steps, first in firsts.items()
    ]


def _shared(one: Steps, other: Steps) -> Steps:
    pairs = takewhile(lambda pair: pair[0] == pair[1], zip(one, other, strict=False))
    return tuple(step for step, _ in pairs)
