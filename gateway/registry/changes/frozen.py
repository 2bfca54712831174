"""A frozen record keeps the children that it has, and gets no new ones."""

from collections.abc import Collection

from gateway.core.interfaces import Span
from gateway.core.values import ADMIN, Readers
from gateway.records.findings import Finding
from gateway.records.schema import Branching
from gateway.registry.changes.walk import Node
from gateway.registry.engines.database import Database
from gateway.registry.keys import branch_end, encode_key
from gateway.registry.layers import COMBINED, EDITS, LEDGER, decode
from gateway.registry.reading.snapshot import SqlSnapshot

# Whether a branch had a record before a change: one that it has left alone, or has replaced.
_WAS_IN_USE = (
    f"SELECT 1 FROM records WHERE key >= $1 AND key < $2 AND dataset <> {COMBINED}"
    " AND NOT EXISTS (SELECT 1 FROM earlier WHERE change = $3 AND earlier.key = records.key"
    " AND earlier.dataset = records.dataset) LIMIT 1",
    "SELECT 1 FROM earlier WHERE change = $3 AND key >= $1 AND key < $2"
    f" AND dataset <> {LEDGER} AND body IS NOT NULL LIMIT 1",
)


class FrozenCheck:
    """An edit is held to the served records, and an imported file to its own.

    Either way, a record counts as frozen only if it is so both before and after the change.
    """

    def __init__(
        self, database: Database, change: int, imported: Collection[int], readers: Readers
    ) -> None:
        self._readers = readers
        self._database = database
        self._change = change
        self._imported = imported
        # The last answer for each dataset and depth, since siblings come one after another.
        self._known: dict[tuple[int, int], tuple[Node, bool]] = {}

    def check(self, node: Node) -> Finding | None:
        """Return the error, if a record that was not served before may not be added."""
        above = node.above
        while above is not None:
            for dataset in node.written if above.before else ():
                if self._is_frozen(above, dataset) and not self._was_in_use(node, above):
                    if dataset == EDITS:
                        text = f"{above.identifier} is frozen, so it gets no new children"
                        return above.finding("frozen", text)
                    text = f"{node.identifier} is new, but {above.identifier} is frozen"
                    return node.finding("frozen", text, above)
            above = above.above
        return None

    def _is_frozen(self, node: Node, dataset: int) -> bool:
        known = self._known.get((dataset, len(node.steps)))
        if known is None or known[0] is not node:
            if dataset == EDITS:
                versions = [each.fields if each else {} for each in (node.before, node.after)]
            else:
                before = node.layers_before.get(dataset) if dataset in self._imported else None
                layers = (before, node.written.get(dataset, before))
                versions = [decode(each.body) if each else {} for each in layers]
            states = set(map(node.namespace.schema.branching, versions))
            known = self._known[dataset, len(node.steps)] = node, states == {Branching.FROZEN}
        return known[1]

    def _was_in_use(self, node: Node, parent: Node) -> bool:
        name, steps = node.namespace.name, node.steps[: len(parent.steps) + 1]
        if ADMIN not in self._readers:  # what is hidden from the author must make no difference
            snapshot = SqlSnapshot(self._database)
            below = snapshot.children(name, parent.steps, Span(steps), self._readers, 0, 1)
            return node.above is not parent or bool(below)
        child = encode_key(name, steps)
        asked = (child, branch_end(child), self._change)
        return any(self._database.query(sql, asked) for sql in _WAS_IN_USE)
