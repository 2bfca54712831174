"""Records that come with the gateway, and lie beneath those of the registry."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property

from gateway.core.values import Record, Steps
from gateway.search.words import Term, has_terms, squash, words_of


class WellKnown:
    """A fixed table of records, each with all the names that it goes by.

    A command uses few of them, so each is made when it is first asked for.
    """

    def __init__(
        self,
        paths: Collection[Steps],
        make_record: Callable[[Steps], Record],
        names_of: Callable[[Steps], Sequence[str]],
        has_words: Callable[[str], bool],
    ) -> None:
        """The paths come in tree order. A name that fails `has_words` is found only whole."""
        self._paths = paths
        self._deepest = max(map(len, paths), default=0)
        self._make_record = make_record
        self._names_of = names_of
        self._has_words = has_words
        self._made: dict[Steps, Record] = {}

    def prepare(self) -> None:
        """Make the records and their indexes now, so that no client has to wait for them."""
        _ = self._below, self._by_name

    def record(self, steps: Steps) -> Record | None:
        """Return a path's record, which is the same object each time."""
        return self._record(steps) if steps in self._paths else None

    @cached_property
    def records(self) -> dict[Steps, Record]:
        return {steps: self._record(steps) for steps in self._paths}

    @cached_property
    def names(self) -> dict[Steps, Sequence[str]]:
        return {steps: self._names_of(steps) for steps in self._paths}

    def path(self, steps: Steps) -> list[Record]:
        return [
            self._record(above)
            for depth in range(1, min(len(steps), self._deepest) + 1)
            if (above := steps[:depth]) in self._paths
        ]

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

    def _record(self, steps: Steps) -> Record:
        # If two threads make one at once, both get the first.
        return self._made.get(steps) or self._made.setdefault(steps, self._make_record(steps))

    @cached_property
    def _below(self) -> dict[Steps, list[Record]]:
        found: dict[Steps, list[Record]] = {}
        for steps, record in self.records.items():
            for depth in reversed(range(len(steps))):
                found.setdefault(steps[:depth], []).append(record)
                if steps[:depth] in self._paths:
                    break
        return found

    @cached_property
    def _by_name(self) -> dict[str, list[Steps]]:
        found: dict[str, list[Steps]] = {}
        for steps, names in self.names.items():
            for name in set(map(squash, set(names))):
                found.setdefault(name, []).append(steps)
        return found

    @cached_property
    def _words(self) -> dict[Steps, tuple[str, dict[str, None]]]:
        found = {}
        for steps, names in self.names.items():
            words = words_of(" ".join(filter(self._has_words, names)))
            found[steps] = " ".join(words), words
        return found
