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

# In place of a dataset's id: the row that combines several, and the ledger's part of the history.
COMBINED = 2**31 - 1
LEDGER = 0
# The dataset of the edits, which lies above all others.
EDITS, EDITS_NAME = COMBINED - 1, "(edits)"

decode = msgspec.json.Decoder(dict).decode


class Layer(NamedTuple):
    """One dataset's record for a key."""

    body: bytes
    merges: int = 0  # 1 if it takes the fields that it lacks from the record beneath it


class Combined(Struct, frozen=True, gc=False):
    """The record that is served for a key."""

    fields: Fields
    dataset: int  # the top one
    is_own: bool  # whether a dataset assigns it, and does not only describe it
    body: bytes | None = None  # if it is not simply that dataset's row
    merged: Sequence[Fields] = ()  # the records beneath that it takes fields from


def combine(namespace: Namespace, layers: dict[int, Layer]) -> Combined | None:
    if not layers:
        return None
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
