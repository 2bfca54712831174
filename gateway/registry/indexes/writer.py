"""Keeping the derived tables up to date, and rebuilding them."""

from gateway.core.namespace import Namespaces
from gateway.records.guards import PUBLIC
from gateway.registry import schema
from gateway.registry.changes.walk import Node, Walk
from gateway.registry.engines.database import BATCH, Database, Row
from gateway.registry.engines.full_text import full_text
from gateway.registry.indexes.documents import DocumentWriter
from gateway.registry.indexes.rows import barrier_rows, derive, empty_rows, label_digest
from gateway.registry.keys import branch_end
from gateway.registry.layers import COMBINED

# In the order in which they are carried out.
_MOVE = "UPDATE children SET parent = $1 WHERE parent = $2 AND key > $3 AND key < $4"
_DELETE_CHILD = "DELETE FROM children WHERE parent = $1 AND key = $2"
_DELETE_NAMES = "DELETE FROM names WHERE key = $1"
_DELETE_COMBINED = f"DELETE FROM records WHERE key = $1 AND dataset = {COMBINED}"
_DELETE_LABEL = "DELETE FROM labels WHERE digest = $1 AND key = $2"
_DELETE_BARRIERS = "DELETE FROM barriers WHERE key = $1"
_ADD_GUARD = "INSERT INTO guards VALUES ($1) ON CONFLICT DO NOTHING"
_STATEMENTS = (
    _MOVE,
    _DELETE_CHILD,
    _DELETE_NAMES,
    _DELETE_COMBINED,
    _DELETE_LABEL,
    _DELETE_BARRIERS,
    _ADD_GUARD,
)


def rebuild(database: Database, namespaces: Namespaces, is_damaged: bool = False) -> int:
    """Derive everything anew, inside the caller's transaction. Return the number of records.

    Tables that are whole are emptied and not dropped, so that servers can go on reading them.
    """
    schema.check_names_are_free(database)
    derived, own = schema.tables_of(schema.FORMAT, derived=True), schema.own_tables(database)
    if is_damaged:
        full_text(database).discard()
    elif "documents" not in own:
        full_text(database).drop()
    for table in derived:
        if is_damaged and table in own:
            database.discard(table)
        if is_damaged or table not in own:
            schema.create_tables(database, [table])
        else:
            database.query(f"DELETE FROM {table}")
            schema.create_indexes(database, table)
    full_text(database).create()
    database.query(f"DELETE FROM records WHERE dataset = {COMBINED}")
    full_text(database).rebuild()
    database.insert("derived", [(schema.INDEX_VERSION, "")])
    writer, count = IndexWriter(database), 0
    for node in Walk(database, namespaces, None):
        writer.update(node)
        count += 1
    writer.finish()
    schema.announce_change(database)
    return count


class IndexWriter:
    """Brings the derived rows up to date, for one node of a walk after another."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._statements: dict[str, list[Row]] = {sql: [] for sql in _STATEMENTS}
        self._inserts = empty_rows()
        self._documents = DocumentWriter(database)
        self._guards = {PUBLIC}
        self._pending = 0

    def update(self, node: Node) -> None:
        key, before, now, statements = node.key, node.before, node.after, self._statements
        if node.above is not None and node.has_below and (before is None) != (now is None):
            parents = (key, node.above.key) if now else (node.above.key, key)
            statements[_MOVE].append((*parents, key, branch_end(key)))
        if before is not None:
            statements[_DELETE_NAMES].append((key,))
            self._documents.remove(key, node.guard_before)
            if node.above is not None:
                statements[_DELETE_CHILD].append((node.above.key, key))
            for label in node.namespace.schema.unique_names(before.fields):
                statements[_DELETE_LABEL].append((label_digest(node, label), key))
            if barrier_rows(node, before):
                statements[_DELETE_BARRIERS].append((key,))
            if before.body is not None:
                statements[_DELETE_COMBINED].append((key,))
        if now is not None:
            document = derive(node, now, self._inserts)
            self._documents.add(document)
            if document.guard not in self._guards:
                self._guards.add(document.guard)
                statements[_ADD_GUARD].append((document.guard,))
        self._pending += 1
        if self._pending >= BATCH:
            self._flush()

    def finish(self) -> None:
        self._flush()
        self._documents.finish()

    def _flush(self) -> None:
        self._documents.flush()
        if self._statements[_DELETE_BARRIERS] or self._inserts["barriers"]:
            self._database.query("UPDATE derived SET protection = $1", (schema.new_value(),))
        for sql, rows in self._statements.items():
            self._database.execute_many(sql, rows)
            rows.clear()
        for table, rows in self._inserts.items():
            self._database.insert(table, rows)
            rows.clear()
        self._pending = 0
