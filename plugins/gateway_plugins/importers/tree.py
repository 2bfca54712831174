"""Relative numbers, and the parent that they lie under, in any format."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway import Source
from gateway_plugins.importers.oid_text import is_sure, is_unmistakable


class Arc(NamedTuple):
    """An OID, and the numbers that it was written as if those were relative."""

    oid: str
    written: str = ""

    def below(self, numbers: str, is_relative: bool, repeats_parent: bool = False) -> "Arc":
        """Return the place of one of a list's or a column's numbers."""
        is_within = "." in numbers and f"{numbers}.".startswith(f"{self.oid}.")
        if is_within or is_unmistakable(numbers) or (not is_relative and is_sure(numbers, True)):
            return Arc(numbers)
        rest = numbers.removeprefix(f"{self.written}.") if repeats_parent else numbers
        return Arc(f"{self.oid}.{rest}", numbers)

    def children(self, numbers: Sequence[str]) -> list["Arc"]:
        """Return the places of siblings, which are all read in one way."""
        is_relative = are_relative(numbers)
        # As in an outline, where 1.1 and 1.2 stand below 1.
        repeats_parent = bool(self.written) and all(
            n.startswith(f"{self.written}.") for n in numbers
        )
        return [self.below(each, is_relative, repeats_parent) for each in numbers]


def are_relative(numbers: Sequence[str]) -> bool:
    """One number that is no whole OID shows that the others, which might be, are not either."""
    return not all(is_sure(each, True) for each in numbers)


def given_root(source: Source) -> Arc | None:
    """Return the arc that --under names."""
    return Arc(source.options["under"]) if "under" in source.options else None
