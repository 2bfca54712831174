"""CSV and TSV, with whichever separator the spreadsheet chose."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.columns import id_column
from gateway_plugins.importers.table import PREAMBLE, Row, Table

_SEPARATORS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_LONGEST_CELL = 8 << 20


@implementer(IImporter)
class Delimited:
    """Reads a table that is saved as text."""

    name = "csv"

    def recognises(self, source: Source) -> bool:
        if source.path.suffix.lower() in (".csv", ".tsv"):
            return not source.head.lstrip().startswith(("<", "PK\x03\x04"))
        # A header could be mistaken for a line of a MIB, a schema or JSON.
        other = re.search(r"\A\s*[{\[<]|::=|^\s*(dn:|OID\s*=)|\x00", source.head, re.MULTILINE)
        return _separator(source.head) is not None and not other

    def read(self, source: Source) -> Iterator[Entry]:
        csv.field_size_limit(_LONGEST_CELL)
        table = Table(source, _rows(source, _separator(source.head) or ","))
        if table.find_header():
            yield from table.entries()
        else:
            source.fault("no header row with a column named OID was found")


def _separator(head: str) -> str | None:
    """The one that Excel's sep= line names, else the one that gives the widest header."""
    if declared := _SEP_LINE.match(head):
        return declared[1]
    for line in islice(head.split("\n"), PREAMBLE):
        widths = {}
        for separator in _SEPARATORS:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            if id_column(cells) is not None:
                widths[separator] = len(cells)
        if widths:
            return max(widths, key=widths.__getitem__)
    return None


def _rows(source: Source, separator: str) -> Iterator[Row]:
    lines = source.lines()
    first = next(lines, "")
    kept = _tidied(chain(["\n" if _SEP_LINE.match(first) else first], lines), separator)
    reader = csv.reader(kept, delimiter=separator, skipinitialspace=True, strict=True)
    swallowed = re.compile(rf"\n[012](\.[0-9]+)+{re.escape(separator)}")
    while True:
        line = reader.line_num + 1
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            source.fault(f"the row's quotes do not pair up ({error})", line)
            continue
        if reader.line_num > line and any(map(swallowed.search, cells)):
            source.notice("a quoted cell here holds what looks like the next row", line)
        yield line, cells


def _tidied(lines: Iterable[str], separator: str) -> Iterator[str]:
    """Blanks after a closing quote are harmless, but the strict reader would refuse them."""
    stray = re.compile(rf'(?<!")((?:"")*") +(?={re.escape(separator)}|$)')
    for line in lines:
        yield stray.sub(r"\1", line) if '" ' in line else line


importer = Delimited()
