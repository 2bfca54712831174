"""Errors, warnings and notices about records, as data."""

from msgspec import Struct

from gateway.core.values import Readers, Steps
from gateway.records.guards import passes


class Place(Struct, frozen=True):
    """A file as the user named it, and a line or a row in it."""

    file: str
    line: int | None = None

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}:{self.line}"


class Finding(Struct, frozen=True):
    """One thing to tell the author of a change. Nothing may be concluded from its `text`."""

    kind: str  # only the first few of a kind are shown
    text: str
    field: str | None = None
    # The namespace and steps of each stored record that it speaks of.
    records: tuple[tuple[str, Steps], ...] = ()
    guards: tuple[str, ...] = ()  # of the versions that it speaks of; its reader must pass them
    subject: str = ""  # the identifier of the record that was being checked
    place: Place | None = None
    advice: str = ""  # on the command's options, which the API and the pages do not have
    other_place: Place | None = None  # of what it conflicts with
    origin: str = ""  # which of an importer's messages it is, as many have one kind
    is_left_out: bool = False  # an error that the user has chosen to go past

    def is_for(self, readers: Readers) -> bool:
        return all(passes(guard, readers) for guard in self.guards)

    @property
    def message(self) -> str:
        """The sentence for someone who has no files and no options."""
        return ": ".join(filter(None, (self.subject, self.field, self.text)))

    def __str__(self) -> str:
        """The sentence for a user of the command."""
        placed = f"{self.place}: {self.message}" if self.place else self.message
        if self.is_left_out:
            placed = f"Left out: {placed}"
        return f"{placed}; {self.advice}" if self.advice else placed


def invalid(field: str | None, text: str) -> Finding:
    """Return an error in a record's own fields."""
    return Finding("invalid", text, field)


class Diagnostics(Struct):
    """What checking a record brings up. An error stops the change; the others are shown."""

    errors: list[Finding] = []
    warnings: list[Finding] = []
    notices: list[Finding] = []

    def reject(self, field: str | None, text: str) -> None:
        """Add an error in the record's own fields."""
        self.errors.append(invalid(field, text))
