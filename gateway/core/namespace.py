"""What the core and the registry need to know about a namespace."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple, Protocol

from gateway.core.interfaces import RecordView
from gateway.core.text import fold
from gateway.core.upstream.messages import Delegation, Redirect
from gateway.core.values import Fields, InvalidIdentifier, Query, Reach, Readers, Record, Steps
from gateway.display.blocks import Block, Card, FormField, Label
from gateway.search.well_known import WellKnown

PROTECTION_FIELDS = ("access", "readers")
# True in a record whose addresses an editor wrote.
LEARNT = "learnt-addresses"
ACCESS_LEVELS = ("public", "redacted", "hidden")


class Branching(Enum):
    """Whether a record may get children."""

    OPEN = "open"
    FROZEN = "frozen"  # keeps the children that it has
    LEAF = "leaf"


class Diagnostics:
    """What checking a record brings up. An error stops the import; the others are shown."""

    __slots__ = ("errors", "notices", "warnings")

    def __init__(self) -> None:
        self.errors: list[str] = []
        self.warnings: list[str] = []
        self.notices: list[str] = []


class Barrier(NamedTuple):
    """One protection of a record and of all below it."""

    access: str  # "redacted" or "hidden"
    readers: Sequence[str]  # the groups that pass it


class Served(NamedTuple):
    """A record as it is served to those who pass every barrier on its path."""

    steps: Steps
    fields: Fields
    hidden: bool  # from anyone, by its own barrier or an ancestor's


class Mention(NamedTuple):
    """An identifier in a line of text: where it ends, and the named records on its path."""

    end: int
    steps: Steps
    path: Sequence[Record]


class Ledger(Protocol):
    """The registry's memory for values that must outlive any one import."""

    def values(self, steps: Steps) -> Mapping[str, str]:
        """All that is kept for a path, by name."""

    def keep(self, steps: Steps, name: str, value: str | None) -> None:
        """Keep a value or, with None, forget it."""

    def claim(self, steps: Steps, alias: str) -> Steps:
        """Reserve a permanent alias among a name's siblings. Return the name that holds it."""

    def claims(self) -> Iterable[tuple[Steps, str]]:
        """Every path that has an alias, with that alias."""

    def orphans(self) -> Iterable[Steps]:
        """The paths for which something is kept, though they have no record."""


class Namespace(ABC):
    """One kind of identifier: how it is written, stored, resolved and shown."""

    name: str  # what stands before the colon
    aliases: Sequence[str] = ()  # what else may stand there
    caption: str  # what a page calls a list of them
    reach = Reach.PROXY  # how far a server goes for its clients
    stored = True  # whether the registry can hold its records
    assigns = False  # whether `assign` and `remember` have work to do
    shows_chain = False  # whether a page shows every record of the chain, and not only the last
    is_plugin = False
    has_short_links = False  # whether its pages are at /<name>/<the text after the colon>
    well_known: WellKnown | None = None  # whose names are always understood
    serves_well_known = False
    form: Sequence[FormField] = ()

    @property
    def prefix(self) -> str:
        """How each of its identifiers starts."""
        return f"{self.name}:"

    def recognise(self, text: str) -> str | None:
        """The text after the colon, if this is its own notation without the prefix."""
        return None

    def guess(self, text: str) -> str | None:
        """`recognise` for what someone looks up, where a likely reading is better than none."""
        return None

    def spelt(self, text: str, view: RecordView) -> Sequence[Steps] | None:
        """What a notation with names in it may stand for. None if it is at most a plain name."""
        return None

    def mentions(self, line: str, view: RecordView) -> Iterable[Mention]:
        """Its identifiers in running text."""
        return ()

    def encoded(self, der: bytes) -> Iterable[Steps]:
        """Its identifiers in a certificate or the like. Raises ValueError."""
        return ()

    def equivalent(self, steps: Steps) -> str | None:
        """The same identifier in another namespace, for people who find no record in this one."""
        return None

    @abstractmethod
    def parse(self, text: str) -> Steps:
        """The steps of the text after `name:`. Raises InvalidIdentifier."""

    @abstractmethod
    def format(self, steps: Steps) -> str:
        """The whole identifier."""

    def query(self, text: str) -> Query:
        return Query(self.name, self.parse(text))

    def check(self, steps: Steps, fields: Fields, diagnostics: Diagnostics) -> dict[str, Any]:
        """Return a record's fields as they are stored."""
        diagnostics.errors.append(f"{self.name} identifiers have no records")
        return {}

    def assign(
        self,
        steps: Steps,
        fields: Fields,
        earlier: Fields,
        ledger: Ledger,
        diagnostics: Diagnostics,
    ) -> Fields | None:
        """Add the values that are given out once. None: the entry was for the ledger alone.

        `earlier` is what the same dataset held for it, if anything.
        """
        return fields

    def passed_down(self, fields: Fields) -> object:
        """What `remember` takes from a record for those below it."""
        return None

    def revert(self, steps: Steps, earlier: Mapping[str, str], ledger: Ledger) -> None:
        """An undo has taken back the change before which the ledger held these values."""
        return

    def cover(self, own: Fields, beneath: Fields, merges: bool) -> Fields:
        """The record that results when one dataset's lies on another's."""
        taken = dict(self.lacking(own, beneath)) if merges else {}
        taken.pop("access", None)
        if "access" in own:
            taken.pop("readers", None)
        elif beneath.get("access", "public") != "public":
            taken |= {name: beneath[name] for name in PROTECTION_FIELDS if name in beneath}
        return {**own, **{name: value for name, value in taken.items() if name not in own}}

    def unite(self, own: Fields, other: Fields) -> Fields:
        """One record from two definitions in one dataset, of which `own` is the better."""
        return self.cover(own, other, merges=True)

    def labels(self, fields: Fields) -> Sequence[str]:
        """Those of its `names` that no sibling may have."""
        return ()

    def lacking(self, own: Fields, beneath: Fields) -> Fields:
        """The fields that a record which merges takes from the one beneath it."""
        return {name: value for name, value in beneath.items() if name not in own}

    def addresses(self, fields: Fields) -> object:
        """The part of a record that names servers for the gateway to ask; None if it has none."""
        return None

    def retired(self, fields: Fields, successor: str | None) -> Fields | None:
        """The record once it is retired; None if it cannot be."""
        return None

    def is_retired(self, fields: Fields) -> bool:
        return False

    def remember(self, path: Sequence[Served], ledger: Ledger, upgrading: bool) -> None:
        """Keep what must outlive the last record of a path, now that it is served.

        With `upgrading`, an earlier release has been serving it, and its answers must stay.
        """
        return

    def exported(self, steps: Steps, fields: Fields, ledger: Ledger) -> Fields:
        """A record with those of the ledger's values that it needs in another registry."""
        return fields

    def barriers(self, fields: Fields) -> Sequence[Barrier]:
        access = fields.get("access", "public")
        return () if access == "public" else (Barrier(access, fields.get("readers", ())),)

    def groups(self, readers: Readers) -> Readers:
        """A reader's groups, with any that only this namespace's barriers name."""
        return readers

    def complete(self, query: Query) -> Query:
        """Fill in what a query lacks if a program has made it from bare steps."""
        return query

    def reserved(self, ledger: Ledger) -> dict[Steps, Fields]:
        """What the ledger holds and the records do not, as fields that `assign` reads back."""
        return {}

    def names(self, fields: Fields) -> Iterable[str]:
        """What a search finds the record by. These must be public."""
        return ()

    def name_key(self, name: str) -> str:
        """The form in which two names are the same. This is a stored format."""
        return fold(name)

    def texts(self, steps: Steps, fields: Fields) -> Iterable[str]:
        """What else a word search finds the record by. These must be public too."""
        return ()

    def closes(self, record: Record) -> bool:
        """Whether no well-known record may stand below this one."""
        return record.redacted

    def is_current(self, record: Record) -> bool:
        """False once it has expired, which takes it and all below it out of lists."""
        return True

    def branching(self, fields: Fields) -> Branching:
        return Branching.OPEN

    def disclose(self, fields: Fields, readers: Readers, privileged: bool) -> Fields:
        """The fields that a reader gets; `privileged` if the record names them."""
        return fields

    def redact(self, fields: Fields) -> Fields:
        """What remains of a redacted record."""
        return {}

    def local(self, view: RecordView, query: Query) -> Sequence[Record]:
        """The registry's part of the chain. May run in a thread."""
        return view.path(query.steps)

    def display(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> list[Block]:
        """What the chain says, for people to read."""
        return []

    def cards(self, chain: Sequence[Record], languages: Sequence[str]) -> list[Card]:
        """`display`, as a page shows it."""
        return [Card("Record", block) for block in self.display(chain, languages)]

    def label(self, field: str, value: str) -> Label:
        """How a page presents a line of a card."""
        return Label(field.replace("-", " ").capitalize())

    def inherited(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> Block:
        """Who is responsible for the last record, if only an ancestor says so."""
        return []

    def owner(self, chain: Sequence[Record], steps: Steps) -> str:
        """Who is responsible for a path, in a few words."""
        return ""

    def instance(self, chain: Sequence[Record], steps: Steps) -> str | None:
        """What a path that goes past the last record stands for, if that can be told."""
        return None

    def remark(self, record: Record) -> str:
        """A word on the record's state, where a reader of a list should know it."""
        return ""

    def describe(self, record: Record, languages: Sequence[str] = ()) -> str:
        """A sentence on the record, to go with its title in a list."""
        return ""

    def links(self, record: Record) -> list[tuple[str, str]]:
        """The name and the relative URL of each form in which a protocol serves the record."""
        return []

    def title(self, record: Record, languages: Sequence[str] = ()) -> str:
        """What to call a record in a list."""
        return ""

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
            if (rest := namespace.guess(text)) is not None:
                return namespace, rest
        for namespace in self.values():
            if (rest := namespace.recognise(text)) is not None:
                return namespace, rest
        return None


def limit_steps(steps: Steps, limit: int) -> Steps:
    if len(steps) > limit:
        raise InvalidIdentifier(f"it has more than {limit} steps (limits.steps)")
    return steps
