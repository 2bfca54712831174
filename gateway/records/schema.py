"""The fields of a namespace's records, and their rules."""

from collections.abc import Collection, Iterable, Sequence
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

from gateway.core.text import fold
from gateway.core.values import Fields, Record, Steps
from gateway.records.fields import ACCESS_LEVELS, LEARNT, PROTECTION_FIELDS, Field, Searched
from gateway.records.findings import Diagnostics
from gateway.records.patches import with_value
from gateway.records.private import PRIVATE, with_private
from gateway.search.words import squash


class Branching(Enum):
    """Whether a record may get children."""

    OPEN = "open"
    FROZEN = "frozen"  # keeps the children that it has
    LEAF = "leaf"


class Address(NamedTuple):
    """A server that a record names."""

    text: str
    use: str = ""  # what it is asked for, where a record has several uses for addresses


class Schema:
    """By default a record may have any fields, and cannot be retired."""

    fields: Sequence[Field] = ()
    site_fields: Sequence[Field] = ()  # those of them that the configuration adds

    @cached_property
    def form(self) -> list[Field]:
        """The fields that have a box of their own."""
        return [field for field in self.fields if field.form_label]

    def field_named(self, header: str) -> str | None:
        """Return the field that a table's header names, whatever its case and punctuation."""
        return self._by_header.get(squash(header))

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
        fields: Fields = {
            **own,
            **{name: value for name, value in taken.items() if name not in own},
        }
        fields = with_private(fields, beneath.get(PRIVATE, ()))
        if merges and LEARNT in beneath:
            return self.distrusting(fields, self.untrusted(own) | self.untrusted(beneath))
        return fields

    def restricted(self, edited: Fields, old: Fields, new: Fields) -> Fields:
        """Return an edited record with the restrictions that its file has gained."""
        readers, allowed = edited.get("readers", []), new.get("readers", [])
        removed = set(old.get("readers", ())) - set(allowed)
        fields = dict(edited)
        if _level(new) > _level(old) or (removed and _level(new)):
            fields["access"] = ACCESS_LEVELS[max(_level(edited), _level(new))]
            readers = [name for name in readers if name in allowed] if _level(edited) else allowed
        readers = [name for name in readers if name not in removed]
        fields = dict(with_private(fields, new.get(PRIVATE, ())))
        untrusted = self.untrusted(edited) | (self.untrusted(new) - self.untrusted(old))
        return self.distrusting(with_value(fields, "readers", readers or None), untrusted)

    def of_another_owner(self, edited: Collection[str], old: Fields, new: Fields) -> list[str]:
        """Return those of the edited fields that describe an owner whom a file has replaced."""
        return []

    def inherited_fields(self, own: Fields, beneath: Fields) -> Fields:
        """Return the fields that a merging record takes from the one beneath it."""
        return {name: value for name, value in beneath.items() if name not in own}

    def unite(self, own: Fields, other: Fields) -> Fields:
        """Make one record of two definitions in one dataset, of which `own` is the better."""
        return self.cover(own, other, merges=True)

    def unique_names(self, fields: Fields) -> Sequence[tuple[str, str]]:
        """Return the names that must be unique among siblings, each after the word for its kind."""
        return ()

    def addresses(self, fields: Fields) -> Collection[Address]:
        """Return the servers that the record names, and that the gateway may contact."""
        return ()

    def delegates(self, fields: Fields) -> bool:
        """Whether another server is responsible for all below the record."""
        return bool(self.addresses(fields))

    def untrusted(self, fields: Fields) -> frozenset[str]:
        """Return the addresses that a user wrote, to which the address rule applies."""
        if not (learnt := fields.get(LEARNT)):
            return frozenset()
        named = frozenset(address.text for address in self.addresses(fields))
        return named if learnt is True else named.intersection(learnt)

    def distrusting(self, fields: Fields, addresses: Iterable[str]) -> Fields:
        """Return the record with just these of its addresses untrusted."""
        untrusted = {address.text for address in self.addresses(fields)}.intersection(addresses)
        if untrusted and untrusted == self.untrusted(fields):
            return fields
        return with_value(fields, LEARNT, sorted(untrusted) or None)

    def may_be_private(self, name: str) -> bool:
        return False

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
        return texts_in(fields, self._searched[Searched.NAME])

    def worded_names(self, names: Sequence[str]) -> Sequence[str]:
        """Return those of a record's names that a search also finds by their words."""
        return names

    def name_key(self, name: str) -> str:
        """Return the form in which names are compared and indexed."""
        return fold(name)

    def texts(self, steps: Steps, fields: Fields) -> Iterable[str]:
        """Return the other texts by whose words the record is found, by whoever gets the fields."""
        return texts_in(fields, self._searched[Searched.TEXT])

    @cached_property
    def _by_header(self) -> dict[str, str]:
        return {
            squash(header): field.name
            for field in self.fields
            for header in (field.name, *filter(None, field.headers.split(",")))
        }

    @cached_property
    def _searched(self) -> dict[Searched, list[str]]:
        return {way: [f.name for f in self.fields if f.searched is way] for way in Searched}


def _level(fields: Fields) -> int:
    return ACCESS_LEVELS.index(fields.get("access", "public"))


def texts_in(fields: Fields, names: Iterable[str]) -> list[str]:
    """Return the texts of these fields, in every language."""
    found: list[str] = []
    for name in names:
        if type(value := fields.get(name)) is str:
            found.append(value)
        elif value:
            found += value.values() if isinstance(value, dict) else value
    return found
