"""Excel workbooks: every sheet that has a header with an OID column."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache
from importlib.util import find_spec
from itertools import islice
from typing import Any

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.tables.table import NO_OID_COLUMN, Row, Table

_ESCAPE = re.compile(r"_x(00[01][0-9A-F])_")  # how a workbook holds a control character
_DECIMALS = re.compile(r"0\.0+")
_ALWAYS_UNPACKED = 32 << 20
_MOST_COMPRESSION = 100
_LAST_ROW = 1 << 20
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_CHUNK = 1 << 20
_TAG = re.compile(rb"<(?:\w+:)?(mergeCell|col|hyperlink)\s[^>]*>")
_RANGE = re.compile(rb"""ref=["']([A-Z]+)([0-9]+):[A-Z]+([0-9]+)""")
_HIDDEN = re.compile(rb"""hidden=["'](1|true)""")


@implementer(IImporter)
class Workbook:
    """Reads the sheets of an Excel workbook."""

    name = "xlsx"
    suffixes = (".xlsx", ".xlsm", ".xls", ".ods")

    def recognises(self, source: Source) -> bool:
        if _magic(source) == _ZIP:
            return source.path.suffix.lower() in self.suffixes or _has_workbook(source)
        return _magic(source) == _OLD_EXCEL and source.path.suffix.lower() not in (".doc", ".db")

    def read(self, source: Source) -> Iterator[Entry]:
        if _magic(source) == _OLD_EXCEL:
            source.fault("this is an .xls or a password-protected workbook; save it as plain .xlsx")
        elif find_spec("openpyxl") is None:
            source.fault("workbooks need openpyxl; install the gateway with its [import] extra")
        else:
            try:
                with ExitStack() as files, warnings.catch_warnings(action="ignore"):
                    yield from _entries(source, files)
            except Exception as error:  # openpyxl has no error of its own for a damaged file
                source.fault(f"not a readable .xlsx workbook ({error})")


def _has_workbook(source: Source) -> bool:
    try:
        with zipfile.ZipFile(source.path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return False


def _magic(source: Source) -> bytes:
    with source.path.open("rb") as file:
        return file.read(4)


def _entries(source: Source, files: ExitStack) -> Iterator[Entry]:
    from openpyxl import load_workbook

    @cache
    def opened(results: bool) -> Any:
        """Open the workbook with its formulas or their saved results: openpyxl gives only one."""
        file = files.enter_context(source.path.open("rb"))
        return load_workbook(file, read_only=True, data_only=results)

    _check_size(source)
    sheets = opened(False).worksheets
    tables: dict[str, Table] = {}
    for sheet in sheets:
        prefix = f"sheet {sheet.title}: " if len(sheets) > 1 else ""
        table = Table(source, _rows(source, opened, sheet.title, prefix), prefix)
        if sheet.sheet_state != "visible":
            has_oids = source.is_thorough and table.find_header() and table.layout.holds_oids
            source.notice(f"{prefix}it is hidden; skipped", kind="unread" if has_oids else "note")
        elif table.find_header():
            tables[prefix] = table
        elif prefix:
            source.notice(f"{prefix}it has no column named OID; skipped")
    if not tables:
        source.fault(NO_OID_COLUMN)
    # A sheet that names its OIDs outranks one whose cells only look like some.
    ranks = {prefix: (t.layout.holds_oids, t.layout.is_labelled) for prefix, t in tables.items()}
    best = max(ranks.values(), default=None)
    for prefix, table in tables.items():
        if ranks[prefix] == best:
            yield from table.entries()
        else:
            kind = "unread" if table.layout.holds_oids else "note"
            source.notice(f"{prefix}it has no column named OID; skipped", kind=kind)


def _check_size(source: Source) -> None:
    """Refuse a workbook that unpacks too large: openpyxl reads strings and styles whole."""
    with zipfile.ZipFile(source.path) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
    if unpacked > max(_ALWAYS_UNPACKED, _MOST_COMPRESSION * source.path.stat().st_size):
        raise ValueError(f"it unpacks to {unpacked >> 20:,} MiB, out of all proportion to its size")


def _rows(source: Source, opened: Callable[[bool], Any], name: str, prefix: str) -> Iterator[Row]:
    def cells(results: bool) -> Iterator[Any]:
        sheet = opened(results)[name]
        sheet.reset_dimensions()  # some writers understate them, which would cut rows off
        return iter(sheet.iter_rows())

    merged = _scan(source, opened(False)[name], prefix)
    as_shown = "numeric-oids" in source.options
    spanning: dict[int, tuple[int, Any]] = {}  # by column: a merged cell's last row and value
    computed: Iterator[Any] | None = None
    for line, row in enumerate(cells(False), 1):
        if line > _LAST_ROW:
            raise ValueError(f"{prefix}a row's number is over {_LAST_ROW:,}, which is Excel's last")
        if not row and computed is None and all(line > last for last, _ in spanning.values()):
            continue
        if computed is None and any(cell.data_type == "f" for cell in row):
            computed = islice(cells(True), line - 1, None)
        results = row if computed is None else next(computed)
        is_spoilt = False
        for error in _errors(row, results):
            source.fault(prefix + error, line)
            is_spoilt = "skip-bad" in source.options
        values = [_value(result, as_shown) for result in results]
        for column, (last, value) in spanning.items():
            if line <= last:
                values += [None] * (column + 1 - len(values))
                values[column] = value
        for column, last in merged.get(line, ()):
            spanning[column] = last, values[column] if column < len(values) else None
        if not is_spoilt:
            yield line, values


def _scan(source: Source, sheet: Any, prefix: str) -> dict[int, list[tuple[int, int]]]:
    """Read what a sheet says besides its cells, which openpyxl's streaming reader passes over.

    Return, by first row, the column (from 0) and the last row of each merged range.
    """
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
    if hidden:
        source.notice(f"{prefix}hidden columns are imported and published like the others")
    if linked:
        source.notice(f"{prefix}of a hyperlink, the text is imported and not the target")
    return merged


def _errors(row: Any, results: Any) -> Iterator[str]:
    for cell, result in zip(row, results, strict=False):
        if cell.data_type == "f" and result.value is None and result.data_type == "n":
            yield f"{cell.coordinate} holds a formula without a saved result"
        elif result.data_type == "e":
            yield f"{cell.coordinate} holds the error {result.value}"


def _value(cell: Any, as_shown: bool) -> Any:
    value = cell.value
    if isinstance(value, str) and "_x" in value:
        return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), value)
    if as_shown and isinstance(value, int | float) and _DECIMALS.fullmatch(cell.number_format):
        return f"{value:.{len(cell.number_format) - 2}f}"
    return value


importer = Workbook()
