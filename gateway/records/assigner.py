"""Values that a namespace gives out once, such as an XRI's persistent identifier."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Protocol

from gateway.core.values import Fields, Steps
from gateway.records.findings import Diagnostics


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

    def claim(self, steps: Steps, alias: str, is_former: bool = False) -> Steps:
        """Reserve a permanent alias among a name's siblings. Return the name that holds it.

        No record shows an alias that `is_former`, so its claim goes into the history by itself.
        """

    def release(self, steps: Steps, alias: str) -> bool:
        """Free an alias for any sibling to claim. Return whether this name held it."""

    def claims(self) -> Iterable[tuple[Steps, str]]:
        """Every path that has an alias, with that alias."""

    def orphans(self) -> Iterable[Steps]:
        """The paths for which something is kept, though they have no record."""


class Assigner(Protocol):
    """Keeps a namespace's part of the ledger while its records are written."""

    def assign(
        self,
        steps: Steps,
        fields: Fields,
        earlier: Fields,
        ledger: Ledger,
        diagnostics: Diagnostics,
    ) -> Fields | None:
        """Return the record with its values added, or None if it was for the ledger alone.

        `earlier` is what the same dataset held for it, if anything.
        """

    def implied(self, steps: Steps, ledger: Ledger) -> Fields:
        """Return the values that everyone is served for a name without a record."""

    def remember(self, path: Sequence[Served], ledger: Ledger, upgrading: bool) -> None:
        """Keep what must outlive the last record of a path, now that it is served.

        With `upgrading`, an earlier release has been serving it, and its answers must stay.
        """

    def ledger_inputs(self, fields: Fields) -> object:
        """Return what `remember` reads of an ancestor. If that changes, the branch is revisited."""

    def revert(self, steps: Steps, earlier: Mapping[str, str], ledger: Ledger) -> None:
        """Follow an undo. `earlier` is what the ledger held before the change that was undone."""

    def release(self, steps: Steps, value: str, fields: Fields, ledger: Ledger) -> None:
        """Free a value that a name holds. `fields` are its record's. Raises ValueError."""

    def exported(self, steps: Steps, fields: Fields, ledger: Ledger) -> Fields:
        """Return a record with the ledger's values that it needs in another registry."""

    def reserved(self, ledger: Ledger) -> dict[Steps, Fields]:
        """Return what only the ledger holds, as fields that `assign` reads back."""
