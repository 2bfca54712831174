"""The fields of a record that only its editors, its readers and admins get."""

from collections.abc import Iterable, Sequence

from gateway.core.values import Fields

# Lists them. It is stored with the record, so that nothing depends on the configuration.
PRIVATE = "private-fields"


def private_names(fields: Fields) -> Sequence[str]:
    """Return those of a record's fields that are private and have a value."""
    return [name for name in fields.get(PRIVATE, ()) if name in fields]


def public_part(fields: Fields) -> Fields:
    """Return the record as it would be if it had never had its private fields."""
    if PRIVATE not in fields:
        return fields
    withheld = {PRIVATE, *fields[PRIVATE]}
    return {name: value for name, value in fields.items() if name not in withheld}


def with_private(fields: Fields, names: Iterable[str]) -> Fields:
    """Return the record with these fields private too."""
    listed = fields.get(PRIVATE, [])
    more = [name for name in dict.fromkeys(names) if name not in listed]
    return {**fields, PRIVATE: [*listed, *more]} if more else fields
