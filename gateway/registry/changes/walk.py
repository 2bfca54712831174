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
    """

    def __init__(self, database: Database, namespaces: Namespaces, change: int | None) -> None:
        self._namespaces = namespaces
        self._everything = change is None
        self._records = Cursor(database, "dataset, body, merges", "records")
        where = f"change = {change or 0} AND dataset <> {LEDGER}"
        self._earlier = Cursor(database, "dataset, body, merges", "earlier", where)
        self._stack: list[Node] = []

    def __iter__(self) -> Iterator[Node]:
        position = b""
        whole_until = END if self._everything else b""  # every record before this is visited
        next_record, rows = self._records.seek(b"")
        next_written, earlier = self._earlier.seek(b"")
        while (key := min(next_written, next_record if next_record < whole_until else END)) != END:
            self._climb(key)
            if next_record < key:
                self._load_ancestors(key, position)
                next_record, rows = self._records.seek(key)
            node = self._node(
                key, rows if next_record == key else [], earlier if next_written == key else []
            )
            position = after(key)
            next_record, rows = self._records.seek(position)
            next_written, earlier = self._earlier.seek(position)
            node.has_below = next_record.startswith(key) or next_written.startswith(key)
            if node.has_below and _affects_branch(node):
                whole_until = max(whole_until, branch_end(key))
            yield node

    def _climb(self, key: bytes) -> None:
        stack = self._stack
        while stack and not key.startswith(stack[-1].key):
            stack.pop()
        if not stack:
            name = namespace_of(key)
            stack.append(Node(encode_key(name, ()), self._namespaces.for_stored(name)))

    def _load_ancestors(self, key: bytes, position: bytes) -> None:
        """Those before `position` are on the stack already."""
        for ancestor in path_keys(namespace_of(key), decode_steps(key))[:-1]:
            if ancestor >= position and (rows := self._records.rows_at(ancestor)):
                self._node(ancestor, rows, [])

    def _node(self, key: bytes, rows: list[Row], earlier: list[Row]) -> Node:
        top = self._stack[-1]
        namespace = top.namespace
        layers = {
            dataset: Layer(body, merges) for _, dataset, body, merges in rows if dataset != COMBINED
        }
        now = combine(namespace, layers)
        written = {row[1]: layers.get(row[1]) for row in earlier}
        for _, dataset, body, merges in earlier:
            if body is None:
                layers.pop(dataset, None)
            else:
                layers[dataset] = Layer(body, merges)
        before = None if self._everything else combine(namespace, layers) if earlier else now
        # The top of a namespace is its records' parent whether or not it has a record itself.
        above = None if key == top.key else top if top.after or top.above is None else top.above
        steps = top.steps + decode_steps(key, len(top.key))
        node = Node(key, namespace, steps, above, before, now, written, layers_before=layers)
        node.barriers_before = _with_own(top.barriers_before, before, node)
        node.barriers_after = _with_own(top.barriers_after, now, node)
        self._stack.append(node)
        return node


def _guard(barriers: Barriers) -> str:
    return guard_of(barrier for barrier, _ in barriers) if barriers else PUBLIC


def _with_own(inherited: Barriers, record: Combined | None, node: Node) -> Barriers:
    own = node.namespace.privacy.barriers(record.fields) if record else ()
    return (*inherited, *((barrier, node) for barrier in own)) if own else inherited


def _affects_branch(node: Node) -> bool:
    namespace = node.namespace
    was, now = (record.fields if record else {} for record in (node.before, node.after))
    if list(namespace.privacy.barriers(was)) != list(namespace.privacy.barriers(now)):
        return True
    assigner = namespace.assigner
    return assigner is not None and assigner.ledger_inputs(was) != assigner.ledger_inputs(now)
