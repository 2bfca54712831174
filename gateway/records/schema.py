"""The fields of a namespace's records, and their rules."""

from collections.abc import Iterable, Sequence
from enum import Enum
from functools import cached_property
from typing import Any

from gateway.core.text import fold
from gateway.core.values import Fields, Record, Steps
from gateway.records.fields import PROTECTION_FIELDS, Field, Searched
from gateway.records.findings import Diagnostics


class Branching(Enum):
    """Whether a record may get children."""

    OPEN = "open"
    FROZEN = "frozen"  # keeps the children that it has
    LEAF = "leaf"


class Schema:
    """By default a record may have any fields, and cannot be retired."""

    fields: Sequence[Field] = ()

    @cached_property
    def form(self) -> list[Field]:
        """The fields that have a box of their own."""
        return [field for field in self.fields if field.form_label]

    def check(self, steps: Steps, fields: Fields, diagnostics: Diagnostics) -> dict[str, Any]:
        """Return a record's fields as they are stored, and report what is wrong with them."""
        return dict(fields)

    def cover(self, own: Fields, beneath: Fields, merges: bool) -> Fields:
        """Return the record that is served when one dataset's lies on another's."""
        taken = dict(self.inherited_fields(own, beneath)) if merges else {}
        taken.pop("access", None)
        if "access" in own:
            taken.pop("readers", None)
        elif beneath.get("access", "public") != "public":
            taken |= {name: beneath[name] for name in PROTECTION_FIELDS if name in beneath}
        return {**own, **{name: value for name, value in taken.items() if name not in own}}

    def inherited_fields(self, own: Fields, beneath: Fields) -> Fields:
        """Return the fields that a merging record takes from the one beneath it."""
        return {name: value for name, value in beneath.items() if name not in own}

    def unite(self, own: Fields, other: Fields) -> Fields:
        """Make one record of two definitions in one dataset, of which `own` is the better."""
        return self.cover(own, other, merges=True)

    def unique_names(self, fields: Fields) -> Sequence[str]:
        """Return the names that must be unique among the record's siblings."""
        return ()

    def addresses(self, fields: Fields) -> object:
        """Return the part of a record that names servers for the gateway to ask, or None."""
        return None

    def retired(self, fields: Fields, successor: str | None) -> Fields | None:
        """Return the record as it is once retired, or None if it cannot be."""
        return None

    def is_retired(self, fields: Fields) -> bool:
        return False

    def branching(self, fields: Fields) -> Branching:
        return Branching.OPEN

    def blocks_well_known(self, record: Record) -> bool:
        """Whether well-known records are left out below this one."""
        return record.redacted

    def names(self, fields: Fields) -> Iterable[str]:
        """Return the names by which the record is found. They must be public."""
        return _values(fields, self._searched[Searched.NAME])

    def worded_names(self, names: Sequence[str]) -> Sequence[str]:
        """Return those of a record's names that a search also finds by their words."""
        return names

    def name_key(self, name: str) -> str:
        """Return the form in which names are compared and indexed."""
        return fold(name)

    def texts(self, steps: Steps, fields: Fields) -> Iterable[str]:
        """Return the other texts by whose words the record is found. They must be public."""
        return _values(fields, self._searched[Searched.TEXT])

    @cached_property
    def _searched(self) -> dict[Searched, list[str]]:
        return {way: [f.name for f in self.fields if f.searched is way] for way in Searched}


def _values(fields: Fields, names: Sequence[str]) -> list[str]:
    """Return the texts of these fields, in every language."""
    found: list[str] = []
    for name in names:
        if type(value := fields.get(name)) is str:
            found.append(value)
        elif value:
            found += value.values() if isinstance(value, dict) else value
    return found
