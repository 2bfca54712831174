"""Excel workbooks: every sheet that has a header with an OID column."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache
from importlib.util import find_spec
from itertools import islice
from typing import Any
from zipfile import BadZipFile

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.table import Row, Table

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@implementer(IImporter)
class Workbook:
    name = "xlsx"

    def recognises(self, source: Source) -> bool:
        return _magic(source) in (_ZIP, _OLD_EXCEL)

    def read(self, source: Source) -> Iterator[Entry]:
        if _magic(source) == _OLD_EXCEL:
            source.fault("this is an .xls or a password-protected workbook; save it as plain .xlsx")
        elif find_spec("openpyxl") is None:
            source.fault("workbooks need openpyxl; install the gateway with its [import] extra")
        else:
            try:
                with ExitStack() as files, warnings.catch_warnings(action="ignore"):
                    yield from _entries(source, files)
            except (BadZipFile, KeyError, ValueError, SyntaxError, EOFError) as error:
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

    names = [sheet.title for sheet in opened(False).worksheets]
    tables = 0
    for name in names:
        prefix = f"sheet {name}: " if len(names) > 1 else ""
        table = Table(source, _rows(source, opened, name, prefix), prefix)
        if table.find_header():
            tables += 1
            yield from table.entries()
        elif prefix:
            source.notice(f"{prefix}it has no column named OID; skipped")
    if not tables:
        source.fault("no sheet has a header row with a column named OID")


def _rows(source: Source, opened: Callable[[bool], Any], name: str, prefix: str) -> Iterator[Row]:
    def cells(results: bool) -> Iterator[Any]:
        sheet = opened(results)[name]
        sheet.reset_dimensions()  # some writers understate them, which would cut rows off
        return iter(sheet.iter_rows())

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
        yield line, [result.value for result in results]


importer = Workbook()
