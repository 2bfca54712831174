"""From a name to the identifiers that have it."""

from collections.abc import Iterable

from gateway.core.interfaces import RecordView
from gateway.core.namespace import Namespace
from gateway.core.text import fold
from gateway.core.values import Steps, tree_order

MOST_CANDIDATES = 100


class NameMatches:
    """The identifiers of one namespace that have a name, exactly or loosely."""

    def __init__(
        self, namespace: Namespace, view: RecordView, name: str, parent: Steps | None = None
    ) -> None:
        """With a `parent`, only its own children count."""
        known = namespace.well_known
        stored = {
            record.steps: list(namespace.schema.names(record.fields))
            for record in view.search(name, False, MOST_CANDIDATES, parent or ())
        }
        fixed = {steps: list(known.names[steps]) for steps in known.named(name)} if known else {}
        self.stored, self.known = (
            {steps: names for steps, names in each.items() if parent in (None, steps[:-1])}
            for each in (stored, fixed)
        )
        self._name = name
        self._imported = self.stored  # the registry's matches by the names that files give
        if self.stored and len({*self.stored, *self.known}) > 1:
            key, self._imported = namespace.schema.name_key, {}
            for steps, names in self.stored.items():
                given = view.imported_names(steps)
                if key(name) in map(key, given):
                    self._imported[steps] = [each for each in names if each in given]

    def exact(self) -> list[Steps]:
        """Return `best` if a record has exactly this spelling, or else the well-known that have."""
        return self.best() if self._exact(self.stored) else self._exact(self.known)

    def best(self) -> list[Steps]:
        """Return the registry's exact matches, if a file gives one of them its name.

        Failing that, return its loose ones with the exact well-known ones, or else the loose
        well-known ones. A name that only an edit gives is added to those, and outranks none.
        """
        if self._exact(self._imported):
            return self._exact(self.stored)
        others = {*self._exact(self.known), *self._imported} or self.known
        return in_order({*others, *self.stored})

    def alike(self) -> list[Steps]:
        """Return those whose name differs at most in case."""
        both = (*self.stored.items(), *self.known.items())
        return in_order(steps for steps, names in both if fold(self._name) in map(fold, names))

    def all(self) -> list[Steps]:
        return in_order({*self.stored, *self.known})

    def _exact(self, matches: dict[Steps, list[str]]) -> list[Steps]:
        return [steps for steps, names in matches.items() if self._name in names]


def in_order(paths: Iterable[Steps]) -> list[Steps]:
    return sorted(set(paths), key=tree_order)
