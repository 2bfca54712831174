"""What files say of each identifier, with the place where they say it."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct

from gateway.core.namespace import Namespaces
from gateway.core.values import Fields
from gateway.importing.files import Import
from gateway.importing.source import IImporter
from gateway.parsing.decoding import Unreadable, read_text
from gateway.records.findings import Finding, Place
from gateway.records.report import Report
from gateway.registry.layers import decode

# All files go into one dataset, so that the import compares them with each other.
DATASET = "lint"


class Definition(Struct, frozen=True):
    """One of perhaps several that an identifier has."""

    body: bytes
    rank: int | None
    place: Place

    @property
    def fields(self) -> Fields:
        return decode(self.body)

    @property
    def titles(self) -> list[str]:
        """Its name in each language, or else its ASN.1 names."""
        fields = self.fields
        return list(texts_in(fields.get("name") or fields.get("identifier")))

    @property
    def is_in_passing(self) -> bool:
        """Whether it is only spelt out on the way to another, as `products(1)` is."""
        return self.rank == 0 and bool(self.titles)


class Definitions(dict[bytes, list[Definition]]):
    """By key, in the order in which they were read."""

    def add(self, key: bytes, body: bytes, rank: int | None, place: Place) -> None:
        self.setdefault(key, []).append(Definition(body, rank, place))

    def fullest(self, key: bytes) -> Definition:
        return max(self[key], key=lambda each: each.rank or 0)

    def keys_by_file(self) -> dict[str, set[bytes]]:
        files: dict[str, set[bytes]] = {}
        for key, definitions in self.items():
            for each in definitions:
                files.setdefault(each.place.file, set()).add(key)
        return files


class Reader(NamedTuple):
    """How files are read."""

    namespaces: Namespaces
    importers: Sequence[IImporter]
    options: dict[str, str]

    def start(self, report: Report, definitions: Definitions) -> Import:
        # A list may begin empty, and `strict` makes an error of a clash in any format.
        options = self.options | {"allow-empty": "True", "strict": "True"}
        return Import(self.namespaces, self.importers, report, options, watcher=definitions.add)

    def read(self, paths: Sequence[Path]) -> tuple[Definitions, list[Finding]]:
        """Return what can be read of some files, and their errors, without comparing records."""
        definitions, errors = Definitions(), list[Finding]()
        with closing(self.start(Report(errors.append, is_thorough=True), definitions)) as work:
            work.read(paths, DATASET)
        return definitions, errors


def text_of(file: str) -> str:
    """Return a file's text, or none if it cannot be read as text."""
    try:
        return read_text(Path(file))
    except (OSError, Unreadable):  # such as a workbook
        return ""


def texts_in(value: object) -> Iterator[str]:
    """Yield the texts of a field or a record, which may hold lists and translations."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from texts_in(inner)
