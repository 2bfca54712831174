"""What the core and the registry need to know about a namespace."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from gateway.core.display import Block
from gateway.core.guessing import qualify
from gateway.core.messages import Delegation, Redirect
from gateway.core.values import Fields, InvalidIdentifier, Query, Readers, Record, Steps

if TYPE_CHECKING:
    from gateway.core.view import View


class Branching(Enum):
    OPEN = "open"
    FROZEN = "frozen"  # keeps the children that it has
    LEAF = "leaf"


class Diagnostics:
    """What checking a record brings up. An error stops the import; a notice is only shown."""

    __slots__ = ("errors", "notices")

    def __init__(self) -> None:
        self.errors: list[str] = []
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


class Ledger(Protocol):
    """The registry's memory for values that must outlive any one import."""

    def values(self, steps: Steps) -> Mapping[str, str]:
        """All that is kept for a path, by name."""

    def keep(self, steps: Steps, name: str, value: str | None) -> None:
        """Keep a value or, with None, forget it."""

    def claim(self, steps: Steps, alias: str) -> Steps:
        """Let a sibling step stand for this path if it is free. Return the path it stands for."""

    def claims(self) -> Iterable[tuple[Steps, str]]:
        """Every path that has an alias, with that alias."""

    def orphans(self) -> Iterable[Steps]:
        """The paths for which something is kept, though they have no record."""


class Namespace(ABC):
    name: str
    stored = True  # whether the registry can hold its records
    assigns = False  # whether `assign` has work to do

    @abstractmethod
    def parse(self, text: str) -> Steps:
        """The steps of the text after `name:`. Raises InvalidIdentifier."""

    @abstractmethod
    def format(self, steps: Steps) -> str:
        """The whole identifier."""

    def query(self, text: str) -> Query:
        return Query(self.name, self.parse(text))

    def at_server(self, query: Query, server: str, key: str | None) -> Query:
        """The same query, put to a server instead of the registry and checked with its key."""
        raise NotImplementedError

    def check(self, steps: Steps, fields: Fields, diagnostics: Diagnostics) -> dict[str, Any]:
        """Return a record's fields as they are stored."""
        diagnostics.errors.append(f"{self.name} identifiers have no records")
        return {}

    def assign(
        self, steps: Steps, fields: Fields, ledger: Ledger, diagnostics: Diagnostics
    ) -> Fields | None:
        """Add the values that are given out once. None: the entry was for the ledger alone."""
        return fields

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

    def branching(self, fields: Fields) -> Branching:
        return Branching.OPEN

    def disclose(self, fields: Fields, readers: Readers, privileged: bool) -> Fields:
        """The fields that a reader gets; `privileged` if the record names them."""
        return fields

    def redact(self, fields: Fields) -> Fields:
        """What remains of a redacted record."""
        return {}

    def local(self, view: "View", query: Query) -> Sequence[Record]:
        """The registry's part of the chain. May run in a thread."""
        return view.path(query.steps)

    def facts(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> list[Block]:
        """What the chain says, for people to read."""
        return []

    def title(self, record: Record, languages: Sequence[str] = ()) -> str:
        """What to call a record in a list."""
        return ""

    @abstractmethod
    def referral(self, chain: Sequence[Record], query: Query) -> Delegation | Redirect | None:
        """Where the resolution goes from the end of the chain. May raise Unanswered."""


class Namespaces(dict[str, Namespace]):
    """The namespaces of a gateway, by name."""

    def split(self, identifier: str) -> tuple[Namespace, str]:
        """An identifier's scheme, and the text that it parses."""
        name, colon, text = qualify(identifier).partition(":")
        namespace = self.get(name.lower()) if colon else None
        if namespace is None:
            known = ", ".join(f"{name}:" for name in sorted(self) if self[name].stored)
            raise InvalidIdentifier(f"it does not start with a known namespace ({known})")
        return namespace, text


def limit_steps(steps: Steps, limit: int) -> Steps:
    if len(steps) > limit:
        raise InvalidIdentifier(f"it has more than {limit} steps (limits.steps)")
    return steps
