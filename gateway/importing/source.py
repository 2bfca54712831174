"""What an importer gets and gives."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from msgspec import Struct
from zope.interface import Attribute, Interface

from gateway.core.namespace import Namespaces
from gateway.core.values import InvalidIdentifier
from gateway.parsing.decoding import LEGACY, detect_encoding, marked_encoding, read_lines
from gateway.registry.report import Report

_HEAD = 1 << 16


class Entry(Struct):
    """One record: an identifier in any form that people write, and its native fields."""

    identifier: str
    fields: dict[str, Any]
    line: int | None = None


class Source:
    """A file being imported. It decodes itself, so no importer has to think about encodings."""

    def __init__(
        self,
        path: Path,
        report: Report,
        options: Mapping[str, str],
        namespaces: Namespaces,
        companions: Sequence[Path] = (),
    ) -> None:
        self.path = path
        self.options = options
        self._report = report
        self._namespaces = namespaces
        self._companions = companions

    @cached_property
    def head(self) -> str:
        """The start of the file, decoded leniently: enough to recognise it by."""
        with self.path.open("rb") as file:
            data = file.read(_HEAD)
        encoding = self.options.get("encoding") or marked_encoding(data[:4096]) or "utf-8"
        text = data.decode(encoding, "replace").removeprefix("\ufeff")
        return text.replace("\r\n", "\n").replace("\r", "\n")

    def lines(self) -> Iterator[str]:
        """The file's lines, each ending in LF but perhaps the last."""
        with self.path.open("rb") as file:
            yield from read_lines(file, self._encoding)

    def text(self) -> str:
        return "".join(self.lines())

    def neighbours(self) -> Iterator["Source"]:
        """The other files of this import, then those beside this one. Their faults are muted."""
        muted = Report(lambda _message: None)
        for path in dict.fromkeys([*self._companions, *sorted(self.path.parent.iterdir())]):
            if path != self.path and path.is_file():
                source = Source(path, muted, self.options, self._namespaces)
                try:
                    _ = source.head
                except OSError:
                    continue
                yield source

    def accepts(self, identifier: str) -> bool:
        """Whether this is a valid identifier in one of the gateway's namespaces."""
        try:
            namespace, text = self._namespaces.split(identifier)
            namespace.parse(text)
        except InvalidIdentifier:
            return False
        return True

    def fault(self, message: str, line: int | None = None) -> None:
        """Something is wrong. Carry on to find the rest; the import will change nothing."""
        self._report.error(self.place(line), message)

    def warning(self, message: str, line: int | None = None) -> None:
        """The import goes ahead, but its result may not be what the user meant."""
        self._report.warning(self.place(line), message)

    def notice(self, message: str, line: int | None = None) -> None:
        """Something was left out or read in a way that the user should know of."""
        self._report.notice(self.place(line), message)

    def place(self, line: int | None) -> str:
        return str(self.path) if line is None else f"{self.path}:{line}"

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
    """

    name: str = Attribute("What --format calls it.")

    def recognises(source: Source) -> bool:
        """Whether the file looks like this format, going by `source.head`."""

    def read(source: Source) -> Iterable[Entry]:
        """Give the file's records, and tell `source.fault` of what is wrong."""
