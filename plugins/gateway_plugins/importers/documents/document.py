"""Registries that are kept as documents: in tables, lists, headings and blocks of code."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.documents.locator import Locator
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
    LONGEST_NAME,
    Line,
    entry_of,
    is_record,
    leading_oid,
    relative_line,
    trailing_oid,
)
from gateway_plugins.importers.documents.outline import Item, indented, placed
from gateway_plugins.importers.mib.importer import ASSIGNMENT, read_quoted_modules
from gateway_plugins.importers.oid_text import (
    DOTTED,
    is_sure,
    is_unmistakable,
    mentions,
    oid_in,
    passing_on,
    report_mentions,
)
from gateway_plugins.importers.status import retire
from gateway_plugins.importers.tables.columns import id_column
from gateway_plugins.importers.tables.table import Table
from gateway_plugins.importers.tree import Arc, given_root

_SECTION_NUMBER = re.compile(r"(?:v|version )?[0-9]{1,2}(?:\.[0-9]{1,2}){1,2}\.?(?:\s|$)", re.I)
_LANGUAGE = re.compile(
    r"\b(ya?ml|json|xml|toml|(ba|z)?sh|shell|console|powershell|python|java|go|rust|c|cpp|js|ruby)\b"
)
_NUMBERING = re.compile(r"\A(?:[0-9]++(?>\.[0-9]++)++\.?|[0-9]++(?:\.|\s++[-\u2013]))[-\u2013\s]++")
_FEW = 2


@implementer(IImporter)
class DocumentImporter:
    """Reads Markdown, reStructuredText, AsciiDoc, wiki pages and HTML.

    An OID that leads a row, an item or a heading is a record. One in a sentence is not.
    """

    name = "document"
    suffixes = MARKUP_SUFFIXES
    protects = False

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
        taken = yield from passing_on(_Reader(source, text, root).entries())
        if not taken:
            source.warning(
                "no OID leads a row of a table, an item of a list or a heading", kind="mentioned"
            )
        report_mentions(source, text, taken)


class _Reader:
    """Goes through a document's blocks in order."""

    def __init__(self, source: Source, text: str, root: Any) -> None:
        self._source = source
        self._root = root
        self._locator = Locator(text)
        self._heading = ""
        self._arc: str | None = None  # the OID in that heading
        self._mentioned: str | None = None  # the last that a paragraph of the section names alone
        self._unplaced: list[tuple[int, str, list[Line]]] = []  # a list's line, arc and items
        self._in_tables: set[Any] = set()
        self._nested: set[Any] = set()  # the lists that were read with the list around them
        starts = (text_of(each) for each in root.iter(*HEADINGS, "li"))
        self._has_sections = any(
            _SECTION_NUMBER.match(t) and not is_sure(t.split()[0]) for t in starts
        )

    def entries(self) -> Iterator[Entry]:
        count = 0
        for entry in self._blocks():
            count += 1
            yield entry
        # Among other records, a numbered list is as likely to give one OID's values.
        for number, arc, found in self._unplaced:
            if count <= _FEW:
                text = f"short numbers are taken to lie under {arc}, which stands above them"
                yield from (entry_of(line, number) for line in found)
            else:
                text = f"{len(found)} numbered items are left out; "
                text += f"if they are arcs, nest them in {arc}"
            self._source.warning(text, number, "note" if count <= _FEW else "unread")

    def _blocks(self) -> Iterator[Entry]:
        modules = []
        for element in self._root.iter(*HEADINGS, "table", "ul", "ol", "dl", "pre", "p"):
            if not self._in_tables.isdisjoint(element.iterancestors("table")):
                continue
            if element.tag == "table":
                yield from self._table(element)
            elif element.tag in HEADINGS:
                yield from self._from_heading(element)
            elif element.tag == "pre":
                code = "".join(element.itertext())
                if ASSIGNMENT.search(code):
                    line = self._locator.line_of(code.strip().partition("\n")[0])
                    modules.append((line, code.strip()))
                else:
                    yield from self._code(element, code)
            elif element.tag == "p":
                if next(element.iterancestors("li", "dt"), None) is None:
                    yield from self._paragraph(element)
            elif element not in self._nested:
                yield from self._items(self._items_of(element), may_be_relative=element.tag != "ol")
        if modules:
            yield from read_quoted_modules(self._source, modules)

    def _code(self, element: Any, code: str) -> Iterator[Entry]:
        """A block that is a list, and not an example in some language."""
        texts = list(filter(str.strip, code.split("\n")))
        classes = " ".join(each.get("class", "") for each in element.iter("pre", "code")).lower()
        count = sum(bool(leading_oid(t) or trailing_oid(t) or relative_line(t)) for t in texts)
        if not _LANGUAGE.search(classes) and 2 * count >= len(texts):
            yield from self._items(indented(map(Item, texts)), in_code=True)

    def _table(self, element: Any) -> Iterator[Entry]:
        if element.find(".//table") is not None:
            return  # it only lays the page out
        grid = rows_of(element)
        cells = [
            ["" if cell is None else text_of(cell, lines=True) for cell in row] for row in grid
        ]
        rows = [[text.replace("\n", " ") for text in row] for row in cells]
        struck = {
            oid_in(text)
            for row, texts in zip(grid, rows, strict=True)
            if any(cell is not None and is_struck(cell) for cell in row[:2])
            for text in texts
        }
        # Where a description has to do for a name, its first line is enough.
        first_lines = {text.replace("\n", " "): text.partition("\n")[0] for text in chain(*cells)}
        rows = self._upright(rows)
        lined = ((self._locator.line_of_row(row), row) for row in rows)
        is_whole = any(is_unmistakable(oid_in(cell) or "") for cell in chain(*rows))
        arc = self._arc or (None if is_whole else self._mentioned)
        table = Table(self._source, lined, in_prose=True, arc=arc)
        are_sure = (is_sure(oid_in(cell)) for cell in chain(*rows))
        if not (table.find_header() and (table.layout.holds_oids or any(are_sure))):
            yield from self._items([Item(row[0]) for row in rows if row], leading_only=True)
            return
        self._in_tables.add(element)
        for entry in table.entries():
            if entry.identifier.removeprefix("oid:") in struck:
                retire(entry.fields)
            is_private = "description" in entry.fields.get("private-fields", ())
            said = None if is_private else entry.fields.get("description")
            if isinstance(said, str) and said == entry.fields.get("name", said):
                if 0 < len(first_lines.get(said, "")) <= LONGEST_NAME:
                    entry.fields["name"] = first_lines[said]
            yield entry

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
        self._mentioned = None
        root = given_root(self._source)
        if line is None or not is_record(self._source, line, self._has_sections or bool(root)):
            return
        said, following = line.description, element.getnext()
        if following is not None and following.tag == "p":
            said += f" {text_of(following)}"
        oid = root.children([line.numbers])[0].oid if root else line.numbers
        whole = line._replace(numbers=oid, description=said.strip())
        yield self._entry(whole, element, line.numbers)

    def _items_of(self, element: Any) -> list[Item]:
        self._nested.add(element)
        items = []
        for each in element.iter("dt") if element.tag == "dl" else element.iterchildren("li"):
            text, following = own_text(each), each.getnext()
            if each.tag == "dt" and following is not None and following.tag == "dd":
                text = f"{text.removesuffix(':')}: {own_text(following)}"
            inner = (x for x in each.iter("ul", "ol") if next(x.iterancestors("li"), None) is each)
            items.append(Item(text, each, [item for x in inner for item in self._items_of(x)]))
        return items

    def _paragraph(self, element: Any) -> Iterator[Entry]:
        """It is a list if each of its lines is an item. One that says "OID: ..." is an item too."""
        texts = text_of(element, lines=True).split("\n")
        lines = list(map(leading_oid, texts))
        if len(named := set(mentions(" ".join(texts)))) == 1:
            self._mentioned = named.pop()
        if not (all(lines) and (len(lines) > 1 or _is_caption(element, lines[0]))):
            pairs = ((t, line or trailing_oid(t)) for t, line in zip(texts, lines, strict=True))
            texts = [t for t, line in pairs if line and line.is_labelled and not line.description]
        return self._items(list(map(Item, texts)))

    def _items(
        self,
        items: list[Item],
        in_code: bool = False,
        leading_only: bool = False,
        may_be_relative: bool = False,
    ) -> Iterator[Entry]:
        standalone = partial(self._standalone, in_code=in_code, leading_only=leading_only)
        root = given_root(self._source)
        found = list(placed(items, root, standalone))
        arc = self._arc or self._mentioned
        if arc and not found and root is None and (may_be_relative or in_code):
            if len(guessed := list(placed(items, Arc(arc), standalone, may_follow=True))) > 1:
                lines = [line for _, line, _ in guessed]
                self._unplaced.append((self._locator.line_of(lines[0].name[:20]), arc, lines))
        for item, line, written in found:
            yield self._entry(line, item.origin, written)

    def _standalone(
        self, items: Sequence[Item], in_code: bool, leading_only: bool
    ) -> list[Line | None]:
        leading = [leading_oid(item.text) for item in items]
        trailing = [
            None if leading_only or each else trailing_oid(item.text)
            for item, each in zip(items, leading, strict=True)
        ]
        # "Name: OID" is a record only among others of its kind, under different names.
        names = {line.name for line in trailing if line and is_sure(line.numbers)}
        filled = sum(1 for item in items if item.text.strip())
        is_list = len(names) > 1 and 2 * len(names) >= filled
        lines: list[Line | None] = []
        for item, first, last in zip(items, leading, trailing, strict=True):
            is_parent = any(
                relative_line(child.text) or trailing_oid(child.text) for child in item.children
            )
            is_child = last and item.origin is not None and _is_below_its_parent(item.origin, last)
            is_named = last and (is_list or last.is_labelled or is_parent or is_child)
            line = first or (last if is_named else None)
            is_bare = in_code and not is_parent and not (line and (line.name or line.description))
            if line is None or is_bare or not is_record(self._source, line, self._has_sections):
                line = None
            elif line.is_labelled and not line.name:
                line = line._replace(name=_name_in(self._heading))
            lines.append(line)
        return lines

    def _entry(self, line: Line, element: Any, written: str) -> Entry:
        text = written if "." in written else line.name[:20]
        entry = entry_of(line, self._locator.line_of(text, line.name))
        if element is not None and is_struck(element):
            retire(entry.fields)
        return entry


def _name_in(heading: str) -> str:
    return "" if any(mentions(heading)) else _NUMBERING.sub("", heading)


def _is_below_its_parent(element: Any, line: Line) -> bool:
    outer = next(element.iterancestors("li"), None)
    return outer is not None and line.numbers.rpartition(".")[0] in mentions(own_text(outer))


def _is_caption(element: Any, line: Line | None) -> bool:
    """A paragraph that is an OID and a name, and no sentence."""
    text = text_of(element)
    return bool(line and line.name) and bool(re.match(rf"{DOTTED}\s*+[-\u2013\u2014:|=(]", text))


importer = DocumentImporter()
