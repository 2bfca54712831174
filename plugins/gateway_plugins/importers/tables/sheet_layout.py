"""What a worksheet says besides its cells, which openpyxl's streaming reader passes over."""

import re
from typing import Any, NamedTuple

_CHUNK = 1 << 20
_TAG = re.compile(rb"<(?:\w+:)?(mergeCell|col|hyperlink)\s[^>]*>")
_RANGE = re.compile(rb"""ref=["']([A-Z]+)([0-9]+):[A-Z]+([0-9]+)""")
_HIDDEN = re.compile(rb"""hidden=["'](1|true)""")


class SheetLayout(NamedTuple):
    """What a sheet's XML says beyond its cells' values."""

    # By first row: the column (from 0) and the last row of each merged range.
    merged: dict[int, list[tuple[int, int]]]
    has_hidden_columns: bool
    has_hyperlinks: bool


def layout_of(sheet: Any) -> SheetLayout:
    from openpyxl.utils import column_index_from_string

    merged: dict[int, list[tuple[int, int]]] = {}
    hidden = linked = False
    with sheet._get_source() as xml:
        pending = b""
        while chunk := xml.read(_CHUNK):
            whole, _, pending = (pending + chunk).rpartition(b">")
            for tag in _TAG.finditer(whole + b">"):
                linked = linked or tag[1] == b"hyperlink"
                hidden = hidden or bool(tag[1] == b"col" and _HIDDEN.search(tag[0]))
                if tag[1] == b"mergeCell" and (span := _RANGE.search(tag[0])):
                    column = column_index_from_string(span[1].decode()) - 1
                    merged.setdefault(int(span[2]), []).append((column, int(span[3])))
    return SheetLayout(merged, hidden, linked)
