"""The rules of OID-IP records: what is checked, merged, searched and withheld."""

from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from typing import Any

from gateway.core.privacy import Privacy
from gateway.core.text import fold
from gateway.core.values import Fields, Readers, Record, Steps
from gateway.parsing.validation import suggestion
from gateway.protocols.oidip import vocabulary as v
from gateway.protocols.oidip.document import custom_name
from gateway.protocols.oidip.fields import (
    EMPTY,
    FIELDS,
    OTHER_NAME,
    OWN_FIELDS,
    SUCCESSOR,
    Check,
    check_custom,
    check_of,
    is_custom,
    may_be_private,
)
from gateway.records.fields import CUSTOM_FIELD, PROTECTION_FIELDS, Field
from gateway.records.findings import Diagnostics, Finding
from gateway.records.private import PRIVATE
from gateway.records.schema import Address, Branching, Schema, texts_in
from gateway.search.words import squash

_RESERVED = {"query", "result", "distance", "message", "object", v.NEXT_PAGE}
_RA_ATTRIBUTE = "-attribute"
_MOST_OTHER_NAMES = 100
# These attributes show through a merge, and a file's win over an edit.
_LASTING = ("retired", "frozen", "leaf")
_UNIQUE = (("unicode-label", "label"), ("identifier", "identifier"))


class ObjectSchema(Schema):
    """The records of any namespace that OID-IP serves."""

    is_oid = False

    def __init__(self, site_fields: Sequence[Field] = ()) -> None:
        own = (field for field in FIELDS if self.is_oid or field.name not in v.OID_ONLY)
        self.fields, self.site_fields = [*own, *site_fields], site_fields
        self._site_names = {field.name for field in site_fields}

    def field_named(self, header: str) -> str | None:
        name = super().field_named(header)
        return None if name in (*v.DERIVED, "section") else name  # no cell can give these

    def check(self, steps: Steps, fields: Fields, diagnostics: Diagnostics) -> dict[str, Any]:
        return check_fields(fields, self.is_oid, diagnostics, self._site_names)

    def may_be_private(self, name: str) -> bool:
        return may_be_private(name)

    def texts(self, steps: Steps, fields: Fields) -> Iterable[str]:
        if "confidential" in fields.get("ra-attribute", ()):
            fields = {name: value for name, value in fields.items() if not name.startswith("ra-")}
        # Every custom field counts, so that the index does not depend on the configuration.
        return (*super().texts(steps, fields), *texts_in(fields, filter(is_custom, fields)))

    def unite(self, own: Fields, other: Fields) -> Fields:
        if "information" in own:  # a whole definition, which says for itself whether it is current
            other = {name: value for name, value in other.items() if name != "attribute"}
        united = dict(super().unite(own, other))
        known = set(self.names(united))
        if more := [name for name in dict.fromkeys(self.names(other)) if name not in known]:
            united[OTHER_NAME] = [*united.get(OTHER_NAME, ()), *more][:_MOST_OTHER_NAMES]
        return united

    def cover(self, own: Fields, beneath: Fields, merges: bool) -> Fields:
        fields = super().cover(own, beneath, merges)
        return _with_gained(fields, "attribute", _LASTING, {}, beneath) if merges else fields

    def restricted(self, edited: Fields, old: Fields, new: Fields) -> Fields:
        fields = _with_gained(super().restricted(edited, old, new), "attribute", _LASTING, old, new)
        for name in new:
            if name.endswith(_RA_ATTRIBUTE) and v.RA_FIELD.fullmatch(name):
                fields = _with_gained(fields, name, ("confidential",), old, new)
        return fields

    def of_another_owner(self, edited: Collection[str], old: Fields, new: Fields) -> list[str]:
        owners = {name: ra[1] for name in edited if (ra := v.RA_FIELD.fullmatch(name))}
        return [
            name
            for name, owner in owners.items()
            if owner not in edited and owner in old and old[owner] != new.get(owner)
        ]

    def unique_names(self, fields: Fields) -> Sequence[tuple[str, str]]:
        return [(kind, name) for field, kind in _UNIQUE for name in fields.get(field, ())]

    def worded_names(self, names: Sequence[str]) -> Sequence[str]:
        """A name such as IF-MIB::ifIndex is for looking up; its module is not the record's word."""
        return [name for name in names if "::" not in name or " " in name]

    def name_key(self, name: str) -> str:
        return squash(name) or fold(name)

    def blocks_well_known(self, record: Record) -> bool:
        is_leaf = self.branching(record.fields) is Branching.LEAF
        return record.redacted or is_leaf or "oidip-service" in record.fields

    def inherited_fields(self, own: Fields, beneath: Fields) -> Fields:
        """Fields that make sense only together are taken together, or not at all."""
        groups = set(map(_group_of, own))
        if not groups.isdisjoint(("name", "description", "information")):
            groups.update(("lang", "status"))  # they speak of the text beneath
        return {name: value for name, value in beneath.items() if _group_of(name) not in groups}

    def addresses(self, fields: Fields) -> Collection[Address]:
        return list(map(Address, fields.get("oidip-service", ())))

    def retired(self, fields: Fields, successor: str | None) -> Fields:
        attributes = list(dict.fromkeys([*fields.get("attribute", ()), "retired"]))
        retired = {**fields, "attribute": attributes}
        return {**retired, SUCCESSOR: [successor]} if successor else retired

    def is_retired(self, fields: Fields) -> bool:
        return "retired" in fields.get("attribute", ())

    def branching(self, fields: Fields) -> Branching:
        attributes = fields.get("attribute", ())
        if "leaf" in attributes:
            return Branching.LEAF
        return Branching.FROZEN if "frozen" in attributes else Branching.OPEN


class ObjectPrivacy(Privacy):
    """An RA can be confidential where its record is not."""

    def confidential_parts(self, fields: Fields) -> Sequence[str]:
        return (*super().confidential_parts(fields), *self._confidential_authorities(fields))

    def _confidential_authorities(self, fields: Fields) -> Sequence[str]:
        if _RA_ATTRIBUTE not in "".join(fields):
            return ()
        return [
            name.removesuffix(_RA_ATTRIBUTE)
            for name in fields
            if name.endswith(_RA_ATTRIBUTE) and "confidential" in fields[name]
            if v.RA_FIELD.fullmatch(name)
        ]

    def disclose(self, fields: Fields, readers: Readers, privileged: bool) -> Fields:
        """Of a confidential RA, others get the name and the attributes."""
        if privileged or not (confidential := self._confidential_authorities(fields)):
            return fields
        closed = [f"{ra}-" for ra in confidential]
        return {
            name: value
            for name, value in fields.items()
            if not name.startswith(tuple(closed)) or name.removesuffix("attribute") in closed
        }


def check_fields(
    fields: Fields, is_oid: bool, diagnostics: Diagnostics, site_names: Collection[str] = ()
) -> dict[str, Any]:
    """Multi-valued fields come back as lists, and dates in the draft's form."""
    checked = {}
    for name, value in fields.items():
        try:
            check, notice = _rule(name, is_oid)
            if notice and name not in site_names and name not in fields.get(PRIVATE, ()):
                diagnostics.notices.append(notice)
            if check is not None and value not in EMPTY:
                checked[name] = check(value)
        except ValueError as error:
            diagnostics.reject(name, str(error))
    attributes = checked.get("attribute", ())
    if "retired" in checked.get("ra-attribute", ()) and "frozen" not in attributes:
        diagnostics.reject(None, 'its RA is retired, so it needs attribute = "frozen"')
    if "oidip-pubkey" in checked and "oidip-service" not in checked:
        diagnostics.reject(None, "oidip-pubkey is the key of an oidip-service, but there is none")
    for table in checked.get("section", ()):
        for name in (name for name in table if custom_name(name) != name):
            text = f"a custom section's {name} is served as {custom_name(name)}"
            diagnostics.notices.append(Finding("section", text))
    if "confidential" in attributes:
        text = 'the attribute "confidential" is a label; only access protects'
        diagnostics.notices.append(Finding("confidential", text))
    return checked


@lru_cache(maxsize=1024)
def _rule(name: str, is_oid: bool) -> tuple[Check | None, Finding | None]:
    """How a field is checked (None: it is left out), and what the user is told about it."""
    if not v.FIELD_NAME.fullmatch(name):
        hint = suggestion(name.lower(), (*v.OBJECT_FIELDS, *PROTECTION_FIELDS))
        raise ValueError(f"a field's name has lower-case letters, digits and single hyphens{hint}")
    if name in v.DERIVED:
        text = f"{name} is derived from the tree; the given value is left out"
        return None, Finding("derived", text)
    if name in OWN_FIELDS:
        return check_of(name), None
    if name in v.OID_ONLY and not is_oid:
        raise ValueError("only OIDs have this field")
    ra = v.RA_FIELD.fullmatch(name)
    field, known = (ra[2] or "ra", v.RA_FIELDS) if ra else (name, v.OBJECT_FIELDS)
    is_list_of_known = field.endswith("-list") and field.removesuffix("-list") in known
    if name in _RESERVED or (ra and ra[2] == "ra") or is_list_of_known:
        raise ValueError("answers use this name themselves")
    if field not in known:
        hint = suggestion(field, known if ra else (*known, *PROTECTION_FIELDS, PRIVATE))
        return check_custom, Finding(CUSTOM_FIELD, f"{name} is kept as a custom field{hint}")
    return check_of(name), None


def _with_gained(
    fields: Fields, name: str, values: Sequence[str], old: Fields, new: Fields
) -> Fields:
    """Add to a list those of some values that the `new` record has there and the `old` has not."""
    held = fields.get(name, [])
    gained = [x for x in new.get(name, ()) if x in values and x not in (*old.get(name, ()), *held)]
    return {**fields, name: [*held, *gained]} if gained else fields


def _group_of(field: str) -> str:
    """Each RA's fields are one group, and a service and its key are another."""
    ra = v.RA_FIELD.fullmatch(field)
    return ra[1] if ra else "oidip-service" if field == "oidip-pubkey" else field
