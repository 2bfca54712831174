"""Excel workbooks: every sheet that has a header with an OID column."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache
from importlib.util import find_spec
from itertools import islice
from typing import Any

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.sheet_layout import layout_of
from gateway_plugins.importers.table import Row, Table

_ESCAPE = re.compile(r"_x(00[01][0-9A-F])_")  # how a workbook holds a control character
_DECIMALS = re.compile(r"0\.0+")
_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@implementer(IImporter)
class Workbook:
    """Reads the sheets of an Excel workbook."""

    name = "xlsx"

    def recognises(self, source: Source) -> bool:
        if _magic(source) == _ZIP:
            return source.path.suffix.lower() != ".zip"
        return _magic(source) == _OLD_EXCEL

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


def _magic(source: Source) -> bytes:
    with source.path.open("rb") as file:
        return file.read(4)


def _entries(source: Source, files: ExitStack) -> Iterator[Entry]:
    from openpyxl import load_workbook

    @cache
    def opened(results: bool) -> Any:
        """openpyxl gives either the formulas or their saved results."""
        file = files.enter_context(source.path.open("rb"))
        return load_workbook(file, read_only=True, data_only=results)

    sheets = opened(False).worksheets
    tables: dict[str, Table] = {}
    for sheet in sheets:
        prefix = f"sheet {sheet.title}: " if len(sheets) > 1 else ""
        table = Table(source, _rows(source, opened, sheet.title, prefix), prefix)
        if sheet.sheet_state != "visible":
            source.notice(f"{prefix}it is hidden; skipped")
        elif table.find_header():
            tables[prefix] = table
        elif prefix:
            source.notice(f"{prefix}it has no column named OID; skipped")
    if not tables:
        source.fault("no sheet has a header row with a column named OID")
    for prefix, table in tables.items():
        if table.holds_oids or not any(other.holds_oids for other in tables.values()):
            yield from table.entries()
        else:
            source.notice(f"{prefix}it has no column named OID; skipped")


def _rows(source: Source, opened: Callable[[bool], Any], name: str, prefix: str) -> Iterator[Row]:
    def cells(results: bool) -> Iterator[Any]:
        sheet = opened(results)[name]
        sheet.reset_dimensions()  # some writers understate them, which would cut rows off
        return iter(sheet.iter_rows())

    layout = layout_of(opened(False)[name])
    if layout.has_hidden_columns:
        source.notice(f"{prefix}hidden columns are imported and published like the others")
    if layout.has_hyperlinks:
        source.notice(f"{prefix}of a hyperlink, the text is imported and not the target")
    as_shown = "numeric-oids" in source.options
    spanning: dict[int, tuple[int, Any]] = {}  # by column: a merged cell's last row and value
    computed: Iterator[Any] | None = None
    for line, row in enumerate(cells(False), 1):
        if computed is None and any(cell.data_type == "f" for cell in row):
            computed = islice(cells(True), line - 1, None)
        results = row if computed is None else next(computed)
        for cell, result in zip(row, results, strict=False):
            unsaved = cell.data_type == "f" and result.value is None and result.data_type == "n"
            if unsaved or result.data_type == "e":
                what = (
                    "a formula without a saved result" if unsaved else f"the error {result.value}"
                )
                source.fault(f"{prefix}{cell.coordinate} holds {what}", line)
        values = [_value(result, as_shown) for result in results]
        for column, (last, value) in spanning.items():
            if line <= last:
                values += [None] * (column + 1 - len(values))
                values[column] = value
        for column, last in layout.merged.get(line, ()):
            spanning[column] = last, values[column] if column < len(values) else None
        yield line, values


def _value(cell: Any, as_shown: bool) -> Any:
    value = cell.value
    if isinstance(value, str) and "_x" in value:
        return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), value)
    if as_shown and isinstance(value, int | float) and _DECIMALS.fullmatch(cell.number_format):
        return f"{value:.{len(cell.number_format) - 2}f}"
    return value


importer = Workbook()
