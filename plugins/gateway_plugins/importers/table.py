"""From the rows of any spreadsheet to records, one row at a time."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, time
from functools import partial
from itertools import islice
from typing import Any

from gateway import Entry, Source
from gateway_plugins.importers.columns import EXPORTED, field_of, hyphenated, id_column
from gateway_plugins.importers.dates import has_short_year, read_date

Row = tuple[int, Sequence[Any]]  # its line, and its cells

# How far down the header may be.
PREAMBLE = 50

_PADDING = " \t\r\n\xa0\u200b\u202f\u3000\ufeff"
_PROTECTED_TEXT = re.compile(r"""="(.*)"|'(.*)""")
_PLAIN_OID = re.compile(r"[012](\.(0|[1-9][0-9]*))*")
_MANGLED = re.compile(
    r"\d{1,4}([/-])\d\d?\1\d{1,4}\b.*|(0\d|\d\d)\.\d\d?\.\d{4}|\d\d?[ .-]+[A-Za-z]{3}\b.*"
    r"|[A-Za-z]{3}[ -]\d+|\d+,\d+|[\d.,]+E\+\d+"
)
_BARE_UUID = re.compile(r"\{?[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}\}?")
_LISTS = re.compile(
    r"(ra\d*-)?attribute|identifier|standardized-id|unicode-label|long-arc|readers"
    r"|oidip-service"
)
_LINE_LISTS = re.compile(r"ra\d*-(contact-name|phone|mobile|fax)")
_SINGLE = re.compile(r"name|description|information|lang|created|updated|ra|ra-address")
_DATES = re.compile(r"(ra\d*-)?(created|updated)")
_STATUSES = ("Information available", "Information partially available", "Information unavailable")


class Table:
    """`sheet` goes before each message where a file has several tables."""

    def __init__(self, source: Source, rows: Iterator[Row], sheet: str = "") -> None:
        self._source = source
        self._rows = rows
        self._sheet = sheet
        self._header: Sequence[Any] = ()
        self._columns: list[tuple[int, str, Callable[[Any], Any]]] = []
        self._id = 0
        self.holds_oids = False
        self._line = 0

    def find_header(self) -> bool:
        titles: list[int] = []
        for line, cells in islice(self._rows, PREAMBLE):
            self._line = line
            if (found := id_column(cells)) is not None:
                self._take_header(cells, found)
                for title in titles:
                    self._source.notice(f"{self._sheet}taken for a title above the header", title)
                return True
            if any(map(_trimmed, cells)):
                titles.append(line)
        return False

    def entries(self) -> Iterator[Entry]:
        width, is_first = len(self._header), True
        for line, raw in self._rows:
            self._line = line
            cells = [cell.strip(_PADDING) if type(cell) is str else _trimmed(cell) for cell in raw]
            cells += [""] * (width - len(cells))
            if cells.count("") == len(cells):
                continue
            if is_first and sum(map(bool, self._header)) == 1 and (found := id_column(cells)):
                self._notice("the row above this header is taken for a title")
                self._take_header(cells, found)
                width = len(cells)
            elif cells[:width] == self._header:
                self._notice("the header is repeated here; skipped")
            elif len(cells) > width and cells[width:].count("") < len(cells) - width:
                self._fault("the row has more cells than the header; is a separator unquoted?")
            elif (identifier := self._identifier(cells[self._id])) is not None:
                yield Entry(identifier, self._fields(cells), self._line)
            is_first = False

    def _take_header(self, cells: Sequence[Any], identifying: tuple[int, bool]) -> None:
        self._id, self.holds_oids = identifying
        self._header = list(map(_trimmed, cells))
        self._columns = []
        exported = self._header[self._id] == EXPORTED
        for index, header in enumerate(self._header):
            if index == self._id:
                continue
            if exported:
                self._columns.append((index, str(header), _exported_value))
                continue
            field = field_of(header) or f"column-{index + 1}"
            taken = _SINGLE.fullmatch(field) and any(field == c[1] for c in self._columns)
            field = f"x-{hyphenated(header)}" if taken else field
            if taken or (header and field.startswith("column-")):
                self._notice(f"the column {header!r} becomes the field {field}")
            self._columns.append((index, field, self._reader(field)))

    def _reader(self, field: str) -> Callable[[Any], Any]:
        if _DATES.fullmatch(field):
            return self._date
        if field == "access":
            return lambda cell: str(cell).lower()
        if field in ("attribute", "ra-attribute"):
            return lambda cell: _items(r"[;,|\n]", str(cell).lower())
        if field.endswith("-email"):
            return lambda cell: _items(r"[;|\n]|(?<=>),|,(?![^<]*<)", cell)  # Doe, John <j@...>
        if _LISTS.fullmatch(field):
            return partial(_items, r"[;,|\n]")
        if _LINE_LISTS.fullmatch(field):
            return partial(_items, r"[;|\n]")
        if field in ("url", "ra-url"):
            return partial(_items, r"\n|[;,| ]\s*(?=https?://)")
        return _text

    def _identifier(self, cell: Any) -> str | None:
        if isinstance(cell, str):
            if _PLAIN_OID.fullmatch(cell):
                return f"oid:{cell}"
            if protected := _PROTECTED_TEXT.fullmatch(cell):
                cell = protected[1] or protected[2] or ""
        if cell == "":
            self._fault("the row has no OID")
        elif isinstance(cell, int | float) and "numeric-oids" in self._source.options:
            return f"oid:{_text(cell)}"
        elif isinstance(cell, int | float):
            self._fault(
                f"the spreadsheet made this OID the number {_text(cell)}, which may have lost "
                "zeros; retype it in a cell formatted as text, or take it with --numeric-oids"
            )
        elif not isinstance(cell, str) or _MANGLED.fullmatch(cell):
            self._fault(
                f"the OID cell holds the date or number {_text(cell)!r}; a spreadsheet does that "
                "to an OID such as 1.3.6, so retype it in a cell formatted as text"
            )
        elif self.holds_oids and _BARE_UUID.fullmatch(cell):
            self._fault(f"{cell} is a UUID, not an OID; to keep it as one, put uuid: before it")
        else:
            return cell
        return None

    def _fields(self, cells: list[Any]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for index, field, read in self._columns:
            if cells[index] == "":
                continue
            try:
                value = read(cells[index])
            except ValueError as error:
                self._fault(f"{field}: {error}")
                continue
            if field == "status" and read is _text and value not in _STATUSES:
                field = "x-status"  # "active" and the like are not what the protocol means
            if field in fields:
                value = [*_as_list(fields[field]), *_as_list(value)]
            fields[field] = value
        return fields

    def _date(self, cell: Any) -> str:
        text = _text(cell)
        result = read_date(text, self._source.options.get("date-order"))
        if text != result and has_short_year(text):
            self._notice("a year of two digits is taken to be within 50 years of today")
        return result

    def _fault(self, message: str) -> None:
        self._source.fault(self._sheet + message, self._line)

    def _notice(self, message: str) -> None:
        self._source.notice(self._sheet + message, self._line)


def _trimmed(cell: Any) -> Any:
    return "" if cell is None else cell.strip(_PADDING) if isinstance(cell, str) else cell


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, datetime):
        return str(cell.date() if cell.time() == time() else cell.replace(microsecond=0))
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, date) else str(cell)


def _items(separator: str, cell: Any) -> list[str]:
    return list(filter(None, map(str.strip, re.split(separator, _text(cell)))))


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _exported_value(cell: Any) -> Any:
    text = _text(cell)
    return json.loads(text[5:]) if text.startswith("json:") else text
