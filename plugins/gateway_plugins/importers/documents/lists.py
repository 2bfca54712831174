"""Plain lists: `name = OID` as in INI files and OpenSSL's configuration, or an OID and its name."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.data.objects import is_json, is_yaml, read_objects
from gateway_plugins.importers.data.placed_text import at_line
from gateway_plugins.importers.documents.markup import markup_of
from gateway_plugins.importers.documents.oid_lines import (
    Line,
    entry_of,
    is_record,
    leading_oid,
    trailing_oid,
)
from gateway_plugins.importers.documents.outline import Item, indented, placed
from gateway_plugins.importers.mib.importer import ASSIGNMENT
from gateway_plugins.importers.oid_text import (
    is_sure,
    is_valid,
    mentions,
    oid_in,
    passing_on,
    report_mentions,
)
from gateway_plugins.importers.tree import given_root

_COMMENT = ("#", ";", "//", "--")
_SECTION = re.compile(r"\[\s*+([^\[\]]++)\]\s*+(?:[#;].*)?")
_SETTING = re.compile(r"([^=\s][^=]{0,200}?)\s*+=\s*+(.*)")
_VARIABLE = re.compile(r"\$(?:\{([\w:]++)\}|\(([\w:]++)\)|(\w++))")
# As OpenLDAP writes them: a name, then an OID or an earlier name with more arcs.
_MACRO = re.compile(r"([A-Za-z][\w-]*+)\s++([\w.-]++)(?::([0-9.]++))?")
_MARKUP = re.compile(r'\S\||\|\S|[{}]|</|/>|"\s*+[:,]|==|;\Z')
_LARGEST_SEARCHED = 2 << 20
_LONGEST_VALUE = 2000
# Settings of OpenSSL that use an OID, and do not name one.
_USES = re.compile(
    r"(policyIdentifier|certificatePolicies|extendedKeyUsage|default_policy|other_policies|policy"
    r"|otherName|RID|CPS|IP|DNS)(\.\d+)?",
    re.IGNORECASE,
)


class _Row(NamedTuple):
    """A line that is no comment."""

    line: int
    section: str
    text: str
    key: str  # if it is a setting
    value: str


@implementer(IImporter)
class OidList:
    """Reads a text that has an OID on most of its lines."""

    name = "list"
    suffixes = (".cnf", ".ini")
    protects = False

    def recognises(self, source: Source) -> bool:
        return False

    def resembles(self, source: Source) -> bool:
        head = source.head
        if "\0" in head or head.lstrip().startswith(("<", "{")) or is_json(source):
            return False
        if is_yaml(source) or ASSIGNMENT.search(head) or markup_of(source):
            return False
        # A manual may have its list far down.
        is_small = source.path.stat().st_size < _LARGEST_SEARCHED
        rows = list(_rows(source.other(source.path).text(tolerant=True) if is_small else head))
        if _oid_sections(rows):
            return True
        return _is_a_list(rows, list(_entries(source.other(source.path), rows)))

    def read(self, source: Source) -> Iterator[Entry]:
        rows = list(_rows(source.text()))
        taken = yield from passing_on(_entries(source, rows))
        if not taken:
            source.warning("no line is an OID and its name", kind="unread")
        elif len(rows) > 3 * len(taken) and not any(row.key for row in rows):
            text = f"of its {len(rows):,} lines, only those with a whole OID are read"
            source.warning(text, kind="unread")
        texts = {row.line: row.text for row in rows}  # comments become empty lines
        lines = (texts.get(number, "") for number in range(1, max(texts, default=0) + 1))
        report_mentions(source, "\n".join(lines), taken, has_prose=not all(row.key for row in rows))


def _is_a_list(rows: list[_Row], entries: list[Entry]) -> bool:
    """Whether most OIDs have a name of their own. Other formats have lines with OIDs too."""
    names = {str(each.fields.get("name") or each.fields.get("description", "")) for each in entries}
    good = [name for name in names if name and not _MARKUP.search(name)]
    oids = {entry.identifier for entry in entries}
    mentioned = set(mentions("\n".join(row.text for row in rows)))
    is_enough = len(entries) >= 3 or 0 < len(rows) <= 3 * len(entries)
    is_bare = names == {""} and len(rows) <= len(entries) + 1
    return is_enough and (2 * len(good) > len(oids) or is_bare) and 3 * len(oids) >= len(mentioned)


def _rows(text: str) -> Iterator[_Row]:
    section = ""
    values: dict[str, str] = {}
    for number, written in enumerate(text.split("\n"), 1):
        line, margin = written.strip(), written[: len(written) - len(written.lstrip())]
        if not line or line.startswith(_COMMENT):
            continue
        if header := _SECTION.fullmatch(line):
            section = header[1].strip()
        elif setting := _SETTING.fullmatch(line):
            value = _expand(setting[2].partition(" #")[0].partition("\t#")[0].strip(), values)
            values[setting[1]] = value
            yield _Row(number, section, margin + line, setting[1], value)
        else:
            if macro := _MACRO.fullmatch(line):
                base = oid_in(macro[2]) or values.get(macro[2], "")[:_LONGEST_VALUE]
                if is_sure(base):
                    values[macro[1]] = f"{base}.{macro[3]}" if macro[3] else base
                    line = f"{macro[1]} {values[macro[1]]}"
            yield _Row(number, section, margin + line, "", "")


def _expand(value: str, values: dict[str, str]) -> str:
    def known(variable: re.Match[str]) -> str:
        name = (variable[1] or variable[2] or variable[3]).rpartition(":")[2]
        return values.get(name, variable[0])[:_LONGEST_VALUE]

    return _VARIABLE.sub(known, value, count=10)


def _oid_sections(rows: list[_Row]) -> set[str]:
    return {row.value for row in rows if row.key == "oid_section"}


def _entries(source: Source, rows: list[_Row]) -> Iterator[Entry]:
    if sections := _oid_sections(rows):
        for row in (row for row in rows if row.section in sections):
            if line := _setting(row):
                yield entry_of(line, row.line)
            else:
                source.fault("expected name = OID, or name = long name, OID", row.line)
        return
    records = {
        row.section for row in rows if row.key.lower() == "oid" or is_sure(oid_in(row.section))
    }
    records.discard("")
    yield from read_objects(source, _sections([row for row in rows if row.section in records]))

    def standalone(items: Sequence[Item]) -> list[Line | None]:
        return [_line_of(source, item.origin) for item in items]

    items = indented(Item(row.text, row) for row in rows if row.section not in records)
    for item, line, _ in placed(items, given_root(source), standalone):
        yield entry_of(line, item.origin.line)


def _line_of(source: Source, row: _Row) -> Line | None:
    line = leading_oid(row.text) or (_setting(row) if row.key else trailing_oid(row.text))
    if line is None or _USES.fullmatch(row.key):
        return None
    is_said = "oid" in f"{row.section} {row.key}".lower() and is_valid(line.numbers)
    return line if is_said or is_record(source, line) else None


def _setting(row: _Row) -> Line | None:
    long_name, _, last = row.value.rstrip(",;").rpartition(",")
    numbers = oid_in(last)
    if numbers is None or oid_in(long_name.rpartition(",")[2]):
        return None
    return Line(numbers, row.key, long_name.strip())


def _sections(rows: list[_Row]) -> dict[str, dict[str, str]]:
    """Sections that are one record each."""
    sections: dict[str, dict[str, str]] = {}
    for row in rows:
        if row.key:
            settings = sections.setdefault(at_line(row.section, row.line), {})
            settings[row.key] = at_line(row.value.strip('"'), row.line)
    return sections


importer = OidList()
