"""What an importer gets and gives."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import replace
from zope.interface import Attribute, Interface

from gateway.core.namespace import Namespaces
from gateway.core.values import InvalidIdentifier
from gateway.importing.options import withheld_columns
from gateway.importing.protection import mentions_protection
from gateway.parsing.decoding import (
    LEGACY,
    Unreadable,
    detect_encoding,
    marked_encoding,
    read_lines,
)
from gateway.records.findings import Finding, Place
from gateway.records.report import Report
from gateway.search.words import squash

FOUND_COLUMNS = "gateway.columns"  # in the memo: those of `withheld_columns` that a table has

_HEAD = 1 << 16
_LONGEST = 512 << 20  # of a file that is read whole


class Entry(Struct):
    """One record: an identifier in any form that people write, and its native fields.

    Where a format may define an identifier more than once, each entry has a `rank`. The highest
    wins, and keeps what only the others say.
    """

    identifier: str
    fields: dict[str, Any]
    line: int | None = None
    rank: int | None = None


class Source:
    """A file being imported. It decodes itself, so no importer has to think about encodings."""

    def __init__(
        self,
        path: Path,
        report: Report,
        options: Mapping[str, str],
        namespaces: Namespaces,
        companions: Sequence[Path] = (),
        memo: dict[str, Any] | None = None,
    ) -> None:
        self.path = path
        self.options = options
        self._report = report
        self._namespaces = namespaces
        self.companions = companions
        # Shared by all the files of one import, for what an importer need work out only once.
        self.memo = {} if memo is None else memo
        # Whether to read on after a fault that spoils the whole file, since nothing is written.
        self.is_thorough = report.is_thorough
        self.describes = False  # whether its format only describes identifiers
        self.is_exact = False  # whether it names our fields itself, so that nothing is guessed
        self.has_columns = False  # whether its importer has asked `column_use`
        self.protects: bool | None = None  # whether it can protect a record, once that is known

    @cached_property
    def head(self) -> str:
        """The start of the file, decoded leniently: enough to recognise it by."""
        with self.path.open("rb") as file:
            data = file.read(_HEAD)
            # Blank lines say nothing of the format.
            while len(data) >= _HEAD and not data[: _HEAD // 2].strip():
                data = data[_HEAD // 2 :] + file.read(_HEAD // 2)
        encoding = self.options.get("encoding") or marked_encoding(data[:4096]) or "utf-8"
        text = data.decode(encoding, "replace").removeprefix("\ufeff")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def lines(self) -> Iterator[str]:
        """The file's lines, each ending in LF but perhaps the last."""
        with self.path.open("rb") as file:
            yield from read_lines(file, self._encoding)

    def text(self, tolerant: bool = False) -> str:
        """If `tolerant`, bytes that cannot be decoded are a warning, and become U+FFFD."""
        if self.path.stat().st_size > _LONGEST:
            raise Unreadable(f"a file of this format may have at most {_LONGEST >> 20} MiB")
        data = self.path.read_bytes()
        if not data.isascii() or b"\0" in data or "encoding" in self.options:
            try:
                return "".join(self.lines())
            except Unreadable as error:
                if not tolerant or marked_encoding(data[:4096]) not in (None, "utf-8"):
                    raise
                message = "bytes that are not UTF-8 are replaced; --encoding names the encoding"
                self.warning(message, error.line)
        text = data.decode("utf-8-sig", "replace").rstrip("\x1a")
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

    def neighbours(self) -> Iterator["Source"]:
        """The other files of this import, then those beside this one. Their faults are muted."""
        for path in dict.fromkeys([*self.companions, *sorted(self.path.parent.iterdir())]):
            if path != self.path and path.is_file():
                source = self.other(path)
                try:
                    _ = source.head
                except OSError:
                    continue
                yield source

    def other(self, path: Path) -> "Source":
        """Another file that this one refers to. Its faults are muted."""
        muted = Report(lambda _message: None)
        return Source(path, muted, self.options, self._namespaces, self.companions, self.memo)

    def forget(self) -> None:
        """Free what has been read. An import keeps each of its sources to the end."""
        self.__dict__.pop("head", None)

    def accepts(self, identifier: str) -> bool:
        """Whether this is a valid identifier in one of the gateway's namespaces."""
        try:
            namespace, text = self._namespaces.split(identifier)
            namespace.parse(text)
        except InvalidIdentifier:
            return False
        return True

    def field_named(self, header: str) -> str | None:
        """Return the field of an OID's record that a column's header names, if it names one."""
        return self._namespaces["oid"].schema.field_named(header)

    def column_use(self, header: str, number: int) -> str | None:
        """Return "drop" or "private" if the user has said so of a column, counted from 1."""
        self.has_columns = True
        uses = [
            (use, named)
            for use, named in withheld_columns(self.options)
            if named == str(number) or (squash(named) or named) == (squash(header) or header)
        ]
        self.memo.setdefault(FOUND_COLUMNS, set()).update(uses)
        return uses[0][0] if uses else None

    def fault(self, message: str, line: int | None = None, kind: str = "invalid") -> None:
        """Something is wrong. Carry on to find the rest, without the record that it spoils."""
        self.reject(Finding(kind, message), line, protects=None)

    def reject(self, error: Finding, line: int | None, protects: bool | None) -> None:
        """`fault`, where it may be known whether the record protects anything."""
        finding = replace(error, place=self.place(line))
        if protects is None:
            protects = self.protects is not False and self._mentions_protection
        if "skip-bad" not in self.options:
            self._report.error(finding, skippable=not protects)
        elif protects:
            why = "not left out, since that might publish what it protects"
            last = "advice" if finding.advice else "text"
            self._report.error(replace(finding, **{last: f"{getattr(finding, last)} ({why})"}))
        else:
            self._report.leave_out(finding)

    def warning(self, message: str, line: int | None = None, kind: str = "misread") -> None:
        """The import goes ahead, but its result may not be what the user meant.

        `gateway lint` reports it under its `kind`, unless that is "note".
        """
        self._report.warnings.add(Finding(kind, message, place=self.place(line), origin=_caller()))

    def notice(self, message: str, line: int | None = None, kind: str = "note") -> None:
        """Something was left out or read in a way that the user should know of.

        Its `kind` is "unread" if a record may have been lost, which `gateway lint` then reports.
        """
        self._report.notices.add(Finding(kind, message, place=self.place(line), origin=_caller()))

    def place(self, line: int | None) -> Place:
        return Place(str(self.path), line)

    @cached_property
    def _mentions_protection(self) -> bool:
        return mentions_protection(self.path)

    @cached_property
    def _encoding(self) -> str:
        if chosen := self.options.get("encoding"):
            return chosen
        encoding = detect_encoding(self.path)
        if encoding == LEGACY:
            self.notice("not UTF-8, so read as Windows-1252; --encoding names another")
        return encoding


class IImporter(Interface):
    """A file format that `gateway import` reads.

    One whose files only describe identifiers, as MIBs do, may have an attribute `merges = True`.
    Its records then take the fields that they lack from the datasets beneath them.

    One whose files cannot protect a record may say `protects = False`, so that --skip-bad is never
    refused for them. With `is_exact = True`, its results are not checked for misreadings.

    One whose files have no sure mark may have a method `resembles(source)`, which is asked only
    if no importer recognises the file. After that, a named file goes by their `suffixes`.
    """

    name: str = Attribute("What --format calls it.")

    def recognises(source: Source) -> bool:
        """Whether the file looks like this format, going by `source.head`."""

    def read(source: Source) -> Iterable[Entry]:
        """Give the file's records, and tell `source.fault` of what is wrong."""


def _caller() -> str:
    """Return where an importer's message was made, which groups it as with Python's warnings.

    Two frames count, since an importer may pass its messages through a helper.
    """
    frame = sys._getframe(2)
    return " ".join(f"{f.f_code.co_filename}:{f.f_lineno}" for f in (frame, frame.f_back) if f)
