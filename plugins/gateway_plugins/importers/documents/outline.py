"""Nested items, of a document's lists or of an indented listing, each with its whole OID."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from gateway_plugins.importers.documents.oid_lines import Line, margin_of, relative_line
from gateway_plugins.importers.oid_text import is_sure
from gateway_plugins.importers.tree import Arc


@dataclass
class Item:
    """One item's own text, and the items within it."""

    text: str
    origin: Any = None  # its element, or its row in a listing
    children: list["Item"] = field(default_factory=list)


# What each of some siblings says if it is a record without any parent, and else None.
Standalone = Callable[[Sequence[Item]], Sequence[Line | None]]


def indented(items: Iterable[Item]) -> list[Item]:
    """Nest the lines of a listing by their indentation."""
    top: list[Item] = []
    path: list[tuple[int, Item]] = []
    for item in items:
        margin = margin_of(item.text)
        while path and (path[-1][0] >= margin or len(path) > 100):
            path.pop()
        (path[-1][1].children if path else top).append(item)
        path.append((margin, item))
    return top


def placed(
    items: Sequence[Item], parent: Arc | None, standalone: Standalone, may_follow: bool = False
) -> Iterator[tuple[Item, Line, str]]:
    """Yield each record: its item, its line with the whole OID, and the numbers as written.

    If numbers `may_follow` their names, as in "LDAP: 1", the caller must warn: so do properties.
    """
    lines = list(standalone(items))
    if parent is not None:
        relative = [
            line or relative_line(item.text, may_follow)
            for item, line in zip(items, lines, strict=True)
        ]
        lines = relative if _is_numbered(relative, lines) else lines
    written = [line.numbers for line in lines if line is not None]
    arcs = iter(parent.children(written) if parent else map(Arc, written))
    for item, line in zip(items, lines, strict=True):
        if line is None:
            # An item without a number only groups the others, unless it is all that stands here.
            yield from placed(item.children, None if written else parent, standalone, may_follow)
        else:
            arc = next(arcs)
            yield item, line._replace(numbers=arc.oid), line.numbers
            yield from placed(item.children, arc, standalone, may_follow)


def _is_numbered(relative: Sequence[Line | None], whole: Sequence[Line | None]) -> bool:
    """Whether a list gives numbers to its items, and does not just have a sentence that has one."""
    numbers = [line.numbers for line in relative if line is not None]
    added = [one for one, other in zip(relative, whole, strict=True) if one and not other]
    is_mostly_whole = sum(map(is_sure, numbers)) > len(added)
    is_named = all(line.name[:1].isalnum() or line.name[:1] in "'\"([<" for line in added)
    return 3 * len(numbers) >= 2 * len(relative) and is_named and not is_mostly_whole
