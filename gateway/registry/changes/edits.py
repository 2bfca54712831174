"""What an edit stores, and how it gives way when the files beneath it change."""

import msgspec

from gateway.core.values import Fields
from gateway.records.fields import Right
from gateway.records.patches import difference, revised, value_at, with_value
from gateway.records.schema import Schema
from gateway.registry.engines.database import Database
from gateway.registry.layers import (
    EDITS,
    PATCHES,
    REPLACES,
    Combined,
    Layer,
    patch_layer,
    split_patch,
)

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
    patch, kept = split_patch(old) if old and old.merges == PATCHES else (None, {})
    beneath = files.fields if files else kept
    if patch is not None and served is not None:
        patch = revised(patch, beneath, served.fields, fields)
    else:
        patch = difference(beneath, fields)
    if files:
        return patch_layer(patch, {}) if patch else None
    return patch_layer(patch, kept)


def edits_over(database: Database, change: int) -> list[bytes]:
    """Return the edited keys at which a change has written."""
    return [key for (key,) in database.query(_OVER_WRITTEN_ROWS, (change,))]


def given_way(schema: Schema, edit: Layer, before: Combined, now: Combined) -> Layer | None:
    """Return an edit as it is once those changes of its files have won that win over edits.

    A record that is gone from its files keeps what they gave it of that kind, until it returns.
    """
    patch, kept = split_patch(edit) if edit.merges == PATCHES else (now.fields, {})
    old = before.unedited.fields if before.unedited else kept
    if now.unedited is not None:
        fields = prevailing(schema, now.fields, old, now.unedited.fields)
    elif edit.merges == REPLACES:
        fields = prevailing(schema, now.fields, {}, before.fields)
    else:
        kept = prevailing(schema, {}, {}, old)
        return patch_layer(patch, kept) if kept else edit
    return edit if fields == now.fields else edit_layer(edit, now, fields)


def prevailing(schema: Schema, edited: Fields, old: Fields, new: Fields) -> Fields:
    """Return a record with those of a file's changes that win over an edit."""
    fields = schema.restricted(edited, old, new)
    for field in schema.fields:
        if field.right in (Right.PARENT, Right.ADMIN):
            if (value := value_at(new, field.name)) not in (None, value_at(old, field.name)):
                fields = with_value(fields, field.name, value)
    return fields
