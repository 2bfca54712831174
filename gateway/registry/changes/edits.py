"""What an edit stores, and how it gives way when the files beneath it change."""

from collections.abc import Iterator

import msgspec

from gateway.core.values import Fields
from gateway.records.fields import Right
from gateway.records.patches import difference, revised, value_at, with_value
from gateway.records.schema import Schema
from gateway.registry.engines.database import Database
from gateway.registry.layers import EDITS, PATCHES, REPLACES, Combined, Layer, decode

_OVER_WRITTEN_ROWS = (
    f"SELECT key FROM records WHERE dataset = {EDITS} AND EXISTS"
    " (SELECT 1 FROM earlier WHERE change = $1 AND earlier.key = records.key) ORDER BY key"
)


def edit_layer(
    old: Layer | None, served: Combined | None, fields: Fields, how: int = PATCHES
) -> Layer | None:
    """Return the edit that makes a served record into these fields, or None if the files do."""
    if how != PATCHES or (old is not None and old.merges == REPLACES):
        return Layer(msgspec.json.encode(fields), REPLACES if how == PATCHES else how)
    files = served and served.imported
    beneath = files.fields if files else {}
    if old is not None and served is not None and old.merges == PATCHES:
        patch = revised(decode(old.body), beneath, served.fields, fields)
    else:
        patch = difference(beneath, fields)
    return Layer(msgspec.json.encode(patch), PATCHES) if patch or not files else None


def edits_over(database: Database, change: int) -> Iterator[bytes]:
    """Yield the edited keys at which a change has written."""
    for (key,) in database.query(_OVER_WRITTEN_ROWS, (change,)):
        yield key


def given_way(schema: Schema, before: Combined, now: Combined) -> Fields:
    """Return an edited record with those changes of its files that win over an edit.

    A record that is gone from its files keeps what they gave it of the same kind.
    """
    old, new = {}, before.fields
    if now.unedited is not None:
        old, new = dict(before.unedited.fields) if before.unedited else {}, now.unedited.fields
    fields = schema.restricted(now.fields, old, new)
    for field in schema.fields:
        if field.right in (Right.PARENT, Right.ADMIN):
            if (value := value_at(new, field.name)) not in (None, value_at(old, field.name)):
                fields = with_value(fields, field.name, value)
    return fields
