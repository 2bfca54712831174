"""What is derived from the datasets: combined rows, who is whose child, and who has which name.

A guard says who may see a record in full. It has a clause for each barrier on the path, each a
list of reader groups: ",staff,ops,;,ops," means (staff or ops) and ops. Names are indexed under
their guard, so a search never reads, or takes time over, what it must not show.
"""

from collections.abc import Sequence

from gateway.core.values import ADMIN, Readers
from gateway.records.assigner import Served
from gateway.registry.changes.walk import Barriers, Node
from gateway.registry.engines.database import BATCH, Database, Row
from gateway.registry.indexes.documents import DocumentWriter
from gateway.registry.keys import branch_end
from gateway.registry.layers import COMBINED, Combined
from gateway.registry.ledger import Ledgers

PUBLIC = ""

_MAX_NAME = 800
# In the order in which they are carried out.
_MOVE = "UPDATE children SET parent = $1 WHERE parent = $2 AND key > $3 AND key < $4"
_DELETE_CHILD = "DELETE FROM children WHERE parent = $1 AND key = $2"
_DELETE_NAMES = "DELETE FROM names WHERE key = $1"
_DELETE_COMBINED = f"DELETE FROM records WHERE key = $1 AND dataset = {COMBINED}"
_ADD_GUARD = "INSERT INTO guards VALUES ($1) ON CONFLICT DO NOTHING"
_COMBINED_ROWS = "records (key, dataset, body)"


def stored_name(name_key: str) -> bytes:
    return name_key.encode(errors="replace")[:_MAX_NAME]


def guards_passed(database: Database, readers: Readers) -> list[str]:
    known = database.query("SELECT guard FROM guards") if readers else ()
    return [
        PUBLIC,
        *sorted(guard for (guard,) in known if ADMIN in readers or _passes(guard, readers)),
    ]


def _passes(guard: str, readers: Readers) -> bool:
    return all(not readers.isdisjoint(clause.split(",")) for clause in guard.split(";"))


class IndexWriter:
    """Brings the derived rows and the ledger up to date, for one node of a walk after another."""

    def __init__(self, database: Database, ledgers: Ledgers, upgrading: bool = False) -> None:
        self._database = database
        self._ledgers = ledgers
        self._upgrading = upgrading
        self._statements: dict[str, list[Row]] = {
            sql: [] for sql in (_MOVE, _DELETE_CHILD, _DELETE_NAMES, _DELETE_COMBINED, _ADD_GUARD)
        }
        self._inserts: dict[str, list[Row]] = {_COMBINED_ROWS: [], "children": [], "names": []}
        self._documents = DocumentWriter(database)
        self._guards = {PUBLIC}
        self._pending = 0

    def clear(self) -> None:
        """Prepare for a walk of every record."""
        for table in ("children", "names", "guards", f"records WHERE dataset = {COMBINED}"):
            self._database.query(f"DELETE FROM {table}")
        self._documents.clear()

    def update(self, node: Node) -> None:
        key, before, now, statements = node.key, node.before, node.after, self._statements
        if node.above is not None and node.has_below and (before is None) != (now is None):
            parents = (key, node.above.key) if now else (node.above.key, key)
            statements[_MOVE].append((*parents, key, branch_end(key)))
        if before is not None:
            statements[_DELETE_NAMES].append((key,))
            self._documents.remove(key, _guard(node.barriers_before))
            if node.above is not None:
                statements[_DELETE_CHILD].append((node.above.key, key))
            if before.body is not None:
                statements[_DELETE_COMBINED].append((key,))
        if now is not None:
            self._add(node, now)
        self._pending += 1
        if self._pending >= BATCH:
            self._flush()

    def finish(self) -> None:
        self._flush()
        self._documents.finish()

    def _flush(self) -> None:
        self._documents.flush()
        for sql, rows in self._statements.items():
            self._database.execute_many(sql, rows)
            rows.clear()
        for table, rows in self._inserts.items():
            self._database.insert(table, rows)
            rows.clear()
        self._pending = 0

    def _add(self, node: Node, record: Combined) -> None:
        key, namespace, dataset = node.key, node.namespace, record.dataset
        guard, hidden = PUBLIC, None
        if node.barriers_after:
            guard = _guard(node.barriers_after)
            own = (
                b for b, holder in node.barriers_after if holder is node and b.access == "hidden"
            )
            # Of two that hide it, the first has the fewer readers.
            hidden = next((_clause(barrier.readers) for barrier in own), None)
            if guard not in self._guards:
                self._guards.add(guard)
                self._statements[_ADD_GUARD].append((guard,))
        if record.body is not None:
            dataset = COMBINED
            self._inserts[_COMBINED_ROWS].append((key, dataset, record.body))
        if node.above is not None:
            self._inserts["children"].append((node.above.key, key, dataset, hidden))
        names = [
            n for each in (record.fields, *record.merged) for n in namespace.schema.names(each)
        ]
        for name in {stored_name(namespace.schema.name_key(name)) for name in names}:
            self._inserts["names"].append((namespace.name, guard, name, key))
        # A name such as IF-MIB::ifIndex is for looking up; its module is no word of the record's.
        words = " ".join([name for name in names if "::" not in name or " " in name])
        texts = namespace.schema.texts(node.steps, record.fields)
        self._documents.add(key, len(node.steps), guard, record.is_own, words, texts)
        if namespace.assigner:
            path = [
                Served(each.steps, each.after.fields, _is_hidden(each))
                for each in node.path()
                if each.after is not None
            ]
            namespace.assigner.remember(path, self._ledgers[namespace.name], self._upgrading)


def _guard(barriers: Barriers) -> str:
    return ";".join(sorted({_clause(barrier.readers) for barrier, _ in barriers}))


def _clause(readers: Sequence[str]) -> str:
    return f",{','.join(readers)},"


def _is_hidden(node: Node) -> bool:
    return any(barrier.access == "hidden" for barrier, _ in node.barriers_after)
