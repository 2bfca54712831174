"""The one way to write: a change is planned, checked, and then committed by its caller."""

import json
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Protocol

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from gateway.core.namespace import Namespace, Namespaces
from gateway.core.text import one_line
from gateway.records.findings import Diagnostics, Finding
from gateway.records.report import Report
from gateway.registry import rights
from gateway.registry.changes import history
from gateway.registry.changes.review import FORCE, Review, Rules, check_overlaps
from gateway.registry.changes.walk import Node, Walk
from gateway.registry.datasets import Dataset, dataset_rows, find_dataset
from gateway.registry.engines.database import BATCH, Database, Row
from gateway.registry.indexes.writer import IndexWriter
from gateway.registry.keys import decode_steps, namespace_of
from gateway.registry.layers import EDITS, EDITS_NAME, Layer, decode
from gateway.registry.ledger import Ledgers
from gateway.registry.schema import announce_change

# (what is being done, how many more records are done)
Progress = Callable[[str, int], None]

_EXAMPLES = 20


class Contents(Protocol):
    """The records that are to replace a dataset's."""

    def records(self) -> Iterator[tuple[bytes, Layer]]:
        """In key order, each key once."""

    def place(self, key: bytes) -> str:
        """The file and line that a record came from."""


class Tally(Struct):
    """How many records are added, changed or removed, and the first few with their fields."""

    count: int = 0
    examples: list[tuple[str, list[history.FieldChange]]] = []


class DatasetPlan(Struct):
    """What a change does to one dataset."""

    dataset: Dataset  # as it was, or as it is made
    existed: bool
    source: str
    remains: bool = True
    contents: Contents | None = None
    tallies: dict[str, Tally] = msgspec.field(
        default_factory=lambda: {verb: Tally() for verb in ("added", "changed", "removed")}
    )

    @property
    def records(self) -> int:
        return self.dataset.records + self.tallies["added"].count - self.tallies["removed"].count

    @property
    def is_change(self) -> bool:
        return self.existed != self.remains or any(each.count for each in self.tallies.values())


class Change:
    """One change, inside the caller's transaction. If the report has an error, roll that back."""

    def __init__(
        self,
        database: Database,
        namespaces: Namespaces,
        report: Report,
        rules: Rules,
        progress: Progress = lambda _phase, _count: None,
    ) -> None:
        self.database = database
        self.namespaces = namespaces
        self.report = report
        self.rules = rules
        self.number = history.next_change(database)
        self.ledgers = Ledgers(database, self.number)
        self.plans: dict[int, DatasetPlan] = {}
        self.overridden: list[tuple[str, list[history.FieldChange]]] = []
        self.edited: list[history.Edited] = []
        self.is_empty = True  # until `finish` finds that it changes something
        self._progress = progress
        self._inserts: list[Row] = []
        self._deletes: list[Row] = []
        self._earlier: list[Row] = []

    def replace(self, name: str, contents: Contents, paths: Sequence[str], named: bool) -> None:
        """Give a dataset new records. It is `named` if the author chose it, and not the file."""
        if name == EDITS_NAME:
            text, advice = "that is the dataset of the edits", "name another with --dataset"
            self.report.error(Finding("name", text, place=name, advice=advice))
            return
        found = find_dataset(self.database, name)
        dataset = found or Dataset(self._next_dataset(), name, "", 0, "[]")
        plan = DatasetPlan(dataset, found is not None, json.dumps(list(paths)), contents=contents)
        self.plans[dataset.id] = plan
        pairs = _side_by_side(dataset_rows(self.database, dataset.id), contents.records())
        for count, (key, old, new) in enumerate(pairs, 1):
            if new is not None:
                namespace = self.namespaces[namespace_of(key)]
                new = self._assign(namespace, key, old, new, contents.place)
            if old != new:
                self.write(plan, key, old, new)
            if count % BATCH == 0:
                self._progress("writing", BATCH)
        is_other_file = not named and set(paths).isdisjoint(dataset.paths)
        if is_other_file and (removed := plan.tallies["removed"].count):
            self._question_replacement(dataset, removed)

    def edit(self, key: bytes, body: bytes) -> None:
        """Put a record above those of all datasets."""
        namespace, sql = self.namespaces[namespace_of(key)], "SELECT body FROM records"
        rows = self.database.query(f"{sql} WHERE key = $1 AND dataset = {EDITS}", (key,))
        old, new = Layer(rows[0][0]) if rows else None, Layer(body)
        assigned = self._assign(namespace, key, old, new, lambda _: "")
        if assigned is None:
            text = "only an import can reserve a name"
            self.report.error(Finding("reserved", text, subject=self.identifier(key)))
        elif assigned != old:
            self.write(self.edits_plan(), key, old, assigned)

    def drop_edit(self, key: bytes) -> bool:
        """Only if a dataset's record is left."""
        sql = f"SELECT dataset, body FROM records WHERE key = $1 AND dataset <= {EDITS}"
        bodies: dict[int, bytes] = dict(self.database.query(sql, (key,)))
        if EDITS not in bodies or len(bodies) == 1:
            return False
        self.write(self.edits_plan(), key, Layer(bodies[EDITS]), None)
        return True

    def edits_plan(self) -> DatasetPlan:
        """That dataset counts as being there always, though it is listed only with records."""
        if EDITS not in self.plans:
            dataset = find_dataset(self.database, EDITS_NAME) or Dataset(
                EDITS, EDITS_NAME, "", 0, "[]"
            )
            self.plans[EDITS] = DatasetPlan(dataset, True, dataset.source)
        return self.plans[EDITS]

    def set_editors(self, key: bytes, groups: Collection[str]) -> None:
        old, new = rights.editors_of(self.database, key), sorted(groups)
        if old != new:
            rights.set_editors(self.database, key, new)
            bodies = (msgspec.json.encode({"editors": each}) for each in (old, new))
            self.edited.append(history.Edited(key, self.number, history.GRANTS, *bodies))

    def remove(self, dataset: Dataset) -> None:
        if dataset.id == EDITS and not self.rules.force:
            self.report.error(Finding("edits", "that would take back every edit", advice=FORCE))
        plan = self.plans[dataset.id] = DatasetPlan(dataset, True, dataset.source, remains=False)
        for key, old in dataset_rows(self.database, dataset.id):
            self.write(plan, key, old, None)

    def write(self, plan: DatasetPlan, key: bytes, old: Layer | None, new: Layer | None) -> None:
        """Replace one of a dataset's rows, and keep the old one in the history."""
        tally, dataset = plan.tallies[history.verb_for(old, new)], plan.dataset.id
        tally.count += 1
        if len(tally.examples) < _EXAMPLES:
            fields = history.body_changes(old.body if old else None, new.body if new else None)
            tally.examples.append((self.identifier(key), fields))
        self._earlier.append((self.number, key, dataset, *(old or (None, 0))))
        if old is not None:
            self._deletes.append((key, dataset))
        if new is not None:
            self._inserts.append((key, dataset, *new))
        if len(self._earlier) >= BATCH:
            self._flush()

    def finish(self, action: str, author: str, note: str, keep: int) -> None:
        """Check the change, update all that is derived, and enter it in the history.

        Each imported dataset's history keeps what its latest `keep` changes replaced.
        """
        self._flush()
        now = history.timestamp()
        for plan in self.plans.values():
            self.database.query("DELETE FROM datasets WHERE id = $1", (plan.dataset.id,))
            if plan.remains and (plan.records or plan.dataset.id != EDITS):
                row = plan.dataset._replace(imported=now, records=plan.records, source=plan.source)
                self.database.insert("datasets", [row])
        self._walk()
        written = [
            plan.dataset._replace(records=plan.records)
            for plan in self.plans.values()
            if plan.contents is not None
        ]
        check_overlaps(self.database, self.namespaces, written, self.report, self.rules)
        announce_change(self.database)
        changed = [plan for plan in self.plans.values() if plan.is_change]
        if not changed and not self.edited:
            # An import that repeats itself every hour must not push the history out.
            self.database.query("DELETE FROM earlier WHERE change = $1", (self.number,))
            return
        self.is_empty = False
        entry = history.HistoryEntry(self.number, now, one_line(author), action, one_line(note))
        self.database.insert("changes", [entry])
        self.database.insert("changed_datasets", [self._history_of(plan) for plan in changed])
        self.database.insert("edits", self.edited)
        for plan in changed:
            if plan.dataset.id != EDITS:
                history.prune(self.database, plan.dataset.name, keep)

    def identifier(self, key: bytes) -> str:
        return self.namespaces.for_stored(namespace_of(key)).format(decode_steps(key))

    def _walk(self) -> None:
        indexes = IndexWriter(self.database)
        imported = {number for number, plan in self.plans.items() if plan.contents is not None}
        review = Review(
            self.database, self.number, self.report, self.rules, self.plans, imported, self._place
        )
        for count, node in enumerate(Walk(self.database, self.namespaces, self.number), 1):
            review.check(node)
            indexes.update(node)
            self.ledgers.remember(node)
            if EDITS in node.written:
                old, new = (
                    msgspec.json.encode(x.fields) if x else None for x in (node.before, node.after)
                )
                self.edited.append(history.Edited(node.key, self.number, history.RECORD, old, new))
            if count % BATCH == 0:
                self._progress("indexing", BATCH)
        indexes.finish()
        review.finish()
        self.overridden = review.overridden

    def _place(self, node: Node) -> str:
        for dataset, layer in node.written.items():
            if layer is not None and (contents := self.plans[dataset].contents) is not None:
                return contents.place(node.key)
        return ""

    def _next_dataset(self) -> int:
        """A removed dataset's id stays its own, so that an undo puts it back in its place."""
        used = (
            f"SELECT max(id) FROM datasets WHERE id < {EDITS}",
            f"SELECT max(dataset) FROM changed_datasets WHERE dataset < {EDITS}",
        )
        return max([*(int(self.database.query(sql)[0][0] or 0) for sql in used), *self.plans]) + 1

    def _assign(
        self,
        namespace: Namespace,
        key: bytes,
        old: Layer | None,
        new: Layer,
        place: Callable[[bytes], str],
    ) -> Layer | None:
        if namespace.assigner is None:
            return new
        diagnostics, earlier = Diagnostics(), decode(old.body) if old else {}
        ledger = self.ledgers[namespace.name]
        fields = namespace.assigner.assign(
            decode_steps(key), decode(new.body), earlier, ledger, diagnostics
        )
        for error in diagnostics.errors:
            self.report.error(replace(error, place=place(key), subject=self.identifier(key)))
        return None if fields is None else Layer(msgspec.json.encode(fields), new.merges)

    def _question_replacement(self, dataset: Dataset, removed: int) -> None:
        """Two teams' files of one name may well share a record, such as their common root."""
        origin = ", ".join(dataset.paths) or "a path that was not recorded"
        message = f"the dataset {dataset.name} came from {origin}, and "
        unrelated = Finding("replaced", f"{message}has no record in common with this")
        if removed < dataset.records:
            if dataset.paths:
                message += f"this file lacks {removed:,} of its records"
                advice = "to keep both, undo and use --dataset NAME"
                self.report.warnings.add(Finding("replaced", message, advice=advice))
        elif self.rules.force:
            self.report.warnings.add(unrelated)
        else:
            advice = "--dataset NAME keeps both, and --force replaces it"
            self.report.error(replace(unrelated, advice=advice))

    def _history_of(self, plan: DatasetPlan) -> history.ChangedDataset:
        return history.ChangedDataset(
            change=self.number,
            dataset=plan.dataset.id,
            name=plan.dataset.name,
            existed=int(plan.existed),
            remains=int(plan.remains),
            earlier_source=plan.dataset.source,
            kept=1,
            **{verb: tally.count for verb, tally in plan.tallies.items()},
        )

    def _flush(self) -> None:
        sql = "DELETE FROM records WHERE key = $1 AND dataset = $2"
        self.database.execute_many(sql, self._deletes)
        self.database.insert("records", self._inserts)
        self.database.insert("earlier", self._earlier)
        for rows in (self._deletes, self._inserts, self._earlier):
            rows.clear()


def _side_by_side(
    old: Iterator[tuple[bytes, Layer]], new: Iterator[tuple[bytes, Layer]]
) -> Iterator[tuple[bytes, Layer | None, Layer | None]]:
    """Merge two sorted streams into (key, old row, new row)."""
    held_key, held = next(old, (b"", None))
    for key, layer in new:
        while held is not None and held_key < key:
            yield held_key, held, None
            held_key, held = next(old, (b"", None))
        if held is not None and held_key == key:
            yield key, held, layer
            held_key, held = next(old, (b"", None))
        else:
            yield key, None, layer
    while held is not None:
        yield held_key, held, None
        held_key, held = next(old, (b"", None))
