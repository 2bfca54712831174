"""Holding a record to what the configuration says of the site's own fields."""

from collections.abc import Iterator

from gateway.core.values import Fields
from gateway.records.findings import Finding, invalid
from gateway.records.private import with_private
from gateway.records.schema import Schema, texts_in


def wrong_values(schema: Schema, fields: Fields, earlier: Fields) -> Iterator[Finding]:
    """A value that the record had before passes, since the rule may be newer than it."""
    for field in schema.site_fields:
        known = texts_in(earlier, [field.name])
        for text in texts_in(fields, [field.name]):
            try:
                if field.check is not None and text not in known:
                    field.check(text)
            except ValueError as error:
                yield invalid(field.name, str(error))


def missing_fields(schema: Schema, fields: Fields, earlier: Fields | None) -> Iterator[Finding]:
    """Yield the required fields that a new record lacks, or that a change takes away."""
    for field in schema.site_fields:
        if field.is_required and (earlier is None or field.name in earlier):
            if not any(map(str.strip, texts_in(fields, [field.name]))):
                yield Finding("required", "it is required", field.name)


def with_site_privacy(schema: Schema, fields: Fields) -> Fields:
    """Return the record with those of its fields private that the configuration wants so."""
    return with_private(
        fields, (f.name for f in schema.site_fields if f.is_private and f.name in fields)
    )
