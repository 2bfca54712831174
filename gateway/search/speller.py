"""The looser ways in which people write a namespace's identifiers."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from gateway.core.interfaces import RecordView
from gateway.core.values import Record, Steps


class Mention(NamedTuple):
    """An identifier in a text: where it ends, and the named records on its path."""

    end: int
    steps: Steps
    path: Sequence[Record]


TextFinder = Callable[[str], Iterable[Mention]]


class Speller:
    """Reads a namespace's looser spellings. This base class knows none."""

    def guess(self, text: str) -> str | None:
        """Return the text after the colon, if that is the likely reading of a search."""
        return None

    def parse_named_path(self, text: str, view: RecordView) -> Sequence[Steps] | None:
        """Return what a path with names in it may stand for, or None if it is no such path."""
        return None

    def explain_unknown(self, name: str) -> str | None:
        """Return advice on a name that nothing has, if it is in this namespace's notation."""
        return None

    def finder(self, view: RecordView) -> TextFinder | None:
        """Return what finds identifiers in lines, for as long as the view stays the same."""
        return None

    def find_in_der(self, der: bytes) -> Iterable[Steps]:
        """Return the identifiers in a certificate or the like. Raises ValueError."""
        return ()

    def equivalent(self, steps: Steps) -> str | None:
        """Return the same identifier in another namespace, to try when this one has no record."""
        return None
