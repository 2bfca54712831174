"""CSV and TSV, with whichever separator the spreadsheet chose."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, filterfalse
from typing import NamedTuple

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.documents.markup import MARKUP_SUFFIXES, has_markup
from gateway_plugins.importers.tables.table import NO_OID_COLUMN, Row, Table
from gateway_plugins.importers.tables.table_layout import SAMPLE, cell_at, find_layout

_SEPARATORS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_SUFFIXES = (".csv", ".tsv")
_OTHER_SUFFIXES = (*MARKUP_SUFFIXES, ".yaml", ".yml", ".ini", ".cnf")
_OTHER = re.compile(
    r"\A\s*+[{\[<]|::=|^[ \t]*+(dn:|OID\s*+=|(attributetype|objectclass)\s*+\()|\x00", re.M | re.I
)
_QUOTED_WORD = re.compile(r'(?:^|\t)"[^"\t\n]++" *+[^"\s]', re.MULTILINE)
_HAS_DIGIT = re.compile(r"[0-9=@]")
_LONGEST_CELL = 8 << 20


@implementer(IImporter)
class Delimited:
    """Reads a table that is saved as text."""

    name = "csv"
    suffixes = _SUFFIXES

    def recognises(self, source: Source) -> bool:
        if source.path.suffix.lower() in _SUFFIXES:
            is_text = not source.head.lstrip().startswith(("<", "PK\x03\x04"))
            return is_text and _find(source) is not None
        return _is_plain(source) and (found := _find(source)) is not None and found.is_labelled

    def resembles(self, source: Source) -> bool:
        return _is_plain(source) and _find(source) is not None

    def read(self, source: Source) -> Iterator[Entry]:
        csv.field_size_limit(_LONGEST_CELL)
        # The separator that Excel's sep= line names, else the one that gives the widest table.
        found, declared = _find(source), _SEP_LINE.match(source.head)
        rows = _rows(source, declared[1] if declared else found.separator if found else ",")
        if found and found.has_comments:
            rows = (row for row in rows if not (row[1] and _is_comment(row[1][0])))
        table = Table(source, rows)
        if table.find_header():
            yield from table.entries()
        else:
            source.fault(NO_OID_COLUMN)


class _Found(NamedTuple):
    """A separator that makes a table of a file."""

    is_labelled: bool
    width: int
    separator: str
    has_header: bool
    has_comments: bool  # lines that start with #, and are no rows


def _is_plain(source: Source) -> bool:
    """Whether the file is no MIB, schema, JSON or document, whose lines can look like headers."""
    if source.path.suffix.lower() in _OTHER_SUFFIXES:
        return False
    return not (_OTHER.search(source.head) or has_markup(source.head))


def _find(source: Source) -> _Found | None:
    lines = list(filter(str.strip, source.head.split("\n")))
    declared = _SEP_LINE.match(source.head)
    separators = declared[1] if declared else _SEPARATORS
    found = [_try(source, lines, separator, False) for separator in separators]
    if not any(each and each.is_labelled for each in found) and any(map(_is_comment, lines)):
        lines = list(filterfalse(_is_comment, lines))
        bare = [_try(source, lines, separator, True) for separator in separators]
        # A header may itself start with #.
        found = found if any(each and each.has_header for each in found) else bare
    return max(filter(None, found), key=lambda each: (each.width, each.is_labelled), default=None)


def _try(source: Source, lines: list[str], separator: str, has_comments: bool) -> _Found | None:
    try:
        reader = csv.reader(lines[:SAMPLE], delimiter=separator, skipinitialspace=True)
        rows = [[cell.strip() for cell in row] for row in reader]
    except csv.Error:
        return None
    layout = find_layout(rows, source.options)
    if layout is None:
        return None
    first = rows[layout.header or 0]
    _, below = layout.split(rows)
    fitting = sum(len(row) == len(first) and not _is_comment(row[0]) for row in below if row)
    is_regular = 10 * fitting >= 9 * len(below) - 10 and fitting > 0
    if source.path.suffix.lower() in _SUFFIXES or source.options.get("format") == "csv":
        is_table = True
    elif layout.is_labelled:
        # One word, such as "object" at the end of a comment, is too little to go by.
        named = any(_HAS_DIGIT.search(cell_at(row, layout.column)) for row in below)
        fits = sum(len(row) > len(first) for row in below) <= max(2, len(below) // 2)
        is_table = (
            fits and not _is_comment(first[0]) and (named or (len(first) > 1 and len(below) < 3))
        )
    else:
        is_table = is_regular and len(first) > 1 and "=" not in "".join(rows[-1][:1] + first[:1])
    has_header = layout.header is not None and is_regular
    found = _Found(layout.is_labelled, len(first), separator, has_header, has_comments)
    return found if is_table else None


def _is_comment(line: str) -> bool:
    return line.startswith("#")


def _rows(source: Source, separator: str) -> Iterator[Row]:
    lines = source.lines()
    first = next(lines, "")
    kept = _tidied(chain(["\n" if _SEP_LINE.match(first) else first], lines), separator)
    reader = csv.reader(
        kept,
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
        quoting=csv.QUOTE_NONE if _has_bare_quotes(source, separator) else csv.QUOTE_MINIMAL,
    )
    swallowed = re.compile(rf"\n[012](\.[0-9]+)+{re.escape(separator)}")
    while True:
        line = reader.line_num + 1
        try:
            cells = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            extent = f"; it runs on to line {reader.line_num}" if reader.line_num > line else ""
            source.fault(f"the row's quotes do not pair up ({error}){extent}", line)
            continue
        if reader.line_num > line and any(map(swallowed.search, cells)):
            source.notice("a quoted cell here holds what looks like the next row", line, "unread")
        yield line, cells


def _has_bare_quotes(source: Source, separator: str) -> bool:
    """Tab-separated values need no quoting, so a cell may just start with a quoted word."""
    return separator == "\t" and bool(_QUOTED_WORD.search(source.head))


def _tidied(lines: Iterable[str], separator: str) -> Iterator[str]:
    """Drop blanks after closing quotes, which the strict reader would refuse."""
    stray = re.compile(rf'(?<!")((?>"")*+") ++(?={re.escape(separator)}|$)')
    for line in lines:
        yield stray.sub(r"\1", line) if '" ' in line else line


importer = Delimited()
