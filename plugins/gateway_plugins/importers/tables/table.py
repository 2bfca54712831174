"""From the rows of any spreadsheet to records, one row at a time."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from gateway import Entry, Source
from gateway_plugins.importers.documents.oid_lines import LONGEST_NAME, leading_oid
from gateway_plugins.importers.oid_text import is_sure, is_unmistakable, is_valid, mentions, oid_in
from gateway_plugins.importers.status import is_remarked, retire, says_retired
from gateway_plugins.importers.tables.cells import (
    PADDING,
    as_list,
    cell_text,
    exported_value,
    reader_of,
    trimmed,
)
from gateway_plugins.importers.tables.columns import EXPORTED, id_column
from gateway_plugins.importers.tables.dates import has_short_year, read_date
from gateway_plugins.importers.tables.table_fields import name_columns
from gateway_plugins.importers.tables.table_layout import (
    SAMPLE,
    Layout,
    cell_at,
    chosen_columns,
    find_layout,
    plain_header,
    rival_columns,
)
from gateway_plugins.importers.tree import Arc, are_relative, given_root

Row = tuple[int | None, Sequence[Any]]  # its line if it has one, and its cells

NO_OID_COLUMN = "no column is named OID or holds OIDs; --column oid=HEADER names it"

_PROTECTED_TEXT = re.compile(r"""="(.*)"|'(.*)""")
_PLAIN_OID = re.compile(r"[012](\.(0|[1-9][0-9]*))*")
_MANGLED = re.compile(
    r"\d{1,4}([/-])\d\d?\1\d{1,4}\b.*|(0\d|\d\d)\.\d\d?\.\d{4}|\d\d?[ .-]+[A-Za-z]{3}\b.*"
    r"|[A-Za-z]{3}[ -]\d+|\d+,\d+|[\d.,]+E\+\d+"
)
_BARE_UUID = re.compile(r"\{?[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}\}?")
_NOTHING = re.compile(r"n/a|[-\u2013\u2014]", re.IGNORECASE)
_MISTYPED = re.compile(r"[012]\.[0-9][\w.,]*")
_SPACED = re.compile(r"[0-9][0-9.]*\s[0-9.\s]*")
_DATES = re.compile(r"(ra\d*-)?(created|updated)")
_PROTECTS = re.compile(r"access|readers|ra\d*-attribute")
_SEEMS_TO_PROTECT = re.compile(r"(?:is-)?(?:private|confidential|hidden|secret|visibility)")
_STATUSES = ("Information available", "Information partially available", "Information unavailable")


class Table:
    """Makes records of a table's rows. `sheet` starts each message if a file has several.

    A table `in_prose` was written for people. Its rows need not all be records, and may repeat.
    Its relative numbers lie under `arc`, if the text above it names one.
    """

    def __init__(
        self,
        source: Source,
        rows: Iterator[Row],
        sheet: str = "",
        in_prose: bool = False,
        arc: str | None = None,
    ) -> None:
        self._source = source
        self._rows = rows
        self._sheet = sheet
        self._in_prose = in_prose
        self._arc = arc
        self._root = given_root(source)
        self._is_relative = False  # its numbers are, but for those that are plainly whole
        self._statuses: list[tuple[int, re.Pattern[str]]] = []
        self._header: Sequence[Any] = ()
        self._columns: list[tuple[int, str, Callable[[Any], Any]]] = []
        self._private: list[str] = []  # the fields
        self._sample: list[Row] = []
        self.layout = Layout(0, 0, True, True)  # unless `find_header` finds another
        self._id = 0  # its column
        self._line: int | None = None
        self._is_spoilt = False

    def take_first_column(self) -> None:
        """Take the first row as the header and the first column as whole OIDs, without a search."""
        self._read_sample()
        self._root = None

    def find_header(self) -> bool:
        """Whether it has a column that identifies its rows."""
        cells = self._read_sample()
        # A title such as "OIDs" can pass for a header.
        is_title = len(cells) > 1 and sum(map(bool, cells[0])) == 1 and id_column(cells[1])
        layout = find_layout([[], *cells[1:]] if is_title else cells, self._source.options)
        if layout is not None:
            self.layout, self._id = layout, layout.column
        return layout is not None

    def entries(self) -> Iterator[Entry]:
        start = 0 if self.layout.header is None else self.layout.header + 1
        self._take_header(start)
        width, skips = len(self._header), "skip-bad" in self._source.options
        for line, raw in chain(self._sample[start:], self._rows):
            self._line, self._is_spoilt = line, False
            cells = [cell.strip(PADDING) if type(cell) is str else trimmed(cell) for cell in raw]
            cells += [""] * (max(width, self._id + 1) - len(cells))
            if cells.count("") == len(cells):
                continue
            if cells[:width] == self._header:
                self._notice("the header is repeated here; skipped")
                continue
            if self.layout.parent is not None:
                self._join_with_parent(cells, self.layout.parent)
            if self._in_prose:
                for oid in self._oids_in_prose(cells):
                    yield self._entry_in_prose(oid, cells)
            elif len(cells) > width and cells[width:].count("") < len(cells) - width:
                self._fault("the row has more cells than the header; is a separator unquoted?")
            elif (identifier := self._identifier(cells[self._id])) is not None:
                fields = self._fields(cells)
                if not (skips and self._is_spoilt):
                    yield Entry(identifier, fields, line)

    def _join_with_parent(self, cells: list[Any], parent: int) -> None:
        base, number = oid_in(cell_at(cells, parent)), oid_in(cell_text(cells[self._id]))
        if base and number:
            cells[self._id] = Arc(base).below(number, is_relative=True).oid

    def _read_sample(self) -> list[Sequence[Any]]:
        rows = ((line, list(map(trimmed, cells))) for line, cells in self._rows)
        self._sample = list(islice((row for row in rows if any(c != "" for c in row[1])), SAMPLE))
        return [cells for _, cells in self._sample]

    def _take_header(self, start: int) -> None:
        """Read the header, which ends before the sample's row `start`."""
        layout, sample = self.layout, self._sample
        body = [cells for _, cells in sample[start:]]
        for line, _ in sample[: layout.header or 0]:
            self._source.notice(f"{self._sheet}taken for a title above the header", line)
        self._line, self._header = sample[max(start - 1, 0)]
        if layout.header is None:
            self._header = [""] * max(map(len, body))
        uses = self._column_uses()
        if cell_at(self._header, self._id) == EXPORTED:
            kept = (n for n in range(len(self._header)) if n != self._id and uses.get(n) != "drop")
            self._columns = [(n, str(self._header[n]), exported_value) for n in kept]
            self._private = [field for n, field, _ in self._columns if n in uses]
            self._source.is_exact = True
            return
        guess = self._in_prose or not layout.is_labelled
        fields = name_columns(self._header, body, layout, self._source, guess, uses)
        self._private = [field for n, field in fields.items() if n in uses]
        self._columns = [
            (index, field, self._date if _DATES.fullmatch(field) else reader_of(field))
            for index, field in fields.items()
        ]
        self._statuses = [(n, words) for n, f in fields.items() if (words := says_retired(f))]
        protects = any(map(_PROTECTS.fullmatch, fields.values()))
        self._source.protects = bool(self._source.protects) or protects
        self._explain(fields, uses)
        self._judge_numbers([cell_at(cells, self._id) for cells in body])

    def _column_uses(self) -> dict[int, str]:
        """Return "drop" or "private" for each column that is not to be published."""
        uses = (self._source.column_use(cell_text(h), n) for n, h in enumerate(self._header, 1))
        found = {index: use for index, use in enumerate(uses) if use}
        if not found.keys().isdisjoint((self._id, self.layout.parent)):
            self._fault("the column of the OIDs cannot be dropped or private")
        return found

    def _explain(self, fields: dict[int, str], uses: dict[int, str]) -> None:
        def title(index: int) -> str:
            header = cell_at(self._header, index)
            return repr(cell_text(header)) if header != "" else f"column {index + 1}"

        options = self._source.options
        withheld = {n: f"{fields[n]} (private)" if n in fields else "dropped" for n in uses}
        named = sorted({**fields, **withheld, self._id: "oid"}.items())
        self._notice("columns: " + ", ".join(f"{title(n)} is {field}" for n, field in named))
        for index in (n for n, field in named if _SEEMS_TO_PROTECT.fullmatch(field)):
            self._warn(
                f"{title(index)} is published like any column; only 'access' protects", "note"
            )
        headers = {*map(plain_header, self._header), *(str(n + 1) for n, _ in named)}
        complain = self._notice if self._in_prose or self._sheet else self._fault
        for header, field in chosen_columns(options).items():
            if header not in headers and field != "oid":
                complain(f"there is no column {header!r}, which --column names")
        if not self.layout.is_labelled and "column" not in options:
            for rival in rival_columns([cells for _, cells in self._sample], self.layout):
                self._warn(f"{title(rival)} has OIDs too; --column oid=HEADER chooses which counts")

    def _judge_numbers(self, cells: list[Any]) -> None:
        """Decide from the sample's OID cells whether they are relative, and warn if in doubt."""
        numbers = [number for cell in cells if (number := oid_in(cell_text(cell)))]
        is_mixed = any(map(is_unmistakable, numbers))
        self._is_relative = are_relative(numbers) and (self._root is not None or not is_mixed)
        if self._root or self._in_prose or self.layout.parent is not None:
            return
        if not numbers or len(numbers) < len(cells) or not all(isinstance(c, str) for c in cells):
            return
        if all(map(_is_short, numbers)) or (self._is_relative and not all(map(is_valid, numbers))):
            self._warn("these OIDs are very short; if they are relative, give --under OID")

    def _entry_in_prose(self, oid: str, cells: list[Any]) -> Entry:
        fields = self._fields(["" if _NOTHING.fullmatch(str(cell)) else cell for cell in cells])
        rank = len(fields)
        described = "" if "description" in self._private else str(fields.get("description", ""))
        if "name" not in fields and 0 < len(described) <= LONGEST_NAME:
            fields["name"] = fields["description"]
        return Entry(f"oid:{oid}", fields, self._line, rank)

    def _oids_in_prose(self, cells: list[Any]) -> list[str]:
        cell = cell_text(cells[self._id])
        if not (found := _oids_of(cell)):
            if len(set(cells) - {""}) > 1:  # else it is a heading within the table
                self._warn(f"the row is left out, since {cell[:60]!r} is not an OID", "unread")
            return []
        may_be_relative = _is_short(found[0]) or self._is_relative
        if self._arc and len(found) == 1 and not self._root and may_be_relative:
            arc = Arc(self._arc).below(found[0], self._is_relative)
            if arc.written:
                self._warn(
                    f"short numbers are taken to lie under {self._arc}, which stands above them",
                    "note",
                )
            return [arc.oid]
        oids = list(map(self._whole, found))
        known = (oid_in(cell_at(row, self._id)) or "" for _, row in self._sample)
        for oid in oids:
            if not is_sure(oid) and "under" not in self._source.options:
                is_whole = is_valid(oid) and oid.count(".") >= 3 and not cell.startswith(".")
                if not is_whole and not any(is_sure(k) and k.startswith(f"{oid}.") for k in known):
                    self._warn(f"{oid} is left out; if it is relative, give --under OID", "unread")
                    return []
        return oids

    def _whole(self, numbers: str) -> str:
        return self._root.below(numbers, self._is_relative).oid if self._root else numbers

    def _identifier(self, cell: Any) -> str | None:
        if isinstance(cell, str):
            if not self._root and _PLAIN_OID.fullmatch(cell):
                return f"oid:{cell}"
            if protected := _PROTECTED_TEXT.fullmatch(cell):
                cell = protected[1] or protected[2] or ""
        if cell == "":
            self._fault("the row has no OID")
        elif self._root and (numbers := oid_in(str(cell) if type(cell) is int else cell)):
            return f"oid:{self._whole(numbers)}"
        elif isinstance(cell, int | float) and "numeric-oids" in self._source.options:
            return f"oid:{self._whole(cell_text(cell))}"
        elif isinstance(cell, int | float):
            self._fault(
                f"the spreadsheet made this OID the number {cell_text(cell)}, which may have lost "
                "zeros; retype it in a cell formatted as text, or take it with --numeric-oids"
            )
        elif not isinstance(cell, str) or _MANGLED.fullmatch(cell):
            self._fault(
                f"the OID cell holds the date or number {cell_text(cell)!r}; a spreadsheet does "
                "that to an OID such as 1.3.6, so retype it in a cell formatted as text"
            )
        elif _SPACED.fullmatch(cell):
            self._fault(f"the OID {cell!r} has a blank in it; write it with dots alone")
        elif self.layout.holds_oids and _MISTYPED.fullmatch(cell) and not oid_in(cell):
            self._fault(f"{cell!r} is not an OID")
        elif self.layout.holds_oids and _BARE_UUID.fullmatch(cell):
            self._fault(f"{cell} is a UUID, not an OID; to keep it as one, put uuid: before it")
        else:
            return (
                f"oid:{numbers}" if self.layout.holds_oids and (numbers := oid_in(cell)) else cell
            )
        return None

    def _fields(self, cells: list[Any]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for index, field, read in self._columns:
            if cells[index] == "":
                continue
            try:
                value = read(cells[index])
            except ValueError as error:
                if not self._in_prose:
                    self._fault(f"{field}: {error}")
                    continue
                self._notice(f"{field}: {error}; kept as x-{field}")
                field, value = f"x-{field}", cell_text(cells[index])
            if field == "status" and read is cell_text and value not in _STATUSES:
                field = "x-status"  # "active" and the like are not what the protocol means
            if field in fields:
                value = [*as_list(fields[field]), *as_list(value)]
            fields[field] = value
        if self._private:
            self._make_private(fields)
        for index, words in self._statuses:
            if words.match(cell_text(cells[index])):
                retire(fields)
        name, description = str(fields.get("name", "")), str(fields.get("description", ""))
        if not self._source.is_exact and is_remarked(name, description):
            retire(fields)
        return fields

    def _make_private(self, fields: dict[str, Any]) -> None:
        names = as_list(fields.get("private-fields", []))
        names = [*names, *("x-status" if name == "status" else name for name in self._private)]
        # A cell that its field cannot take has been kept under another name.
        names += [f"x-{name}" for name in self._private if f"x-{name}" in fields]
        fields["private-fields"] = list(dict.fromkeys(names))

    def _date(self, cell: Any) -> str:
        text = cell_text(cell)
        result = read_date(text, self._source.options.get("date-order"))
        if text != result and has_short_year(text):
            self._notice("a year of two digits is taken to be within 50 years of today")
        return result

    def _warn(self, message: str, kind: str = "misread") -> None:
        self._source.warning(self._sheet + message, self._line, kind)

    def _fault(self, message: str) -> None:
        self._is_spoilt = True
        self._source.fault(self._sheet + message, self._line)

    def _notice(self, message: str) -> None:
        self._source.notice(self._sheet + message, self._line)


def _is_short(numbers: str) -> bool:
    return numbers.count(".") < 3 and not is_sure(numbers)


def _oids_of(cell: str) -> list[str]:
    """Return the OIDs of a cell that people wrote, if it is one OID or a list of them."""
    if alone := oid_in(cell):
        return [alone]
    listed = [oid_in(word) or "" for word in re.split(r"[\s,;]+", cell)]
    if all(listed):
        return listed
    lead = leading_oid(cell)  # as in "2.999.1 (draft)"
    return [lead.numbers] if lead and len(list(mentions(cell))) == 1 else []
