"""Replacing and removing datasets, inside the caller's transaction."""

import time
import typing
import uuid
from collections.abc import Callable, Iterator, Mapping
from itertools import takewhile

import msgspec
from msgspec import Struct

from gateway.core.namespace import Branching, Diagnostics, Namespace, Namespaces
from gateway.registry.database import BATCH, Database, RegistryError, Row
from gateway.registry.indexes import reindex
from gateway.registry.keys import branch_end, decode_steps, encode_step, namespace_of
from gateway.registry.ledger import SqlLedger

# (what is being done, how many more records are done)
Progress = Callable[[str, int], None]

_EXAMPLES = 20


class Staging(typing.Protocol):
    """A dataset's new content, and where to report what is wrong with it."""

    def records(self) -> Iterator[tuple[bytes, bytes]]: ...

    def fault(self, key: bytes, message: str) -> None: ...

    def notice(self, key: bytes, message: str) -> None: ...


class Change(Struct):
    """Identifiers of one kind of change: how many, and the first few."""

    count: int = 0
    examples: list[str] = []


class Summary(Struct):
    """What an import has done to one dataset."""

    dataset: str
    records: int = 0
    added: Change = msgspec.field(default_factory=Change)
    changed: Change = msgspec.field(default_factory=Change)
    removed: Change = msgspec.field(default_factory=Change)


def dataset_id(database: Database, name: str) -> int | None:
    rows = database.query("SELECT id FROM datasets WHERE name = ?", (name,))
    return int(rows[0][0]) if rows else None


def dataset_rows(database: Database, dataset: int) -> Iterator[Row]:
    """(key, body) in key order. Rows may be written behind the last one given."""
    position = b""
    while rows := database.query(
        "SELECT key, body FROM records WHERE key > ? AND dataset = ? ORDER BY key LIMIT ?",
        (position, dataset, BATCH),
    ):
        yield from rows
        position = rows[-1][0]


class Writer:
    """Replaces and removes datasets."""

    def __init__(self, database: Database, namespaces: Namespaces, progress: Progress) -> None:
        self._database = database
        self._namespaces = namespaces
        self._progress = progress
        self._touched: dict[str, tuple[bytes, bytes]] = {}  # each namespace's first and last key
        self._staged: dict[int, Staging] = {}
        self._inserts: list[Row] = []
        self._deletes: list[Row] = []

    def replace(self, datasets: Mapping[str, Staging]) -> list[Summary]:
        summaries = [self._replace(name, staging) for name, staging in datasets.items()]
        self._finish()
        return summaries

    def remove(self, dataset: int) -> None:
        for key, _body in dataset_rows(self._database, dataset):
            self._touch(key)
        self._database.query("DELETE FROM records WHERE dataset = ?", (dataset,))
        self._database.query("DELETE FROM datasets WHERE id = ?", (dataset,))
        self._finish()

    def _replace(self, name: str, staging: Staging) -> Summary:
        dataset = dataset_id(self._database, name)
        if dataset is None:
            dataset = int(self._database.query("SELECT max(id) FROM datasets")[0][0] or 0) + 1
            self._database.insert("datasets", [(dataset, name, "", 0)])
        self._staged[dataset] = staging
        summary = Summary(name)
        frozen: list[bytes] = []
        for key, old, new in _side_by_side(
            dataset_rows(self._database, dataset), staging.records()
        ):
            new = new and self._assign(key, new, staging)
            if new is not None:
                summary.records += 1
                self._check_frozen(key, old, new, frozen, staging)
                if summary.records % BATCH == 0:
                    self._progress("writing", BATCH)
            if old != new:
                self._write(key, dataset, old, new, summary)
        self._flush()
        self._database.query(
            "UPDATE datasets SET imported = ?, records = ? WHERE id = ?",
            (time.strftime("%Y-%m-%d %H:%M:%S +0000", time.gmtime()), summary.records, dataset),
        )
        return summary

    def _assign(self, key: bytes, body: bytes, staging: Staging) -> bytes | None:
        namespace = self._namespace(key)
        if not namespace.assigns:
            return body
        diagnostics = Diagnostics()
        ledger = SqlLedger(self._database, namespace.name)
        fields = namespace.assign(decode_steps(key), msgspec.json.decode(body), ledger, diagnostics)
        for fault in diagnostics.errors:
            staging.fault(key, f"{self._identifier(key)}: {fault}")
        return None if fields is None else msgspec.json.encode(fields)

    def _check_frozen(
        self, key: bytes, old: bytes | None, new: bytes, frozen: list[bytes], staging: Staging
    ) -> None:
        """`frozen` holds the ancestors that were frozen before this import and still are."""
        while frozen and not key.startswith(frozen[-1]):
            frozen.pop()
        if old is not None:
            branching = self._namespace(key).branching
            if all(branching(msgspec.json.decode(b)) is Branching.FROZEN for b in (old, new)):
                frozen.append(key)
        elif frozen:
            child = frozen[-1] + encode_step(decode_steps(key, len(frozen[-1]))[0])
            sql = "SELECT 1 FROM records WHERE key >= ? AND key < ? LIMIT 1"
            if not self._database.query(sql, (child, branch_end(child))):
                parent = self._identifier(frozen[-1])
                staging.fault(key, f"{self._identifier(key)} is new, but {parent} is frozen")

    def _write(
        self, key: bytes, dataset: int, old: bytes | None, new: bytes | None, summary: Summary
    ) -> None:
        change = summary.changed if old and new else summary.added if new else summary.removed
        change.count += 1
        if len(change.examples) < _EXAMPLES:
            change.examples.append(self._identifier(key))
        self._touch(key)
        if old is not None:
            self._deletes.append((key, dataset))
        if new is not None:
            self._inserts.append((key, dataset, new))
        if len(self._inserts) + len(self._deletes) >= BATCH:
            self._flush()

    def _flush(self) -> None:
        self._database.execute_many(
            "DELETE FROM records WHERE key = ? AND dataset = ?", self._deletes
        )
        self._database.insert("records", self._inserts)
        self._deletes.clear()
        self._inserts.clear()

    def _touch(self, key: bytes) -> None:
        namespace = namespace_of(key)
        first, last = self._touched.get(namespace, (key, key))
        self._touched[namespace] = min(first, key), max(last, key)

    def _finish(self) -> None:
        for first, last in self._touched.values():
            pairs = zip(decode_steps(first), decode_steps(last), strict=False)
            branch = tuple(step for step, _ in takewhile(lambda pair: pair[0] == pair[1], pairs))
            reindex(
                self._database,
                self._namespace(first),
                branch,
                self._under_leaf,
                self._overridden,
                lambda count: self._progress("indexing", count),
            )
        self._database.query("UPDATE registry SET generation = ?", (uuid.uuid4().hex,))

    def _under_leaf(self, key: bytes, dataset: int, leaf: bytes, leaf_dataset: int) -> None:
        message = f"{self._identifier(key)} is below {self._identifier(leaf)}, which is a leaf"
        if dataset in self._staged:
            self._staged[dataset].fault(key, message)
        elif leaf_dataset in self._staged:
            self._staged[leaf_dataset].fault(leaf, message)

    def _overridden(self, loser: Row, winner: Row) -> None:
        staging = self._staged.get(winner[1]) or self._staged.get(loser[1])
        if staging is not None and _is_protected(loser[2]) and not _is_protected(winner[2]):
            message = "is protected in one dataset, but a later one wins and makes it PUBLIC"
            staging.notice(loser[0], f"{self._identifier(loser[0])} {message}")

    def _namespace(self, key: bytes) -> Namespace:
        try:
            return self._namespaces[namespace_of(key)]
        except KeyError as error:
            raise RegistryError(f"it holds {error} records, whose plugin is missing") from None

    def _identifier(self, key: bytes) -> str:
        return self._namespace(key).format(decode_steps(key))


def _is_protected(body: bytes) -> bool:
    return b'"access"' in body and "access" in msgspec.json.decode(body)


def _side_by_side(
    old: Iterator[Row], new: Iterator[tuple[bytes, bytes]]
) -> Iterator[tuple[bytes, bytes | None, bytes | None]]:
    """Merge two sorted streams into (key, old body, new body)."""
    held = next(old, None)
    for key, body in new:
        while held is not None and held[0] < key:
            yield held[0], held[1], None
            held = next(old, None)
        if held is not None and held[0] == key:
            yield key, held[1], body
            held = next(old, None)
        else:
            yield key, None, body
    while held is not None:
        yield held[0], held[1], None
        held = next(old, None)
