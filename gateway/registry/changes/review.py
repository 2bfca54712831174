"""What a change would do that its author may not mean: each is a warning, or a refusal."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from gateway.core.interfaces import Span
from gateway.core.namespace import Namespaces
from gateway.core.text import fold, one_line, some_of
from gateway.core.values import ADMIN, Record, Steps
from gateway.records.fields import LEARNT, PROTECTION_FIELDS
from gateway.records.findings import Diagnostics, Finding, Place
from gateway.records.guards import ADMINS_ONLY, passes
from gateway.records.report import Report
from gateway.records.schema import Branching
from gateway.registry.changes.exposure import PrivacyCheck, disclosure, lost_barriers, widening
from gateway.registry.changes.frozen import FrozenCheck
from gateway.registry.changes.history import FieldChange, field_changes
from gateway.registry.changes.labels import LabelCheck
from gateway.registry.changes.layering import RESET, layer_warnings, mixed_owners, name_warnings
from gateway.registry.changes.plans import DatasetPlan
from gateway.registry.changes.walk import Node
from gateway.registry.datasets import Dataset, Overlap, overlaps, shared_keys
from gateway.registry.engines.cursor import Cursor
from gateway.registry.engines.database import BATCH, Database, Row
from gateway.registry.keys import branch_end, decode_steps, identifier_at
from gateway.registry.layers import COMBINED, EDITS, Combined, decode
from gateway.registry.reading.snapshot import SqlSnapshot

FORCE = "--force allows that"
SIDE_EFFECT = "side effect"  # the kind of finding that something is published in passing

_EXAMPLES = 20
_SHARED_EXAMPLES = 5
# A record below a key, other than those that a change adds: they are reported where they stand.
_KEPT_BELOW = (
    "SELECT key FROM records WHERE key > $1 AND key < $2 AND NOT EXISTS (SELECT 1 FROM earlier"
    " WHERE change = $3 AND earlier.key = records.key AND earlier.dataset = records.dataset"
    f" AND earlier.body IS NULL) AND dataset <> {COMBINED} ORDER BY key LIMIT 1"
)


class Rules(Struct, frozen=True):
    """How much the author has allowed."""

    force: bool = False  # go ahead with what is refused as a likely accident
    strict: bool = False  # refuse to overlap another dataset


class Review:
    """Looks at each node of a change's walk. It also keeps the table of dropped identifiers."""

    def __init__(
        self,
        database: Database,
        change: int,
        report: Report,
        rules: Rules,
        plans: Mapping[int, DatasetPlan],
    ) -> None:
        self._database = database
        self._change = change
        self._report = report
        self._rules = rules
        self._plans = plans
        # Those of the change's datasets that it writes from files.
        self.imported = {number for number, plan in plans.items() if plan.contents is not None}
        self._frozen = FrozenCheck(database, change, self.imported, report.readers)
        self._dropped = Cursor(database, "name, guard", "dropped")
        self._drops: list[Row] = []
        self._returns: list[Row] = []
        self._refused = 0
        # The first few records that another dataset now speaks for, with what that changes.
        self.overridden: list[tuple[str, list[FieldChange]]] = []
        self._labels = LabelCheck(database, report)
        self._privacy = PrivacyCheck()

    def check(self, node: Node) -> None:
        before, now = node.before, node.after
        published = None
        if now and node.written and not node.written.get(EDITS):
            if published := self._privacy.add(node, before, now):
                self._widen(node, partial(str, published), False)
        if before and now:
            if node.barriers_before:
                self._check_protection(node, now)
            if node.written and not published:
                self._check_disclosure(node, before, now)
            if node.written and node.namespace.schema.is_retired(before.fields):
                self._check_name(node, now, _title(node, before), "retired", node.guard_before)
        elif before:
            self._warn("dropped", node, lambda: f"{node.identifier} is dropped")
            self._drops.append((node.key, _title(node, before).encode(), node.guard_before))
        elif now:
            if finding := self._frozen.check(node):
                self._refuse(node, finding)
            for _, name, guard in self._dropped.rows_at(node.key):
                self._check_name(node, now, name.decode(), "dropped", guard)
                self._returns.append((node.key,))
        if now and node.written:
            self._check_leaves(node, now)
            if before:
                self._check_layers(node, before, now)
            if now.body is not None:
                self._check_combination(node, now)
            if now.dataset == EDITS:
                self._warn_of(node, name_warnings(node, now))
            self._labels.add(node)
        if len(self._drops) + len(self._returns) >= BATCH:
            self._flush()

    def finish(self) -> None:
        """Call it once the indexes are written."""
        self._flush()
        self._labels.finish()
        for node, text in self._privacy.finish():
            self._widen(node, partial(str, text), False)
        if self._refused > _EXAMPLES:
            text = f"and {self._refused - _EXAMPLES:,} more like those"
            self._report.error(Finding(SIDE_EFFECT, text, guards=(ADMINS_ONLY,)))

    def check_overlaps(self, namespaces: Namespaces) -> None:
        """Whether or not anything has changed: a record never served is worth hearing of."""
        # Each pair comes once, even if both are written. Edits are reported record by record.
        seen = {EDITS}
        for plan in (plan for plan in self._plans.values() if plan.contents is not None):
            dataset = plan.dataset._replace(records=plan.records)
            seen.add(dataset.id)
            for overlap in overlaps(self._database, dataset):
                if overlap.other.id not in seen:
                    self._report_overlap(namespaces, dataset, overlap)

    def _report_overlap(self, namespaces: Namespaces, dataset: Dataset, overlap: Overlap) -> None:
        keys = shared_keys(self._database, dataset, overlap.other, _SHARED_EXAMPLES)
        listed = some_of([identifier_at(namespaces, key) for key in keys], overlap.size)
        lower, upper = sorted((dataset, overlap.other))
        effect = "adds to and overrides" if overlap.merging == overlap.size else "covers"
        message = f"{upper.name} {effect} what {lower.name} says of {listed}"
        if self._rules.strict:
            self._report.error(Finding("overlap", message, advice="--strict refuses that"))
        else:
            self._report.warnings.add(Finding("overlap", message))

    def _flush(self) -> None:
        self._database.insert("dropped", self._drops)
        self._database.execute_many("DELETE FROM dropped WHERE key = $1", self._returns)
        self._drops.clear()
        self._returns.clear()

    def _check_protection(self, node: Node, now: Combined) -> None:
        lost = lost_barriers(node.barriers_before, node.barriers_after)
        if not lost:
            return
        causes = [holder for _, holder in lost if not self._is_meant(holder, now)]
        holder = (causes or [lost[0][1]])[0]

        def message() -> str:
            text = widening(node.identifier, node.barriers_after)
            if holder is not node:
                return f"{text}, since {holder.identifier} no longer protects it"
            if causes:
                return f"{text}, since the record that protected it no longer does"
            if "readers" in now.fields and "access" not in now.fields:
                return f"{text}: it has readers but no access, and only access protects"
            return text

        self._widen(node, message, not causes, holder)

    def _check_disclosure(self, node: Node, before: Combined, now: Combined) -> None:
        """Parts of a record can be confidential, where the record itself is not."""
        if text := disclosure(node, before, now):
            is_meant = any(node.written.values()) and not mixed_owners(node, before, now)
            self._widen(node, partial(str, text), is_meant)

    def _check_layers(self, node: Node, before: Combined, now: Combined) -> None:
        self._warn_of(node, layer_warnings(node, before, now, self.imported))
        if before.dataset != now.dataset and len(self.overridden) < _EXAMPLES:
            if changes := field_changes(before.fields, now.fields):
                self.overridden.append((node.identifier, changes))

    def _check_combination(self, node: Node, now: Combined) -> None:
        """Layers that are each valid can combine into a record that is not."""
        if errors := _errors(node, now):
            known = _errors(node, node.before) if node.before else []
            advice = RESET if now.dataset == EDITS else ""
            for error in (error for error in errors if error not in known):
                text = f"{node.identifier}, combined with its other datasets: {error.message}"
                self._refuse(node, replace(node.finding("combined", text), advice=advice))

    def _refuse(self, node: Node, finding: Finding) -> None:
        self._report.error(replace(finding, place=self._place(node)))

    def _place(self, node: Node) -> Place | None:
        for dataset, layer in node.written.items():
            if layer is not None and (contents := self._plans[dataset].contents) is not None:
                return contents.place(node.key)
        return None

    def _warn_of(self, node: Node, warnings: Iterable[tuple[str, str]]) -> None:
        for kind, text in warnings:
            self._warn(kind, node, partial("{.identifier}{}".format, node, text))

    def _warn(self, kind: str, node: Node, text: Callable[[], str], *others: Node) -> None:
        self._report.warnings.add_lazily(kind, lambda: node.finding(kind, text(), *others))

    def _widen(self, node: Node, text: Callable[[], str], is_meant: bool, *others: Node) -> None:
        if is_meant or self._rules.force:
            self._warn("widened" if is_meant else SIDE_EFFECT, node, text, *others)
            return
        self._refused += 1
        if self._refused <= _EXAMPLES:
            self._report.error(replace(node.finding(SIDE_EFFECT, text(), *others), advice=FORCE))

    def _is_meant(self, holder: Node, exposed: Combined) -> bool:
        """Whether a file says what became of a barrier, or else holds the exposed record."""
        layers = [layer for layer in holder.written.values() if layer is not None]
        if any("access" in decode(layer.body) for layer in layers) or holder.written.get(EDITS):
            return True
        return bool(layers) and (exposed.imported or exposed).dataset in self._plans

    def _check_name(self, node: Node, now: Combined, earlier: str, state: str, guard: str) -> None:
        name = _title(node, now)
        if fold(name) == fold(earlier) or not passes(guard, self._report.readers):
            return
        if earlier or state == "dropped":
            past = f"{state} as {earlier!r}" if earlier else "given out before"
            self._warn("reused", node, lambda: f"{node.identifier} was {past}, and is now {name!r}")

    def _check_leaves(self, node: Node, now: Combined) -> None:
        parent = node.above
        if parent and _is_leaf(parent, parent.after) and node.before is None:
            message = f"{node.identifier} is below {parent.identifier}, which is a leaf"
            self._refuse(node, node.finding("leaf", message, parent))
        elif node.has_below and _is_leaf(node, now) and not _is_leaf(node, node.before):
            for below in map(node.namespace.format, self._first_below(node)):
                message = f"{below} is below {node.identifier}, which is a leaf"
                self._refuse(node, node.finding("leaf", message))

    def _first_below(self, node: Node) -> list[Steps]:
        """A refusal for a record that is hidden from the author would give it away."""
        if ADMIN in (readers := self._report.readers):
            asked = (node.key, branch_end(node.key), self._change)
            return [decode_steps(key) for (key,) in self._database.query(_KEPT_BELOW, asked)]
        parent = node if node.before or node.above is None else node.above
        children = SqlSnapshot(self._database).children(
            node.namespace.name, parent.steps, Span(node.steps), readers, 0, 1
        )
        return [steps for steps, _ in children]


def _errors(node: Node, record: Combined) -> list[Finding]:
    own = {k: v for k, v in record.fields.items() if k not in (*PROTECTION_FIELDS, LEARNT)}
    node.namespace.schema.check(node.steps, own, diagnostics := Diagnostics())
    return diagnostics.errors


def _title(node: Node, record: Combined) -> str:
    return one_line(node.namespace.presenter.title(Record("", (), record.fields)))


def _is_leaf(node: Node, record: Combined | None) -> bool:
    return record is not None and node.namespace.schema.branching(record.fields) is Branching.LEAF
