"""What a registry holds, in a few branches."""

from itertools import takewhile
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


def outline(index: Index, namespace: Namespace, view: View) -> Outline:
    name = namespace.name
    total, own = index.total(name, False), index.total(name, True)
    branches = []
    for steps in _covering(index, name, bool(own)) if total else ():
        path = view.path(steps)
        if all(map(namespace.is_current, path)):
            is_held = path and path[-1].steps == steps
            record = path[-1] if is_held else Record(namespace.format(steps), steps, {})
            branches.append(Branch(record, index.count(name, steps, bool(own), MOST_COUNTED + 1)))
    if not own:
        # What a MIB mentions on the side, such as zeroDotZero, is not what the site is about.
        branches = [branch for branch in branches if branch.size > 1] or branches
        branches.sort(key=lambda branch: -branch.size)
    if not branches:  # there may be well-known or redacted records
        tops = filter(namespace.is_current, view.children(None, 0, _MOST_BRANCHES))
        branches = [Branch(record, 0) for record in tops]
    return Outline(total, own, branches)


def _covering(index: Index, name: str, own: bool) -> list[Steps]:
    """Return the topmost records or, if they are too many, the paths that they share."""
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
