"""Finding siblings that have the same label."""

from msgspec import Struct

from gateway.core.namespace import Namespace
from gateway.records.findings import Finding
from gateway.records.report import Report
from gateway.registry.changes.walk import Node
from gateway.registry.engines.database import Database, batches, placeholders
from gateway.registry.indexes.rows import label_digest
from gateway.registry.keys import decode_steps

_MOST_LABELS = 100_000  # that one change has checked against their siblings
_AT_ONCE = 500


class _Label(Struct, frozen=True, gc=False):
    """A label that a change has written."""

    namespace: Namespace
    key: bytes
    kind: str
    text: str


class LabelCheck:
    """Gathers the labels that a change writes, and looks them up once the indexes have them."""

    def __init__(self, database: Database, report: Report) -> None:
        self._database = database
        self._report = report
        self._labels: dict[bytes, _Label] = {}

    def add(self, node: Node) -> None:
        for label in node.namespace.schema.unique_names(node.after.fields) if node.after else ():
            if len(self._labels) < _MOST_LABELS or self._report.is_thorough:
                self._labels[label_digest(node, label)] = _Label(node.namespace, node.key, *label)

    def finish(self) -> None:
        for part in batches(list(self._labels), _AT_ONCE):
            where = f"WHERE digest IN ({placeholders(len(part))})"
            sql = f"SELECT digest, key, guard FROM labels {where} ORDER BY key"
            for digest, key, guard in self._database.query(sql, part):
                if key != self._labels[digest].key:
                    self._warn(self._labels[digest], key, guard)

    def _warn(self, label: _Label, other: bytes, guard: str) -> None:
        both = [decode_steps(key) for key in sorted([label.key, other])]
        pair = " and ".join(map(label.namespace.format, both))
        text = f"the siblings {pair} both have the {label.kind} {label.text!r}"
        records = tuple((label.namespace.name, steps) for steps in both)
        self._report.warnings.add(Finding("label", text, records=records, guards=(guard,)))
