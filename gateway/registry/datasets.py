"""The list of datasets, and what each one holds."""

import json
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import NamedTuple
from zlib import crc32

from gateway.core.namespace import Namespaces
from gateway.core.values import Fields
from gateway.registry.engines.cursor import END, Cursor
from gateway.registry.engines.database import BATCH, Database, Row
from gateway.registry.keys import branch_end, decode_steps, encode_key, namespace_of
from gateway.registry.layers import COMBINED, Layer, combine

_COLUMNS = "id, name, imported, records, source, checksum"


class Dataset(NamedTuple):
    """A row of `datasets`."""

    id: int
    name: str
    imported: str = ""
    records: int = 0
    source: str = "[]"  # a JSON array, empty if it was imported by an earlier release
    checksum: int = 0  # the sum of its rows' `checksum_of`

    @property
    def paths(self) -> list[str]:
        return list(json.loads(self.source))


class Overlap(NamedTuple):
    """The identifiers that a dataset has in common with another."""

    other: Dataset
    size: int
    merging: int  # in how many of them the upper record takes fields from the lower


def checksum_of(key: bytes, layer: Layer | None) -> int:
    """Return a row's part of its dataset's checksum. This is a stored format."""
    return 0 if layer is None else crc32(layer.body, crc32(key, layer.merges))


def all_datasets(database: Database) -> list[Dataset]:
    """From the lowest to the one that lies on top."""
    return [Dataset(*row) for row in database.query(f"SELECT {_COLUMNS} FROM datasets ORDER BY id")]


def find_dataset(database: Database, name: str) -> Dataset | None:
    sql = f"SELECT {_COLUMNS} FROM datasets WHERE name = $1"
    rows = database.query(sql, (name,)) if name.isprintable() else []
    return Dataset(*rows[0]) if rows else None


def dataset_rows(database: Database, dataset: int) -> Iterator[tuple[bytes, Layer]]:
    """Its records in key order. Rows may be written behind the last one given."""
    position = b""
    while rows := database.query(
        "SELECT key, body, merges FROM records WHERE (dataset, key) > ($1, $2) AND dataset <= $1"
        " ORDER BY dataset, key LIMIT $3",
        (dataset, position, BATCH),
    ):
        for position, body, merges in rows:
            yield position, Layer(body, merges)


def served_records(
    database: Database, namespaces: Namespaces, only: int | None = None
) -> Iterator[tuple[bytes, Fields]]:
    """Yield the record that is served for each key, or for each of `only` one dataset's keys."""
    records = Cursor(database, "dataset, body, merges", "records", f"dataset < {COMBINED}")
    keyed: Iterable[tuple[bytes, list[Row]]] = records
    if only is not None:
        keyed = ((key, records.rows_at(key)) for key, _ in dataset_rows(database, only))
    for key, rows in keyed:
        layers = {dataset: Layer(body, merges) for _, dataset, body, merges in rows}
        if record := combine(namespaces.for_stored(namespace_of(key)), layers):
            yield key, record.fields


def overlaps(database: Database, dataset: Dataset) -> list[Overlap]:
    others = {each.id: each for each in all_datasets(database) if each.id != dataset.id}
    rows = others and database.query(
        "SELECT theirs.dataset, count(*),"
        " sum(CASE WHEN theirs.dataset > $1 THEN theirs.merges ELSE ours.merges END)"
        " FROM records AS ours CROSS JOIN records AS theirs WHERE ours.dataset = $1"
        # Equality, in a form that can only be met by looking up each of our keys. Given a plain
        # "=", PostgreSQL reads every record, however small the dataset.
        " AND theirs.key BETWEEN coalesce(ours.key, NULL) AND coalesce(ours.key, NULL)"
        f" AND theirs.dataset NOT IN ($1, {COMBINED})"
        " GROUP BY theirs.dataset ORDER BY theirs.dataset",
        (dataset.id,),
    )
    return [Overlap(others[other], size, int(merging)) for other, size, merging in rows or ()]


def shared_keys(database: Database, one: Dataset, other: Dataset, limit: int) -> list[bytes]:
    smaller, larger = sorted((one, other), key=lambda dataset: dataset.records)
    rows = database.query(
        "SELECT key FROM records AS ours WHERE dataset = $1 AND EXISTS"
        " (SELECT 1 FROM records WHERE key = ours.key AND dataset = $2)"
        " ORDER BY dataset, key LIMIT $3",
        (smaller.id, larger.id, limit),
    )
    return [key for (key,) in rows]


def branches(database: Database, dataset: Dataset) -> Iterator[bytes]:
    """For each namespace that it has records of, the deepest key that they all lie under."""

    def edge(start: bytes, end: bytes, order: str) -> bytes | None:
        rows = database.query(
            "SELECT key FROM records WHERE (dataset, key) >= ($1, $2) AND (dataset, key) < ($1, $3)"
            f" ORDER BY dataset {order}, key {order} LIMIT 1",
            (dataset.id, start, end),
        )
        return bytes(rows[0][0]) if rows else None

    position = b""
    while (first := edge(position, END, "ASC")) is not None:
        namespace = namespace_of(first)
        position = branch_end(encode_key(namespace, ()))
        last = edge(first, position, "DESC") or first
        pairs = zip(decode_steps(first), decode_steps(last), strict=False)
        shared = takewhile(lambda pair: pair[0] == pair[1], pairs)
        yield encode_key(namespace, tuple(step for step, _ in shared))
