"""Our own record files: TOML and JSON Lines."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from zope.interface import implementer

from gateway.importing.json_values import json_values
from gateway.importing.source import Entry, IImporter, Source
from gateway.parsing.decoding import Unreadable, read_text
from gateway.parsing.toml import parse_toml
from gateway.signing.key_text import key_text

_QUOTED = r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_TABLE = re.compile(rf"^[ \t]*+\[\[?[ \t]*+{_QUOTED}", re.MULTILINE)
_KEY = re.compile(rf"[ \t\[]*+(?:{_QUOTED}|([\w-]++))[ \t]*+[=.\]]")
# The first thing in it is an identifier in quotes, which no INI file has.
_OPENING = re.compile(
    r"(?>[ \t]*+(?:#.*+)?\n)*+[ \t]*+"
    rf"(?:\[\[?[ \t]*{_QUOTED}[^{{\n,]*\][ \t]*(?:#.*)?$|{_QUOTED} *=)",
    re.MULTILINE,
)
# An export lists identifiers that have no record as comments, so that no other program takes them
# for records.
GIVEN_OUT = "# given out: "
_GIVEN_OUT = re.compile(rf'^{GIVEN_OUT}("[^\n]*" = \{{ removed = true\b.*)', re.MULTILINE)
_ERROR_PLACE = re.compile(r" \(at line (\d+), (column \d+)\)$")


@implementer(IImporter)
class TomlImporter:
    """Reads native records: one table for each identifier."""

    name = "toml"
    is_exact = True
    suffixes = (".toml",)

    def recognises(self, source: Source) -> bool:
        return bool(_OPENING.match(source.head)) or (
            source.path.suffix.lower() == ".toml" and bool(_TABLE.search(source.head))
        )

    def read(self, source: Source) -> Iterable[Entry]:
        text = source.text()
        tables = _table_starts(text, source.is_thorough)
        try:
            document = parse_toml(text)
        except ValueError as error:
            yield from _salvage(source, text, tables, error)
        else:
            lines = {name: line for name, _offset, line in reversed(tables)}
            if not lines.keys() >= document.keys():
                lines = _key_lines(text) | lines
            yield from _entries(source, document, lines)
            yield from (
                entry for entry in _given_out(source, text) if entry.identifier not in document
            )


@implementer(IImporter)
class JsonLinesImporter:
    """One object a line: {"id": "oid:2.999", "fields": {...}}."""

    name = "jsonl"
    is_exact = True

    def recognises(self, source: Source) -> bool:
        return bool(re.match(r'[\s\[]*\{\s*("id"\s*:\s*"[^"]*"\s*,\s*)?"fields"\s*:', source.head))

    def read(self, source: Source) -> Iterable[Entry]:
        for number, item in json_values(source):
            match item:
                case {"id": str(identifier), "fields": dict(fields), **rest} if not rest:
                    yield Entry(identifier, fields, number)
                case _:
                    source.fault('expected {"id": "...", "fields": {...}}', number)


def _entries(source: Source, document: dict[str, Any], lines: dict[str, int]) -> Iterator[Entry]:
    for identifier, fields in document.items():
        line = lines.get(identifier)
        if not isinstance(fields, dict):
            text = f'{identifier} stands outside any record; start one as ["oid:2.999"]'
            source.fault(text, line)
            continue
        try:
            yield Entry(identifier, _with_keys(fields, source.path.parent), line)
        except ValueError as error:
            source.fault(f"{identifier}: {error}", line)


def _given_out(source: Source, text: str) -> Iterator[Entry]:
    for line, found in _matches(_GIVEN_OUT, text):
        try:
            ((identifier, fields),) = parse_toml(found[1]).items()
        except ValueError as error:
            source.fault(*_locate(error, line))
        else:
            yield Entry(identifier, fields, line)


def _matches(pattern: re.Pattern[str], text: str) -> Iterator[tuple[int, re.Match[str]]]:
    """Yield each match, after the number of its line."""
    offset, line = 0, 1
    for found in pattern.finditer(text):
        line += text.count("\n", offset, found.start())
        offset = found.start()
        yield line, found


def _with_keys(fields: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A public key may be given as `{ file = "NAME" }`. Raises ValueError."""
    for table, name in ((fields, "oidip-pubkey"), (fields.get("authority"), "public-key")):
        if isinstance(table, dict) and isinstance(given := table.get(name), dict):
            if list(given) == ["file"]:
                try:
                    table[name] = key_text(read_text(folder / str(given["file"])))
                except (OSError, Unreadable, ValueError) as error:
                    why = getattr(error, "strerror", error)
                    raise ValueError(f"{name}: cannot use {given['file']}: {why}") from None
    return fields


def _key_lines(text: str) -> dict[str, int]:
    """Return the first line of each key, for records that are written without a header."""
    lines: dict[str, int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if key := _KEY.match(line):
            lines.setdefault(key[1][1:-1] if key[1] else key[2], number)
    return lines


def _table_starts(text: str, splits_repeats: bool) -> list[tuple[str, int, int]]:
    """(identifier, offset, line) of each record's header, since tomllib keeps no positions."""
    starts: list[tuple[str, int, int]] = []
    for line, header in _matches(_TABLE, text):
        name = header[1][1:-1]
        is_repeat = splits_repeats and text.startswith("]", header.end())  # and not a sub-table
        if not starts or starts[-1][0] != name or is_repeat:
            starts.append((name, header.start(), line))
    return starts


def _salvage(
    source: Source, text: str, tables: list[tuple[str, int, int]], first: ValueError
) -> Iterator[Entry]:
    """tomllib stops at one error, so parse record by record to report them all."""
    starts = [("", 0, 1), *tables]
    reported = set()
    for (name, offset, line), end in zip(starts, [*(s[1] for s in tables), None], strict=True):
        try:
            document = parse_toml(text[offset:end])
        except ValueError as error:
            message, place = _locate(error, line)
            source.fault(message, place)
            reported.add(place)
        else:
            yield from _entries(source, document, {name: line} if name else _key_lines(text[:end]))
    message, place = _locate(first, 1)
    if place not in reported:
        firsts = {name: line for name, _offset, line in reversed(tables)}
        is_repeat = any(line == place != firsts[name] for name, _offset, line in tables)
        source.fault(message, place, "repeated" if is_repeat else "invalid")


def _locate(error: ValueError, first_line: int) -> tuple[str, int]:
    place = _ERROR_PLACE.search(str(error))
    if place is None:
        return f"not valid TOML: {error}", first_line
    message = f"not valid TOML: {str(error)[: place.start()]} at {place[2]}"
    return message, first_line + int(place[1]) - 1
