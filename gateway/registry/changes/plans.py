"""What a change does to each dataset."""

from collections.abc import Iterator
from typing import Protocol

import msgspec
from msgspec import Struct

from gateway.records.findings import Place
from gateway.registry.changes import history
from gateway.registry.datasets import Dataset
from gateway.registry.layers import Layer


class Contents(Protocol):
    """The records that are to replace a dataset's."""

    def records(self) -> Iterator[tuple[bytes, Layer]]:
        """In key order, each key once."""

    def place(self, key: bytes) -> Place:
        """The file and line that a record came from."""


class Tally(Struct):
    """How many records are added, changed or removed, and the first few with their fields."""

    count: int = 0
    examples: list[tuple[str, list[history.FieldChange]]] = []


class DatasetPlan(Struct):
    """What a change does to one dataset."""

    dataset: Dataset  # as it was, or as it is made
    existed: bool
    source: str
    remains: bool = True
    contents: Contents | None = None
    tallies: dict[str, Tally] = msgspec.field(
        default_factory=lambda: {verb: Tally() for verb in ("added", "changed", "removed")}
    )

    checksum: int = 0

    def __post_init__(self) -> None:
        self.checksum = self.dataset.checksum

    @property
    def records(self) -> int:
        return self.dataset.records + self.tallies["added"].count - self.tallies["removed"].count

    @property
    def is_change(self) -> bool:
        return self.existed != self.remains or any(each.count for each in self.tallies.values())

    def entry(self, change: int) -> history.ChangedDataset:
        return history.ChangedDataset(
            change=change,
            dataset=self.dataset.id,
            name=self.dataset.name,
            existed=int(self.existed),
            remains=int(self.remains),
            earlier_source=self.dataset.source,
            kept=1,
            **{verb: tally.count for verb, tally in self.tallies.items()},
        )


def side_by_side(
    old: Iterator[tuple[bytes, Layer]], new: Iterator[tuple[bytes, Layer]]
) -> Iterator[tuple[bytes, Layer | None, Layer | None]]:
    """Merge two sorted streams into (key, old row, new row)."""
    held_key, held = next(old, (b"", None))
    for key, layer in new:
        while held is not None and held_key < key:
            yield held_key, held, None
            held_key, held = next(old, (b"", None))
        if held is not None and held_key == key:
            yield key, held, layer
            held_key, held = next(old, (b"", None))
        else:
            yield key, None, layer
    while held is not None:
        yield held_key, held, None
        held_key, held = next(old, (b"", None))
