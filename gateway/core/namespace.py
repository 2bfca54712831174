"""What the core and the registry need to know about a namespace."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from gateway.core.interfaces import RecordView
from gateway.core.privacy import Privacy
from gateway.core.upstream.messages import Delegation, Redirect
from gateway.core.values import InvalidIdentifier, Query, Reach, Record, Steps
from gateway.display.presenter import Presenter
from gateway.records.assigner import Assigner
from gateway.records.schema import Schema
from gateway.search.speller import Speller
from gateway.search.well_known import WellKnown


class Namespace(ABC):
    """One kind of identifier: how it is written and resolved. Its parts do the rest."""

    name: str  # what stands before the colon
    aliases: Sequence[str] = ()  # what else may stand there
    reach = Reach.PROXY  # how far a server goes for its clients
    stored = True  # whether the registry can hold its records
    is_plugin = False
    well_known: WellKnown | None = None  # whose names are always understood
    serves_well_known = False

    schema = Schema()
    privacy = Privacy()
    presenter = Presenter()
    speller = Speller()
    assigner: Assigner | None = None

    @property
    def prefix(self) -> str:
        """How each of its identifiers starts."""
        return f"{self.name}:"

    def recognise(self, text: str) -> str | None:
        """The text after the colon, if this is its own notation without the prefix."""
        return None

    @abstractmethod
    def parse(self, text: str) -> Steps:
        """The steps of the text after `name:`. Raises InvalidIdentifier."""

    @abstractmethod
    def format(self, steps: Steps) -> str:
        """The whole identifier."""

    def query(self, text: str) -> Query:
        return Query(self.name, self.parse(text))

    def complete(self, query: Query) -> Query:
        """Fill in what a query lacks if a program has made it from bare steps."""
        return query

    def is_current(self, record: Record) -> bool:
        """False once it has expired, which takes it and all below it out of lists."""
        return True

    def delegates(self, record: Record) -> bool:
        """Whether one of the registry's records leaves what lies below it to another server."""
        return bool(self.schema.addresses(record.fields))

    def local(self, view: RecordView, query: Query) -> Sequence[Record]:
        """The registry's part of the chain. May run in a thread."""
        return view.path(query.steps)

    @abstractmethod
    def referral(self, chain: Sequence[Record], query: Query) -> Delegation | Redirect | None:
        """Where the resolution goes from the end of the chain. May raise ResolutionError."""


class Namespaces(dict[str, Namespace]):
    """The namespaces of a gateway, by name."""

    # Makes a namespace for records whose plugin is no longer installed.
    stand_in: Callable[[str], Namespace | None] = staticmethod(lambda _name: None)

    def for_stored(self, name: str) -> Namespace:
        """The namespace of stored records, which must be removable without their plugin."""
        namespace = self.get(name) or self.stand_in(name)
        if namespace is None:
            raise KeyError(name)
        return namespace

    def named(self, name: str) -> Namespace | None:
        """By its name, or else by another that people use for it."""
        return self.get(name) or next((n for n in self.values() if name in n.aliases), None)

    def find(self, text: str, guess: bool = False) -> tuple[Namespace, str] | None:
        """The namespace of an identifier, prefixed or not, and the text that it parses."""
        text = text.strip()
        if text[:4].lower() == "urn:":
            text = text[4:]
        elif found := self._unprefixed(text, guess):
            return found
        name, colon, rest = text.partition(":")
        namespace = self.named(name.lower()) if colon else None
        return None if namespace is None else (namespace, rest)

    def split(self, text: str, guess: bool = False) -> tuple[Namespace, str]:
        """Like `find`, but raises InvalidIdentifier."""
        found = self.find(text, guess)
        if found is None:
            raise InvalidIdentifier(self.unknown_prefix())
        return found

    def unknown_prefix(self) -> str:
        known = ", ".join(f"{name}:" for name in sorted(self) if self[name].stored)
        return f"it does not start with a known namespace ({known})"

    def _unprefixed(self, text: str, guess: bool) -> tuple[Namespace, str] | None:
        if text.partition(":")[0] in self and ":" in text:
            return None
        for namespace in self.values() if guess else ():
            if (rest := namespace.speller.guess(text)) is not None:
                return namespace, rest
        for namespace in self.values():
            if (rest := namespace.recognise(text)) is not None:
                return namespace, rest
        return None


def limit_steps(steps: Steps, limit: int) -> Steps:
    if len(steps) > limit:
        raise InvalidIdentifier(f"it has more than {limit} steps (limits.steps)")
    return steps
