"""From the rows that datasets hold for one key to the record that is served.

Datasets lie on each other in the order of their ids. Where the top one's row is not the whole
truth, the result is stored as one more row above them all. So a reader needs only the highest row.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
from msgspec import Struct

from gateway.core.namespace import Namespace
from gateway.core.values import Fields
from gateway.records.patches import patched
from gateway.registry.engines.database import Database

# In place of a dataset's id: the row that combines several, and the ledger's part of the history.
COMBINED = 2**31 - 1
LEDGER = 0
# The dataset of the edits, which lies above all others.
EDITS, EDITS_NAME = COMBINED - 1, "(edits)"

decode = msgspec.json.Decoder(dict).decode


# How a row combines with the record beneath it.
REPLACES = 0  # it keeps only that record's protection
MERGES = 1  # it takes the fields that it lacks
PATCHES = 2  # it is an edit's merge patch
DEFAULTS = 3  # it is an edit that supplies only the fields that the files lack
FORGOTTEN = -1  # in the history only: its body has been erased

_KEPT = " kept"  # no field can have this name


class Layer(NamedTuple):
    """One dataset's record for a key."""

    body: bytes
    merges: int = REPLACES


class Combined(Struct, frozen=True, gc=False):
    """The record that is served for a key."""

    fields: Fields
    dataset: int  # the top one
    is_own: bool  # whether a dataset assigns it, and does not only describe it
    body: bytes | None = None  # if it is not simply that dataset's row
    merged: Sequence[Fields] = ()  # the records beneath that it takes fields from
    unedited: "Combined | None" = None  # if it has an edit: what the files alone say

    @property
    def imported(self) -> "Combined | None":
        return self.unedited if self.dataset == EDITS else self


def layers_at(database: Database, key: bytes) -> dict[int, Layer]:
    sql = f"SELECT dataset, body, merges FROM records WHERE key = $1 AND dataset < {COMBINED}"
    return {dataset: Layer(body, merges) for dataset, body, merges in database.query(sql, (key,))}


def combine(namespace: Namespace, layers: dict[int, Layer]) -> Combined | None:
    if not layers:
        return None
    if EDITS in layers:
        files = {dataset: layer for dataset, layer in layers.items() if dataset != EDITS}
        return _edited(namespace, layers[EDITS], combine(namespace, files))
    lowest, *higher = sorted(layers)
    fields = own = decode(layers[lowest].body)
    if not higher:
        return Combined(fields, lowest, not layers[lowest].merges)
    merged: list[Fields] = []
    for dataset in higher:
        body, merges = layers[dataset]
        merged = [*merged, own] if merges else []
        own = decode(body)
        fields = dict(namespace.schema.cover(own, fields, bool(merges)))
    is_own = not all(layer.merges for layer in layers.values())
    combined = None if fields == own else msgspec.json.encode(fields)
    return Combined(fields, higher[-1], is_own, combined, merged)


def patch_layer(patch: Fields, kept: Fields) -> Layer:
    """`kept` is what the patch applies to while no file has the record."""
    return Layer(msgspec.json.encode({**patch, _KEPT: kept} if kept else patch), PATCHES)


def split_patch(edit: Layer) -> tuple[Fields, Fields]:
    """Return the two parts of a `patch_layer`."""
    patch = decode(edit.body)
    return patch, patch.pop(_KEPT, {})


def _edited(namespace: Namespace, edit: Layer, files: Combined | None) -> Combined:
    own, beneath = decode(edit.body), files.fields if files else {}
    fields: Fields
    if edit.merges == PATCHES:
        patch, kept = split_patch(edit)
        fields = patched(beneath if files else kept, patch)
    elif edit.merges == DEFAULTS:
        fields = namespace.schema.cover(beneath, own, merges=True)
    else:
        fields = namespace.schema.cover(own, beneath, merges=False)
    combined = None if fields == own else msgspec.json.encode(fields)
    merged = files.merged if files and edit.merges != REPLACES else ()
    return Combined(fields, EDITS, True, combined, merged, files)
