"""Finding the line of a document's source that a block came from, as its parsers keep none."""

import re
from collections.abc import Iterator, Sequence

from gateway_plugins.importers.oid_text import oid_in

_NEARBY = 200_000
_CLOSE = 3000  # how much further a better match is looked for
_WORD = re.compile(r"[^\W_]{2,}")
_GOES_ON = re.compile(r"\.?[0-9]")


class Locator:
    """Is asked in the order of the document, and so only moves forward."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._position, self._line = 0, 1

    def line_of(self, text: str, beside: str = "") -> int:
        """A line that has a word of `beside` too is preferred to one that only mentions `text`."""
        found = next(self._matches(text, self._position, _NEARBY), None)
        if found is not None and (word := _WORD.search(beside)):
            better = (n for n in self._matches(text, found, _CLOSE) if word[0] in self._around(n))
            found = next(better, found)
        return self._move(found)

    def line_of_row(self, cells: Sequence[str]) -> int:
        oid = next(filter(oid_in, cells), "")
        others = " ".join(cell for cell in cells if cell != oid)
        if "." in oid:
            return self.line_of(oid, others)
        # Without a whole OID, it is the next line that has its words.
        start = self._text.find("\n", self._position, self._position + _CLOSE)
        if start < 0 or not (words := _WORD.findall(others)[:3]):
            return self._line
        matches = self._matches(words[0], start if self._position else 0, _CLOSE)
        return self._move(next((n for n in matches if self._has_all(n, [oid, *words])), None))

    def _has_all(self, position: int, words: list[str]) -> bool:
        line = self._around(position)
        return all(word in line for word in words)

    def _matches(self, text: str, start: int, reach: int) -> Iterator[int]:
        """2.999.1 is not found within 2.999.10 or 2.999.1.5."""
        end = start + reach
        while text and (start := self._text.find(text, start, end)) >= 0:
            if not (text[-1].isdigit() and _GOES_ON.match(self._text, start + len(text))):
                yield start
            start += 1

    def _around(self, position: int) -> str:
        before = self._text[max(position - _CLOSE, 0) : position].rpartition("\n")[2]
        return before + self._text[position : position + _CLOSE].partition("\n")[0]

    def _move(self, found: int | None) -> int:
        if found is not None:
            self._line += self._text.count("\n", self._position, found + 1)
            self._position = found + 1
        return self._line
