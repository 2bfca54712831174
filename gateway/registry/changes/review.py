"""What a change would do that its author may not mean: each is a warning, or a refusal."""

from collections.abc import Callable, Collection, Iterator
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from gateway.core.namespace import Namespace, Namespaces
from gateway.core.text import fold, one_line, some_of
from gateway.core.values import Record
from gateway.records.findings import Finding
from gateway.records.report import Report
from gateway.records.schema import Branching
from gateway.registry.changes.exposure import disclosure, lost_barriers, widening
from gateway.registry.changes.frozen import FrozenCheck
from gateway.registry.changes.history import FieldChange, field_changes
from gateway.registry.changes.labels import check_labels
from gateway.registry.changes.walk import Node
from gateway.registry.datasets import Dataset, overlaps, shared_keys
from gateway.registry.engines.cursor import Cursor
from gateway.registry.engines.database import BATCH, Database, Row
from gateway.registry.keys import branch_end, decode_steps, namespace_of
from gateway.registry.layers import COMBINED, EDITS, Combined, Layer, decode

FORCE = "--force allows that"

_EXAMPLES = 20
_SHARED_EXAMPLES = 5
_MOST_LABELS = 100_000  # that one change has checked against their siblings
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
        datasets: Collection[int],
        imported: Collection[int],
        place: Callable[[Node], str],
    ) -> None:
        """The change writes `datasets`, some of them from files; `place` is where in those."""
        self._database = database
        self._change = change
        self._report = report
        self._rules = rules
        self._datasets = datasets
        self._place = place
        self._frozen = FrozenCheck(database, change, imported)
        self._dropped = Cursor(database, "name", "dropped")
        self._drops: list[Row] = []
        self._returns: list[Row] = []
        self._refused = 0
        # The first few records that another dataset now speaks for, with what that changes.
        self.overridden: list[tuple[str, list[FieldChange]]] = []
        self._labelled: list[tuple[Namespace, bytes, str]] = []

    def check(self, node: Node) -> None:
        before, now = node.before, node.after
        if before and now:
            if node.barriers_before:
                self._check_protection(node, now)
            if node.written:
                self._check_disclosure(node, before, now)
            if node.written and node.namespace.schema.is_retired(before.fields):
                self._check_name(node, now, _title(node, before), "retired")
        elif before:
            self._warn("dropped", node, lambda: f"{node.identifier} is dropped")
            self._drops.append((node.key, _title(node, before).encode()))
        elif now:
            if finding := self._frozen.check(node):
                self._report.error(replace(finding, place=self._place(node)))
            for _, name in self._dropped.rows_at(node.key):
                self._check_name(node, now, name.decode(), "dropped")
                self._returns.append((node.key,))
        if now and node.written:
            self._check_leaves(node, now)
            if before:
                self._check_layers(node, before, now)
            for label in node.namespace.schema.unique_names(now.fields):
                if len(self._labelled) < _MOST_LABELS:
                    self._labelled.append((node.namespace, node.key, label))
        if len(self._drops) + len(self._returns) >= BATCH:
            self._flush()

    def finish(self) -> None:
        """Call it once the indexes are written."""
        self._flush()
        if self._labelled:
            check_labels(self._database, self._labelled, self._report)
        if self._refused > _EXAMPLES:
            text = f"and {self._refused - _EXAMPLES:,} more like those"
            self._report.error(Finding("side effect", text, counts_others=True))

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
            self._widen(node, partial(str, text), is_meant=any(node.written.values()))

    def _check_layers(self, node: Node, before: Combined, now: Combined) -> None:
        """What an author would not learn from the counts of their own dataset."""
        namespace, layers = node.namespace, [each for each in node.written.values() if each]
        is_unmerged = before.merged and layers and not now.merged and now.dataset != EDITS
        if is_unmerged and now.dataset in node.written:
            message = "no longer takes fields from the record beneath it, as --merge made it"
            self._warn("unmerged", node, lambda: f"{node.identifier} {message}")
        for layer in layers if now.dataset not in node.written else ():
            own = tuple(
                (barrier, node) for barrier in namespace.privacy.barriers(decode(layer.body))
            )
            if lost_barriers(own, node.barriers_after):
                message = "is not protected as this file says, since a later dataset overrides that"
                self._warn("overridden", node, partial("{} {}".format, node.identifier, message))
        if now.dataset == EDITS and EDITS not in node.written:
            self._warn("edited", node, partial(_masked, node, now, layers))
        if before.dataset != now.dataset and len(self.overridden) < _EXAMPLES:
            if changes := field_changes(before.fields, now.fields):
                self.overridden.append((node.identifier, changes))

    def _warn(self, kind: str, node: Node, text: Callable[[], str], *others: Node) -> None:
        self._report.warnings.add_lazily(kind, lambda: node.finding(kind, text(), *others))

    def _widen(self, node: Node, text: Callable[[], str], is_meant: bool, *others: Node) -> None:
        if is_meant or self._rules.force:
            self._warn("widened" if is_meant else "side effect", node, text, *others)
            return
        self._refused += 1
        if self._refused <= _EXAMPLES:
            self._report.error(replace(node.finding("side effect", text(), *others), advice=FORCE))

    def _is_meant(self, holder: Node, exposed: Combined) -> bool:
        """Whether a file says what became of a barrier, or else holds the exposed record."""
        layers = [layer for layer in holder.written.values() if layer is not None]
        if any("access" in decode(layer.body) for layer in layers):
            return True
        return bool(layers) and exposed.dataset in self._datasets

    def _check_name(self, node: Node, now: Combined, earlier: str, state: str) -> None:
        name = _title(node, now)
        if earlier and fold(name) != fold(earlier):
            self._warn(
                "reused",
                node,
                lambda: f"{node.identifier} was {state} as {earlier!r}, and is now {name!r}",
            )

    def _check_leaves(self, node: Node, now: Combined) -> None:
        parent = node.above
        if parent and _is_leaf(parent, parent.after) and node.before is None:
            message = f"{node.identifier} is below {parent.identifier}, which is a leaf"
            self._report.error(
                replace(node.finding("leaf", message, parent), place=self._place(node))
            )
        elif node.has_below and _is_leaf(node, now) and not _is_leaf(node, node.before):
            for (key,) in self._database.query(
                _KEPT_BELOW, (node.key, branch_end(node.key), self._change)
            ):
                child = Node(key, node.namespace, decode_steps(key))
                message = f"{child.identifier} is below {node.identifier}, which is a leaf"
                self._report.error(
                    replace(node.finding("leaf", message, child), place=self._place(node))
                )


def check_overlaps(
    database: Database, namespaces: Namespaces, written: list[Dataset], report: Report, rules: Rules
) -> None:
    """Whether or not anything has changed: a record that is never served is worth hearing of."""
    for dataset, other, size, merging in _overlapping_pairs(database, written):
        keys = shared_keys(database, dataset, other, _SHARED_EXAMPLES)
        names = [namespaces.for_stored(namespace_of(key)).format(decode_steps(key)) for key in keys]
        listed = some_of(names, size)
        lower, upper = sorted((dataset, other))
        effect = "adds to and overrides" if merging == size else "covers"
        message = f"{upper.name} {effect} what {lower.name} says of {listed}"
        if upper.id == EDITS:
            message = f"the edits stay above what {lower.name} says of {listed}"
        if rules.strict:
            report.error(
                Finding("overlap", message, advice="--strict refuses that", counts_others=True)
            )
        else:
            report.warnings.add(Finding("overlap", message, counts_others=True))


def _overlapping_pairs(
    database: Database, written: list[Dataset]
) -> Iterator[tuple[Dataset, Dataset, int, int]]:
    """Each pair once, even if both are written."""
    seen = set()
    for dataset in written:
        seen.add(dataset.id)
        for other, size, merging in overlaps(database, dataset):
            if other.id not in seen:
                yield dataset, other, size, merging


def _masked(node: Node, served: Combined, layers: list[Layer]) -> str:
    if not layers:
        return f"{node.identifier} is gone from its file, but is still served as it was edited"
    own = decode(layers[-1].body)
    names = ", ".join(name for name in own if own[name] != served.fields.get(name)) or "version"
    return f"{node.identifier}: an edit overrides this file's {names}; gateway reset drops the edit"


def _title(node: Node, record: Combined) -> str:
    return one_line(node.namespace.presenter.title(Record("", (), record.fields)))


def _is_leaf(node: Node, record: Combined | None) -> bool:
    return record is not None and node.namespace.schema.branching(record.fields) is Branching.LEAF
