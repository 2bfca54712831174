"""What a change would do that its author may not mean: each is a warning, or a refusal."""

from collections.abc import Callable, Collection
from functools import partial

from msgspec import Struct

from gateway.core.namespace import Barrier, Branching, Namespace, Namespaces
from gateway.core.text import fold, one_line
from gateway.core.values import Fields, Record
from gateway.registry.cursor import Cursor
from gateway.registry.database import BATCH, Database, Row
from gateway.registry.datasets import Dataset, overlaps, shared_keys
from gateway.registry.keys import branch_end, decode_steps, namespace_of
from gateway.registry.layers import COMBINED, Combined, decode
from gateway.registry.report import Report
from gateway.registry.walk import Barriers, Node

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


def lost_barriers(before: Barriers, after: Barriers) -> Barriers:
    """Those that kept out someone whom nothing keeps out as much now."""
    return tuple(old for old in before if not any(_is_as_strong(new, old[0]) for new, _ in after))


def _is_as_strong(new: Barrier, old: Barrier) -> bool:
    return new.access in ("hidden", old.access) and set(new.readers) <= set(old.readers)


def widening(identifier: str, after: Barriers) -> str:
    return f"{identifier} becomes " + ("visible to more readers" if after else "PUBLIC")


class Review:
    """Looks at each node of a change's walk. It also keeps the table of dropped identifiers."""

    def __init__(
        self,
        database: Database,
        change: int,
        report: Report,
        rules: Rules,
        datasets: Collection[int],
        place: Callable[[Node], str],
    ) -> None:
        """`datasets` are those that the change writes; `place` is where a record is in its file."""
        self._database = database
        self._change = change
        self._report = report
        self._rules = rules
        self._datasets = datasets
        self._place = place
        self._dropped = Cursor(database, "name", "dropped")
        self._drops: list[Row] = []
        self._returns: list[Row] = []
        self._refused = 0

    def check(self, node: Node) -> None:
        before, now = node.before, node.after
        if before and now:
            if node.barriers_before:
                self._check_protection(node, now)
            if node.written:
                self._check_disclosure(node, before, now)
            if node.written and node.namespace.is_retired(before.fields):
                self._check_name(node, now, _title(node, before), "retired")
        elif before:
            self._report.warn_lazily("dropped", lambda: f"{node.identifier} is dropped")
            self._drops.append((node.key, _title(node, before).encode()))
        elif now:
            for _, name in self._dropped.rows_at(node.key):
                self._check_name(node, now, name.decode(), "dropped")
                self._returns.append((node.key,))
        if now and node.written:
            self._check_leaves(node, now)
        if len(self._drops) + len(self._returns) >= BATCH:
            self._flush()

    def finish(self) -> None:
        self._flush()
        if self._refused > _EXAMPLES:
            self._report.error("", f"and {self._refused - _EXAMPLES:,} more like those")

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

        self._widen(message, is_meant=not causes)

    def _check_disclosure(self, node: Node, before: Combined, now: Combined) -> None:
        """Parts of a record can be confidential, where the record itself is not."""
        namespace = node.namespace
        for group in ("", *now.fields.get("readers", ())):
            withheld = _withheld(namespace, before.fields, group)
            if withheld and (
                shown := (withheld & now.fields.keys()) - _withheld(namespace, now.fields, group)
            ):
                whom = f"the readers {group}" if group else "everyone who sees it"
                text = f"{node.identifier} now shows {', '.join(sorted(shown))} to {whom}"
                self._widen(partial(str, text), is_meant=any(node.written.values()))
                return

    def _widen(self, message: Callable[[], str], is_meant: bool) -> None:
        if is_meant or self._rules.force:
            self._report.warn_lazily("widened" if is_meant else "side effect", message)
            return
        self._refused += 1
        if self._refused <= _EXAMPLES:
            self._report.error("", f"{message()}; --force allows that")

    def _is_meant(self, holder: Node, exposed: Combined) -> bool:
        """Whether a file says what became of a barrier, or else holds the exposed record."""
        layers = [layer for layer in holder.written.values() if layer is not None]
        if any("access" in decode(layer.body) for layer in layers):
            return True
        return bool(layers) and exposed.dataset in self._datasets

    def _check_name(self, node: Node, now: Combined, earlier: str, state: str) -> None:
        name = _title(node, now)
        if earlier and fold(name) != fold(earlier):
            self._report.warn_lazily(
                "reused",
                lambda: f"{node.identifier} was {state} as {earlier!r}, and is now {name!r}",
            )

    def _check_leaves(self, node: Node, now: Combined) -> None:
        parent = node.above
        if parent and _is_leaf(parent, parent.after) and node.before is None:
            message = f"{node.identifier} is below {parent.identifier}, which is a leaf"
            self._report.error(self._place(node), message)
        elif node.has_below and _is_leaf(node, now) and not _is_leaf(node, node.before):
            for (key,) in self._database.query(
                _KEPT_BELOW, (node.key, branch_end(node.key), self._change)
            ):
                child = node.namespace.format(decode_steps(key))
                message = f"{child} is below {node.identifier}, which is a leaf"
                self._report.error(self._place(node), message)


def check_overlaps(
    database: Database, namespaces: Namespaces, dataset: Dataset, report: Report, rules: Rules
) -> None:
    """Whether or not anything has changed: a record that is never served is worth hearing of."""
    for other, size, merging in overlaps(database, dataset):
        keys = shared_keys(database, dataset, other, _SHARED_EXAMPLES)
        names = [namespaces.for_stored(namespace_of(key)).format(decode_steps(key)) for key in keys]
        listed = ", ".join(names) + f" and {size - len(keys):,} more" * (size > len(keys))
        lower, upper = sorted((dataset, other))
        effect = "adds to and overrides" if merging == size else "covers"
        message = f"{upper.name} {effect} what {lower.name} says of {listed}"
        if rules.strict:
            report.error("", f"{message}; --strict refuses that")
        else:
            report.warning("", message, "overlap")


def _withheld(namespace: Namespace, fields: Fields, group: str) -> set[str]:
    shown = namespace.disclose(fields, frozenset([group]), group in fields.get("readers", ()))
    return set() if shown is fields else {n for n in fields if shown.get(n) != fields[n]}


def _title(node: Node, record: Combined) -> str:
    return one_line(node.namespace.title(Record("", (), record.fields)))


def _is_leaf(node: Node, record: Combined | None) -> bool:
    return record is not None and node.namespace.branching(record.fields) is Branching.LEAF
