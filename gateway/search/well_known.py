"""Records that come with the gateway, and lie beneath those of the registry."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

from gateway.core.values import Record, Steps
from gateway.search.words import Term, has_terms, squash, words_of


class WellKnown:
    """A fixed table of records, each with all the names that it goes by."""

    def __init__(
        self, entries: Iterable[tuple[Record, Sequence[str]]], has_words: Callable[[str], bool]
    ) -> None:
        """The entries come in tree order. A name that fails `has_words` is found only whole."""
        self._has_words = has_words
        self.records: dict[Steps, Record] = {}
        self.names: dict[Steps, Sequence[str]] = {}
        self._below: dict[Steps, list[Record]] = {}
        for record, names in entries:
            steps = record.steps
            self.records[steps], self.names[steps] = record, names
            for depth in reversed(range(len(steps))):
                self._below.setdefault(steps[:depth], []).append(record)
                if steps[:depth] in self.records:
                    break

    def path(self, steps: Steps) -> list[Record]:
        found = []
        for depth in range(1, len(steps) + 1):
            if record := self.records.get(steps[:depth]):
                found.append(record)
            if steps[:depth] not in self._below:
                break
        return found

    def below(self, steps: Steps) -> Sequence[Record]:
        """Return the nearest records below a path, which need have no record itself."""
        return self._below.get(steps, ())

    def named(self, name: str) -> Sequence[Steps]:
        return self._by_name.get(squash(name), ())

    def matching(self, terms: Sequence[Term]) -> Iterator[tuple[Steps, dict[str, None]]]:
        """Yield the paths whose names have the terms, each with the words of its names."""
        starts = [reading[0].text for reading in terms[0]]
        for steps, (text, words) in self._words.items():
            if any(start in text for start in starts) and has_terms(words, terms):
                yield steps, words

    @cached_property
    def vocabulary(self) -> Counter[str]:
        return Counter(word for _, words in self._words.values() for word in words)

    @cached_property
    def _by_name(self) -> dict[str, list[Steps]]:
        found: dict[str, list[Steps]] = {}
        for steps, names in self.names.items():
            for name in set(map(squash, names)):
                found.setdefault(name, []).append(steps)
        return found

    @cached_property
    def _words(self) -> dict[Steps, tuple[str, dict[str, None]]]:
        found = {}
        for steps, names in self.names.items():
            words = words_of(" ".join(filter(self._has_words, names)))
            found[steps] = " ".join(words), words
        return found
