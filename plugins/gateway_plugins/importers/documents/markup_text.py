"""The text of a document's elements, and the cells of its tables."""

import re
from collections.abc import Iterator
from typing import Any

HEADINGS = tuple(f"h{level}" for level in range(1, 7))

_BLOCKS = {"p", "div", "br", "li", "tr", "td", "th", "pre", "dt", "dd", *HEADINGS}
_NESTED = ("ul", "ol", "dl", "table", "pre")
_STRUCK = ("s", "del", "strike")
_INVISIBLE = re.compile("[\u200b\xad\ufeff]")
_WIDEST = 200
_BREAK = "\n\n"


def text_of(element: Any, lines: bool = False) -> str:
    text = _INVISIBLE.sub("", "".join(_parts(element, ())))
    rows = filter(None, (" ".join(row.split()) for row in text.split("\n")))
    return ("\n" if lines else " ").join(rows)


def own_text(item: Any) -> str:
    """An item without the lists inside it. A new paragraph in it ends its name."""
    parts = "".join("\0" if part is _BREAK else part for part in _parts(item, _NESTED))
    blocks = (" ".join(block.split()) for block in _INVISIBLE.sub("", parts).split("\0"))
    return "\n".join(filter(None, blocks))


def is_struck(element: Any) -> bool:
    """Whether its text starts struck through."""
    first = next(element.iter(*_STRUCK), None)
    return (
        first is not None and bool(struck := text_of(first)) and text_of(element).startswith(struck)
    )


def rows_of(table: Any) -> list[list[Any]]:
    """Each row's cells. One that spans rows is in each; None fills the columns that one spans."""
    rows: list[list[Any]] = []
    spanning: dict[int, tuple[Any, int]] = {}  # by column: the cell, and its last row
    for number, element in enumerate(table.iter("tr")):
        row: list[Any] = []
        cells = list(element.iterchildren("td", "th"))[_WIDEST::-1]
        while len(row) < _WIDEST:
            above, last = spanning.get(len(row), (None, -1))
            if last >= number:
                row.append(above)
            elif cells:
                cell = cells.pop()
                spanning[len(row)] = cell, number + _span(cell, "rowspan") - 1
                row += [cell, *[None] * (min(_span(cell, "colspan"), _WIDEST) - 1)]
            else:
                break
        rows.append(row)
    return rows


def _span(cell: Any, name: str) -> int:
    written = cell.get(name, "").strip()[:5]
    return max(int(written), 1) if written.isdecimal() else 1


def _parts(element: Any, without: tuple[str, ...]) -> Iterator[str]:
    yield element.text or ""
    for child in element:
        if child.tag in _BLOCKS:
            yield _BREAK
        if child.tag not in without:
            yield from _parts(child, without)
        if child.tag in _BLOCKS:
            yield _BREAK
        yield child.tail or ""
