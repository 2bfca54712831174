"""The one way to write: a change is planned, checked, and then committed by its caller."""

import json
from collections.abc import Callable, Collection, Sequence

import msgspec
from msgspec.structs import replace

from gateway.core.namespace import Namespace, Namespaces
from gateway.core.text import one_line
from gateway.core.values import ADMIN, Fields
from gateway.records.fields import is_removed
from gateway.records.findings import Diagnostics, Finding, Place
from gateway.records.guards import ADMINS_ONLY, PUBLIC, guard_of
from gateway.records.report import Report
from gateway.registry import rights
from gateway.registry.changes import history
from gateway.registry.changes.allocation import note_used
from gateway.registry.changes.edits import edit_layer, edits_over, given_way
from gateway.registry.changes.plans import Contents, DatasetPlan, side_by_side
from gateway.registry.changes.review import FORCE, Review, Rules
from gateway.registry.changes.walk import Walk
from gateway.registry.datasets import Dataset, checksum_of, dataset_rows, find_dataset
from gateway.registry.engines.database import BATCH, Database, Row
from gateway.registry.indexes.writer import IndexWriter
from gateway.registry.keys import decode_steps, encode_key, identifier_at, namespace_of
from gateway.registry.layers import (
    EDITS,
    EDITS_NAME,
    PATCHES,
    Combined,
    Layer,
    combine,
    decode,
    layers_at,
)
from gateway.registry.ledger import Ledgers
from gateway.registry.reading.snapshot import SqlSnapshot
from gateway.registry.schema import announce_change, new_value

# (what is being done, how many more records are done)
Progress = Callable[[str, int], None]

_EXAMPLES = 20
_REMOVED = b'"removed":true'  # spares decoding every record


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
        self.has_side_effects = False  # it has written outside the datasets and the ledger
        self.undone = self.number  # the earlier change that it takes back, if it is just one
        self._progress = progress
        self._inserts: list[Row] = []
        self._deletes: list[Row] = []
        self._earlier: list[Row] = []

    def replace(self, name: str, contents: Contents, paths: Sequence[str], named: bool) -> None:
        """Give a dataset new records. It is `named` if the author chose it, and not the file."""
        if name == EDITS_NAME:
            text, advice = "that is the dataset of the edits", "name another with --dataset"
            self.report.error(Finding("name", text, place=Place(name), advice=advice))
            return
        found = find_dataset(self.database, name)
        dataset = found or Dataset(self._next_dataset(), name)
        plan = DatasetPlan(dataset, found is not None, json.dumps(list(paths)), contents=contents)
        self.plans[dataset.id] = plan
        pairs = side_by_side(dataset_rows(self.database, dataset.id), contents.records())
        for count, (key, old, new) in enumerate(pairs, 1):
            if new is not None:
                new = self._stored(key, old, new, contents)
            if old != new:
                self.write(plan, key, old, new)
            if count % BATCH == 0:
                self._progress("writing", BATCH)
        is_other_file = not named and set(paths).isdisjoint(dataset.paths)
        if is_other_file and (removed := plan.tallies["removed"].count):
            self._question_replacement(dataset, removed)

    def served(self, key: bytes) -> Combined | None:
        """Return a record as the change has left it so far."""
        return combine(self._namespace(key), self._layers(key))

    def edit(self, key: bytes, fields: Fields, how: int = PATCHES) -> None:
        """Have a record served with these fields, by a row above those of all datasets."""
        namespace, layers = self._namespace(key), self._layers(key)
        served = combine(namespace, layers)
        if files := served and served.imported:
            fields = namespace.schema.cover(fields, files.fields, merges=False)
        earlier = served.fields if served else {}
        if served is None and namespace.assigner and ADMIN not in self.report.readers:
            # The ledger may have the values of a hidden record that was removed.
            earlier = namespace.assigner.implied(decode_steps(key), self.ledgers[namespace.name])
        assigned = self._assign(namespace, key, earlier, fields)
        if assigned is None:
            text = "only an import can reserve a name"
            self.report.error(Finding("reserved", text, subject=self.identifier(key)))
        elif served is None or assigned != served.fields:
            old = layers.get(EDITS)
            self.write_edit(key, old, edit_layer(old, served, assigned, how))

    def drop_edit(self, key: bytes) -> bool:
        """Drop an edit if a dataset's record lies beneath it, and return whether one did."""
        layers = self._layers(key)
        if EDITS not in layers or len(layers) == 1:
            return False
        self.write_edit(key, layers[EDITS], None)
        return True

    def write_edit(self, key: bytes, old: Layer | None, new: Layer | None) -> None:
        """Replace an edit's row, which the change may have replaced already."""
        asked, plan = (self.number, key), self.edits_plan()
        where = f"FROM earlier WHERE change = $1 AND key = $2 AND dataset = {EDITS}"
        self._flush()
        for body, merges in self.database.query(f"SELECT body, merges {where}", asked):
            first = body and Layer(body, merges)
            plan.tallies[history.verb_for(first, old)].count -= 1
            plan.checksum += checksum_of(key, first) - checksum_of(key, old)
            self.database.query(f"DELETE {where}", asked)
            self.database.query(f"DELETE FROM records WHERE key = $1 AND dataset = {EDITS}", (key,))
            self.database.insert("records", [(key, EDITS, *first)] if first else [])
            old = first
        if old != new:
            self.write(plan, key, old, new)

    def edits_plan(self) -> DatasetPlan:
        """That dataset counts as being there always, though it is listed only with records."""
        if EDITS not in self.plans:
            found = find_dataset(self.database, EDITS_NAME)
            dataset = found or Dataset(EDITS, EDITS_NAME)
            self.plans[EDITS] = DatasetPlan(dataset, True, dataset.source)
        return self.plans[EDITS]

    def set_editors(self, key: bytes, groups: Collection[str]) -> None:
        old, new = rights.editors_of(self.database, key), sorted(groups)
        if old != new:
            rights.set_editors(self.database, key, new)
            if not new:
                note_used(self.database, key, "", self._guard_at(key))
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
        plan.checksum += checksum_of(key, new) - checksum_of(key, old)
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
        self._let_edits_give_way(is_undo=action == "undo")
        self._flush()
        now = history.timestamp()
        self.database.execute_many("DELETE FROM datasets WHERE id = $1", [(n,) for n in self.plans])
        for plan in self.plans.values():
            if plan.remains and (plan.records or plan.dataset.id != EDITS):
                row = plan.dataset._replace(
                    imported=now, records=plan.records, source=plan.source, checksum=plan.checksum
                )
                self.database.insert("datasets", [row])
        self._walk()
        announce_change(self.database)
        changed = [plan for plan in self.plans.values() if plan.is_change]
        self.edited += self.ledgers.edited()
        if not (changed or self.edited or self.ledgers.is_changed or self.has_side_effects):
            # An import that repeats itself every hour must not push the history out.
            self.database.query("DELETE FROM earlier WHERE change = $1", (self.number,))
            return
        self.is_empty = False
        entry = history.HistoryEntry(
            self.number, now, one_line(author), action, one_line(note), new_value()
        )
        self.database.insert("changes", [entry])
        self.database.insert("changed_datasets", [plan.entry(self.number) for plan in changed])
        self.database.insert("edits", self.edited)
        for key in {each.key for each in self.edited if each.kind != history.RECORD}:
            history.note_guard(self.database, self.number, key, self._guard_at(key))
        for plan in changed:
            # An undo must not push out the versions that a further one would lead to.
            if plan.dataset.id != EDITS and action != "undo":
                history.prune(self.database, plan.dataset.name, keep)

    def identifier(self, key: bytes) -> str:
        return identifier_at(self.namespaces, key)

    def _namespace(self, key: bytes) -> Namespace:
        return self.namespaces.for_stored(namespace_of(key))

    def _layers(self, key: bytes) -> dict[int, Layer]:
        self._flush()
        return layers_at(self.database, key)

    def _guard_at(self, key: bytes) -> str:
        namespace = self._namespace(key)
        path = SqlSnapshot(self.database).path(namespace.name, decode_steps(key))
        return guard_of(b for _, fields in path for b in namespace.privacy.barriers(fields))

    def _let_edits_give_way(self, is_undo: bool) -> None:
        files = [dataset for dataset in self.plans if dataset != EDITS]
        for key in edits_over(self.database, self.number) if files else ():
            namespace, layers = self._namespace(key), self._layers(key)
            replaced = history.replaced_at(self.database, self.number, key)
            earlier = {n: layer for n, layer in (layers | replaced).items() if layer is not None}
            before, now = combine(namespace, earlier), combine(namespace, layers)
            assert before is not None and now is not None
            # An undo leads back exactly, unless it takes a file from beneath a later edit.
            if is_undo and (now.unedited or EDITS in replaced or not self._is_edited_since(key)):
                continue
            if (edit := given_way(namespace.schema, layers[EDITS], before, now)) != layers[EDITS]:
                self.write_edit(key, layers[EDITS], edit)

    def _is_edited_since(self, key: bytes) -> bool:
        edits = history.edits_of(self.database, key)
        return any(each.kind == history.RECORD and each.change > self.undone for each in edits)

    def _walk(self) -> None:
        indexes = IndexWriter(self.database)
        review = Review(self.database, self.number, self.report, self.rules, self.plans)
        imported = review.imported
        guards: list[Row] = []
        for count, node in enumerate(Walk(self.database, self.namespaces, self.number), 1):
            review.check(node)
            indexes.update(node)
            now = node.after
            if now and node.written and now.dataset not in imported and not self.report.errors:
                # A version that comes back may hold a value that has since been released.
                self._assign(node.namespace, node.key, now.fields, now.fields)
            self.ledgers.remember(node)
            if node.written and (node.barriers_before or node.barriers_after):
                guards.append((self.number, node.key, node.guard_before, node.guard_after))
            if EDITS in node.written:
                old, new = (
                    msgspec.json.encode(x.fields) if x else None for x in (node.before, node.after)
                )
                self.edited.append(history.Edited(node.key, self.number, history.RECORD, old, new))
            if count % BATCH == 0:
                self._progress("indexing", BATCH)
                self.database.insert("version_guards", guards)
                guards.clear()
        self.database.insert("version_guards", guards)
        indexes.finish()
        review.finish()
        review.check_overlaps(self.namespaces)
        self.overridden = review.overridden

    def _next_dataset(self) -> int:
        """A removed dataset's id stays its own, so that an undo puts it back in its place."""
        used = (
            f"SELECT max(id) FROM datasets WHERE id < {EDITS}",
            f"SELECT max(dataset) FROM changed_datasets WHERE dataset < {EDITS}",
        )
        return max([*(int(self.database.value(sql) or 0) for sql in used), *self.plans]) + 1

    def _stored(
        self, key: bytes, old: Layer | None, new: Layer, contents: Contents
    ) -> Layer | None:
        """Return a file's record as it is stored, or None if it only reserves its identifier."""
        if (namespace := self.namespaces[namespace_of(key)]).assigner:
            earlier = decode(old.body) if old else {}
            fields = self._assign(namespace, key, earlier, decode(new.body), contents.place)
            return None if fields is None else Layer(msgspec.json.encode(fields), new.merges)
        if _REMOVED in new.body and is_removed(entry := decode(new.body)):
            guard = PUBLIC if "name" in entry and "access" not in entry else ADMINS_ONLY
            self.has_side_effects |= note_used(self.database, key, entry.get("name", ""), guard)
            return None
        return new

    def _assign(
        self,
        namespace: Namespace,
        key: bytes,
        earlier: Fields,
        given: Fields,
        place: Callable[[bytes], Place | None] = lambda _key: None,
    ) -> Fields | None:
        if namespace.assigner is None:
            return None if is_removed(given) else given
        diagnostics, ledger = Diagnostics(), self.ledgers[namespace.name]
        fields = namespace.assigner.assign(decode_steps(key), given, earlier, ledger, diagnostics)
        for error in diagnostics.errors:
            guards = (*error.guards, *(self._guard_at(encode_key(*each)) for each in error.records))
            subject = self.identifier(key)
            self.report.error(replace(error, guards=guards, place=place(key), subject=subject))
        return fields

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
        elif self.rules.force or not dataset.paths:  # then it may well be the same file
            self.report.warnings.add(unrelated)
        else:
            advice = "--dataset NAME keeps both, and --force replaces it"
            self.report.error(replace(unrelated, advice=advice))

    def _flush(self) -> None:
        sql = "DELETE FROM records WHERE key = $1 AND dataset = $2"
        self.database.execute_many(sql, self._deletes)
        self.database.insert("records", self._inserts)
        self.database.insert("earlier", self._earlier)
        for rows in (self._deletes, self._inserts, self._earlier):
            rows.clear()
