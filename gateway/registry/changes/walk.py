"""Visiting, in tree order, the records that a change affects, as they were and as they are."""

from collections.abc import Iterator

from msgspec import Struct

from gateway.core.namespace import Namespace, Namespaces
from gateway.core.privacy import Barrier
from gateway.core.values import Steps
from gateway.records.findings import Finding
from gateway.records.guards import PUBLIC, guard_of
from gateway.registry.engines.cursor import END, Cursor, after
from gateway.registry.engines.database import Database, Row
from gateway.registry.keys import branch_end, decode_steps, encode_key, namespace_of, path_keys
from gateway.registry.layers import COMBINED, LEDGER, Combined, Layer, combine

# The barriers on a path, each with the node that has it.
Barriers = tuple[tuple[Barrier, "Node"], ...]


class Node(Struct):
    """One key on the path that is being walked."""

    key: bytes
    namespace: Namespace
    steps: Steps = ()
    above: "Node | None" = None  # the nearest that has a record now, else the namespace's root
    before: Combined | None = None
    after: Combined | None = None
    written: dict[int, Layer | None] = {}  # what the change has put here, by dataset
    barriers_before: Barriers = ()
    barriers_after: Barriers = ()
    has_below: bool = False  # whether anything lies below it, or did
    layers_before: dict[int, Layer] = {}  # by dataset

    @property
    def identifier(self) -> str:
        return self.namespace.format(self.steps)

    @property
    def guard_before(self) -> str:
        return _guard(self.barriers_before)

    @property
    def guard_after(self) -> str:
        return _guard(self.barriers_after)

    def finding(self, kind: str, text: str, *others: "Node") -> Finding:
        """Return a finding that speaks of this record, and perhaps of others."""
        nodes = (self, *others)
        records = tuple((self.namespace.name, each.steps) for each in nodes)
        return Finding(kind, text, records=records, guards=tuple(n.guard_before for n in nodes))

    def path(self) -> list["Node"]:
        """The nodes that have a record now, from the root down to this one."""
        own = [self] if self.after is not None else []
        return own if self.above is None else self.above.path() + own


class Walk:
    """Gives each key that a change has written, and all below one whose protection it changed.

    Without a change it gives every record, as though each were new.

    It merges two tables in key order: `records`, which the change has already written, and
    `earlier`, which has the rows that it replaced. A key starts with each of its ancestors' keys.
    """

    def __init__(self, database: Database, namespaces: Namespaces, change: int | None) -> None:
        self._namespaces = namespaces
        self._everything = change is None
        self._records = Cursor(database, "dataset, body, merges", "records")
        where = f"change = {change or 0} AND dataset <> {LEDGER}"
        self._earlier = Cursor(database, "dataset, body, merges", "earlier", where)
        self._stack: list[Node] = []  # the path from a namespace's root to the latest node

    def __iter__(self) -> Iterator[Node]:
        position = b""  # the walk has passed all keys before this
        whole_until = END if self._everything else b""  # every record before this is visited
        next_record, rows = self._records.seek(position)
        next_written, earlier = self._earlier.seek(position)
        while True:
            key = min(next_written, next_record) if next_record < whole_until else next_written
            if key == END:
                return
            self._climb_to_ancestor_of(key)
            if next_record < key:  # records are skipped, and its ancestors may be among them
                self._push_ancestors(key, position)
                next_record, rows = self._records.seek(key)
            node = self._push(
                key, rows if next_record == key else [], earlier if next_written == key else []
            )
            position = after(key)
            next_record, rows = self._records.seek(position)
            next_written, earlier = self._earlier.seek(position)
            node.has_below = next_record.startswith(key) or next_written.startswith(key)
            if node.has_below and _affects_branch(node):
                whole_until = max(whole_until, branch_end(key))
            yield node

    def _climb_to_ancestor_of(self, key: bytes) -> None:
        """Drop the nodes that are not on the key's path. A new namespace starts with its root."""
        stack = self._stack
        while stack and not key.startswith(stack[-1].key):
            stack.pop()
        if not stack:
            name = namespace_of(key)
            stack.append(Node(encode_key(name, ()), self._namespaces.for_stored(name)))

    def _push_ancestors(self, key: bytes, position: bytes) -> None:
        """Push those that have records. The ones before `position` are on the stack already."""
        for ancestor in path_keys(namespace_of(key), decode_steps(key))[:-1]:
            if ancestor >= position and (rows := self._records.rows_at(ancestor)):
                self._push(ancestor, rows, [])

    def _push(self, key: bytes, rows: list[Row], earlier: list[Row]) -> Node:
        """Make a key's node from its rows in the two tables, and put it on the stack."""
        top = self._stack[-1]
        node = Node(key, top.namespace, top.steps + decode_steps(key, len(top.key)))
        if key != top.key:  # else it is the root's own record, and nothing is above it
            # The top of a namespace is its records' parent whether or not it has a record itself.
            node.above = top if top.after or top.above is None else top.above
        layers = {
            dataset: Layer(body, merges) for _, dataset, body, merges in rows if dataset != COMBINED
        }
        node.after = combine(node.namespace, layers)
        if earlier:
            node.written = {dataset: layers.get(dataset) for _, dataset, _, _ in earlier}
            _roll_back(layers, earlier)
            node.before = combine(node.namespace, layers)
        elif not self._everything:
            node.before = node.after
        node.layers_before = layers
        node.barriers_before = _with_own(top.barriers_before, node.before, node)
        node.barriers_after = _with_own(top.barriers_after, node.after, node)
        self._stack.append(node)
        return node


def _roll_back(layers: dict[int, Layer], earlier: list[Row]) -> None:
    """Put back the layers that a change replaced. A row without a body means there was none."""
    for _, dataset, body, merges in earlier:
        if body is None:
            layers.pop(dataset, None)
        else:
            layers[dataset] = Layer(body, merges)


def _guard(barriers: Barriers) -> str:
    return guard_of(barrier for barrier, _ in barriers) if barriers else PUBLIC


def _with_own(inherited: Barriers, record: Combined | None, node: Node) -> Barriers:
    """Return the inherited barriers, followed by those of this version of the node's record."""
    own = node.namespace.privacy.barriers(record.fields) if record else ()
    return (*inherited, *((barrier, node) for barrier in own)) if own else inherited


def _affects_branch(node: Node) -> bool:
    """Whether the change alters what the records below inherit: protection, or ledger values."""
    namespace = node.namespace
    was, now = (record.fields if record else {} for record in (node.before, node.after))
    if list(namespace.privacy.barriers(was)) != list(namespace.privacy.barriers(now)):
        return True
    assigner = namespace.assigner
    return assigner is not None and assigner.ledger_inputs(was) != assigner.ledger_inputs(now)
