"""Registries that are kept as documents: in tables, lists, headings and blocks of code."""

import re
from collections.abc import Iterator
from itertools import chain, islice, takewhile
from typing import Any

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.documents.markup import (
    MARKDOWN,
    MARKUP_SUFFIXES,
    markup_of,
    parse_markup,
)
from gateway_plugins.importers.documents.markup_text import (
    HEADINGS,
    is_struck,
    own_text,
    rows_of,
    text_of,
)
from gateway_plugins.importers.documents.oid_lines import (
    Line,
    entry_of,
    is_record,
    leading_oid,
    trailing_oid,
)
from gateway_plugins.importers.mib.importer import ASSIGNMENT, read_quoted_modules
from gateway_plugins.importers.oid_text import DOTTED, is_sure, mentions, oid_in
from gateway_plugins.importers.tables.columns import id_column
from gateway_plugins.importers.tables.table import Table, retire

_SECTION_NUMBER = re.compile(r"(?:v|version )?[0-9]{1,2}(?:\.[0-9]{1,2}){1,2}\.?(?:\s|$)", re.I)
_LANGUAGE = re.compile(
    r"\b(ya?ml|json|xml|toml|(ba|z)?sh|shell|console|powershell|python|java|go|rust|c|cpp|js|ruby)\b"
)
_SHOWN = 5
_NEARBY = 200_000


@implementer(IImporter)
class DocumentImporter:
    """Reads Markdown, reStructuredText and HTML.

    An OID that leads a row, an item or a heading is a record. One in a sentence is not.
    """

    name = "document"
    suffixes = MARKUP_SUFFIXES

    def recognises(self, source: Source) -> bool:
        return False

    def resembles(self, source: Source) -> bool:
        if markup_of(source) is None:
            return False
        text = source.other(source.path).text(tolerant=True)
        is_relative = "under" in source.options
        return is_relative or "OBJECT IDENTIFIER" in text or any(mentions(text))

    def read(self, source: Source) -> Iterator[Entry]:
        text = source.text()
        try:
            root = parse_markup(text, markup_of(source) or MARKDOWN)
        except ValueError as error:
            source.fault(str(error))
            return
        taken = set()
        for entry in _Reader(source, text, root).entries():
            taken.add(entry.identifier.removeprefix("oid:"))
            yield entry
        if not taken:
            source.warning("no OID leads a row of a table, an item of a list or a heading")
        report_mentions(source, text, taken)


def report_mentions(source: Source, text: str, taken: set[str]) -> None:
    """Report the OIDs that were only mentioned, in case one was meant as a record."""
    if others := [oid for oid in dict.fromkeys(mentions(text)) if oid not in taken]:
        more = f" and {len(others) - _SHOWN:,} more" if len(others) > _SHOWN else ""
        source.notice(f"only mentioned, and so left out: {', '.join(others[:_SHOWN])}{more}")


class _Reader:
    """Goes through a document's blocks in order."""

    def __init__(self, source: Source, text: str, root: Any) -> None:
        self._source = source
        self._text = text
        self._root = root
        self._position, self._line = 0, 1
        self._heading = ""
        self._arc: str | None = None  # the OID in that heading
        self._in_tables: set[Any] = set()
        starts = (text_of(each) for each in root.iter(*HEADINGS, "li"))
        self._has_sections = any(
            _SECTION_NUMBER.match(t) and not is_sure(t.split()[0]) for t in starts
        )

    def entries(self) -> Iterator[Entry]:
        modules = []
        for element in self._root.iter(*HEADINGS, "table", "ul", "ol", "dl", "pre", "p"):
            if not self._in_tables.isdisjoint(element.iterancestors("table")):
                continue
            if element.tag == "table":
                yield from self._table(element)
            elif element.tag in HEADINGS:
                yield from self._from_heading(element)
            elif element.tag == "pre" and ASSIGNMENT.search(code := "".join(element.itertext())):
                modules.append((self._line_of(code.strip().partition("\n")[0]), code.strip()))
            elif element.tag == "pre":
                yield from self._code(element)
            elif element.tag != "p":
                yield from self._list(element)
            elif next(element.iterancestors("li", "dt"), None) is None:
                yield from self._paragraph(element)
        if modules:
            yield from read_quoted_modules(self._source, modules)

    def _code(self, element: Any) -> Iterator[Entry]:
        """A block that is a list, and not an example in some language."""
        texts = list(filter(str.strip, "".join(element.itertext()).split("\n")))
        classes = " ".join(each.get("class", "") for each in element.iter("pre", "code")).lower()
        items = sum(bool(leading_oid(text) or trailing_oid(text)) for text in texts)
        if not _LANGUAGE.search(classes) and 2 * items >= len(texts):
            yield from self._items(texts, in_code=True)

    def _table(self, element: Any) -> Iterator[Entry]:
        if element.find(".//table") is not None:
            return  # it only lays the page out
        grid = rows_of(element)
        rows = [[text_of(cell) if cell is not None else "" for cell in row] for row in grid]
        struck = {
            oid_in(text)
            for row, texts in zip(grid, rows, strict=True)
            if any(cell is not None and is_struck(cell) for cell in row[:2])
            for text in texts
        }
        rows = self._upright(rows)
        oids = (next(filter(oid_in, row), "") for row in rows)
        lined = (
            (self._line_of(oid if "." in oid else ""), row)
            for oid, row in zip(oids, rows, strict=True)
        )
        table = Table(self._source, lined, in_prose=True, arc=self._arc)
        has_oids = table.find_header() and (
            table.holds_oids or any(is_sure(oid_in(c)) for r in rows for c in r)
        )
        if has_oids:
            self._in_tables.add(element)
            for entry in table.entries():
                if entry.identifier.removeprefix("oid:") in struck:
                    retire(entry.fields)
                yield entry
        else:
            yield from self._items([row[0] for row in rows if row], leading_only=True)

    def _upright(self, rows: list[list[str]]) -> list[list[str]]:
        """Transpose a table of one record, which has its headers down the side."""
        if any(len(row) != 2 for row in rows):
            return rows
        headers, values = ([row[n].removesuffix(":") for row in rows] for n in (0, 1))
        found = id_column(headers)
        if found is None or not found[1] or not is_sure(oid_in(values[found[0]])):
            return rows
        return [[*headers, "Title"], [*values, self._heading]]

    def _from_heading(self, element: Any) -> Iterator[Entry]:
        text = self._heading = text_of(element).rstrip("¶# ")
        if self._has_sections and (number := re.match(rf"{DOTTED}\.?\s+", text)):
            text = text if is_sure(number[0].strip(". "), True) else text[number.end() :]
        line = leading_oid(text) or trailing_oid(text)
        self._arc = line.numbers if line and is_sure(line.numbers, True) else None
        if line is not None and is_record(
            self._source, line, self._has_sections or "under" in self._source.options
        ):
            paragraphs = takewhile(lambda each: each.tag == "p", islice(element.itersiblings(), 1))
            said = " ".join(chain([line.description], map(text_of, paragraphs)))
            yield self._entry(line._replace(description=said.strip()), element)

    def _list(self, element: Any) -> Iterator[Entry]:
        items = list(element.iter("dt") if element.tag == "dl" else element.iterchildren("li"))
        texts = [own_text(item) for item in items]
        for index, item in enumerate(items):
            following = item.getnext()
            if item.tag == "dt" and following is not None and following.tag == "dd":
                texts[index] = f"{texts[index].removesuffix(':')}: {own_text(following)}"
        yield from self._items(texts, items)

    def _paragraph(self, element: Any) -> Iterator[Entry]:
        """It is a list if each of its lines is an item. One that says "OID: ..." is an item too."""
        texts = text_of(element, lines=True).split("\n")
        lines = list(map(leading_oid, texts))
        if all(lines) and (len(lines) > 1 or _is_caption(element, lines[0])):
            yield from self._items(texts)
        else:
            labelled = zip(texts, lines, strict=True)
            yield from self._items(
                [t for t, line in labelled if line and line.is_labelled and not line.description]
            )

    def _items(
        self,
        texts: list[str],
        elements: list[Any] | None = None,
        in_code: bool = False,
        leading_only: bool = False,
    ) -> Iterator[Entry]:
        leading = list(map(leading_oid, texts))
        trailing = [
            None if leading_only or each else trailing_oid(t)
            for t, each in zip(texts, leading, strict=True)
        ]
        # "Name: OID" is a record only among others of its kind, under different names.
        names = {line.name for line in trailing if line and is_sure(line.numbers)}
        is_list = len(names) > 1 and 2 * len(names) >= sum(map(bool, map(str.strip, texts)))
        for index, (first, last) in enumerate(zip(leading, trailing, strict=True)):
            line = first or (last if last and (is_list or last.is_labelled) else None)
            if line is None or not is_record(self._source, line, self._has_sections):
                continue
            if in_code and not (line.name or line.description):
                continue
            if line.is_labelled and not line.name:
                line = line._replace(name="" if any(mentions(self._heading)) else self._heading)
            yield self._entry(line, elements[index] if elements else None)

    def _entry(self, line: Line, element: Any) -> Entry:
        entry = entry_of(self._source, line, self._line_of(line.numbers))
        if element is not None and is_struck(element):
            retire(entry.fields)
        return entry

    def _line_of(self, text: str) -> int:
        """Return the line where the text next stands, since the parsers give no line numbers."""
        found = self._text.find(text, self._position, self._position + _NEARBY)
        if text and found >= 0:
            self._line += self._text.count("\n", self._position, found + 1)
            self._position = found + 1
        return self._line


def _is_caption(element: Any, line: Line | None) -> bool:
    """A paragraph that is an OID and a name, and no sentence."""
    text = text_of(element)
    return bool(line and line.name) and bool(re.match(rf"{DOTTED}\s*+[-\u2013\u2014:|=(]", text))


importer = DocumentImporter()
