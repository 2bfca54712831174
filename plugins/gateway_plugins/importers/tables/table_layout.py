"""Finding a table's header and its column of OIDs."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gateway_plugins.importers.oid_text import is_sure, is_valid, oid_in
from gateway_plugins.importers.tables.columns import id_column, words

Cells = Sequence[Any]

# How far down the header may be, and how many rows are looked at.
PREAMBLE = 50
SAMPLE = 250

OF_ANOTHER = {"parent", "superior", "sup", "syntax", "base", "root", "prefix", "old", "replaces"}
_OF_THE_PARENT = {"parent", "base", "root", "prefix"}
_OF_A_NUMBER = {"number", "no", "nr", "arc", "id", "oid", "suffix", "node", "sub", "leaf", "value"}
_OF_NO_OID = {"version", "ip", "address", "release", "section", "clause"}
_IDENTIFYING = re.compile(r"[0-9][.-][0-9a-f]|[:{=@]", re.IGNORECASE)


class Layout(NamedTuple):
    """Where a table's parts are among its first rows."""

    header: int | None  # its index among the rows
    column: int
    is_labelled: bool  # whether the header is one that names this column exactly
    holds_oids: bool
    parent: int | None = None  # the column of the OID that each row's number lies under

    def split(self, rows: Sequence[Cells]) -> tuple[Cells, Sequence[Cells]]:
        """Return the header, which is empty if there is none, and the rows below it."""
        return ((), rows) if self.header is None else (rows[self.header], rows[self.header + 1 :])


def chosen_columns(options: Mapping[str, str]) -> dict[str, str]:
    """From --column: each header, or column number, to its field."""
    pairs = (line.partition("=") for line in options.get("column", "").splitlines())
    return {plain_header(header): field.lower() for field, _, header in pairs}


def chosen_id_column(options: Mapping[str, str]) -> str | None:
    """Return the header, or column number, that --column gives for the OIDs."""
    chosen = chosen_columns(options).items()
    return next((header for header, field in chosen if field in ("oid", "id")), None)


def find_layout(rows: Sequence[Cells], options: Mapping[str, str]) -> Layout | None:
    chosen = chosen_id_column(options)
    layout = _find_column(rows, "under" in options) if chosen is None else _chosen(rows, chosen)
    return layout and _with_parent(rows, layout, is_chosen=chosen is not None)


def _with_parent(rows: Sequence[Cells], layout: Layout, is_chosen: bool) -> Layout:
    """Some tables give a parent's OID in one column, and the number below it in another."""
    header, body = layout.split(rows)

    def kind(column: int) -> str | None:
        said = set(words(header[column]))
        values = [oid_in(str(cell)) for row in body if (cell := cell_at(row, column)) != ""]
        if not values or not all(values):
            return None
        if all(map(is_sure, values)):
            return "parent" if said & _OF_THE_PARENT else "whole"
        return "number" if said & _OF_A_NUMBER and said.isdisjoint(OF_ANOTHER) else None

    kinds = [kind(column) for column in range(min(len(header), 200))]
    if "parent" not in kinds or "number" not in kinds or layout.column >= len(kinds):
        return layout
    if kinds[layout.column] == "number":
        return layout._replace(parent=kinds.index("parent"))
    if kinds[layout.column] == "parent" and not is_chosen:
        return Layout(layout.header, kinds.index("number"), False, True, layout.column)
    return layout


def _find_column(rows: Sequence[Cells], relative: bool) -> Layout | None:
    by_value = _by_value(rows, relative)
    for index, row in enumerate(rows[:PREAMBLE]):
        found = id_column(row)
        if found is None or any(is_sure(oid_in(cell)) for cell in row):
            continue
        values = [str(cell_at(below, found[0])) for below in rows[index + 1 :]]
        is_number = by_value and not found[1] and all(oid_in(v) and not is_sure(v) for v in values)
        is_own = (relative and found[1]) or any(map(_IDENTIFYING.search, values))
        if by_value is None or by_value.column == found[0] or (is_own and not is_number):
            return Layout(index, found[0], True, found[1])
        break
    return by_value


def rival_columns(rows: Sequence[Cells], layout: Layout) -> list[int]:
    """Other columns that are full of OIDs, and do not say that they are about something else."""
    header, _ = layout.split(rows)
    return [
        column
        for column in range(max(map(len, rows)))
        if column != layout.column and OF_ANOTHER.isdisjoint(words(cell_at(header, column)))
        if 2 * sum(is_sure(oid_in(cell_at(row, column))) for row in rows) >= len(rows)
    ]


def _chosen(rows: Sequence[Cells], header: str) -> Layout | None:
    for index, row in enumerate(rows[:PREAMBLE]):
        if header in (plain := list(map(plain_header, row))) and not header.isdigit():
            return Layout(index, plain.index(header), False, True)
    if header.isdigit() and 0 < int(header[:9]) <= max(map(len, rows), default=0):
        return Layout(_header_above(rows, int(header) - 1), int(header) - 1, False, True)
    return None


def _by_value(rows: Sequence[Cells], relative: bool) -> Layout | None:
    scores = {}
    for column in {n for row in rows for n, cell in enumerate(row[:200]) if oid_in(cell)}:
        layout = Layout(_header_above(rows, column), column, False, True)
        header, below = layout.split(rows)
        said = set(words(cell_at(header, column)))
        cells = [cell for row in below if (cell := cell_at(row, column)) not in ("", "N/A")]
        values = list(filter(None, map(oid_in, cells)))
        sure = {value for value in values if is_sure(value)}
        is_said = not said.isdisjoint(("oid", "oids", "arc", "suffix"))
        is_enough = sure or (
            said.isdisjoint(_OF_NO_OID) and (relative or (is_said and any(map(is_valid, values))))
        )
        is_filled = 2 * len(values) >= len(cells) - 1
        if is_enough and is_filled and (is_said or relative or 2 * len(sure) >= len(values)):
            is_mostly_sure = len(sure) > len(values) // 2
            is_own = said.isdisjoint(OF_ANOTHER)
            scores[layout] = is_own, bool(sure), is_said, is_mostly_sure, -column
    return max(scores, key=scores.__getitem__, default=None)


def _header_above(rows: Sequence[Cells], column: int) -> int | None:
    """The fullest row above the first OID: titles have fewer cells."""
    first = next((n for n, row in enumerate(rows) if oid_in(cell_at(row, column))), 1)
    filled = [sum(cell != "" for cell in row) for row in rows[: first + 1]]
    most = max(filled[:first], default=0)
    return filled.index(most) if most > 1 or (most and filled[-1] == 1) else None


def cell_at(row: Cells, column: int) -> Any:
    return row[column] if column < len(row) else ""


def plain_header(header: object) -> str:
    return " ".join(str(header).casefold().split())
