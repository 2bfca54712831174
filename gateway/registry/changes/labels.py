"""Finding siblings that have the same label."""

from gateway.core.namespace import Namespace
from gateway.records.findings import Finding
from gateway.records.guards import PUBLIC
from gateway.records.report import Report
from gateway.registry.engines.database import Database
from gateway.registry.indexes.rows import stored_name
from gateway.registry.keys import branch_end, decode_steps, encode_key
from gateway.registry.layers import decode

_CANDIDATES = 50
_NAMED = (
    "SELECT key FROM names WHERE namespace = $1 AND guard = $2 AND name = $3"
    f" AND key > $4 AND key < $5 AND key <> $6 ORDER BY key LIMIT {_CANDIDATES}"
)
_SERVED = "SELECT body FROM records WHERE key = $1 ORDER BY dataset DESC LIMIT 1"


def check_labels(
    database: Database, labelled: list[tuple[Namespace, bytes, str]], report: Report
) -> None:
    """`labelled` are the namespace, key and label of new labels. The indexes must be current."""
    guards = [PUBLIC, *(guard for (guard,) in database.query("SELECT guard FROM guards"))]
    for namespace, key, label in labelled:
        steps = decode_steps(key)
        parent = encode_key(namespace.name, steps[:-1])
        for guard in guards:
            name = stored_name(namespace.schema.name_key(label))
            asked = (namespace.name, guard, name, parent, branch_end(parent), key)
            for (other,) in database.query(_NAMED, asked):
                theirs = decode_steps(other)
                if len(theirs) == len(steps) and _has(database, namespace, other, label):
                    both = [decode_steps(each) for each in sorted([key, other])]
                    pair = " and ".join(map(namespace.format, both))
                    text = f"the siblings {pair} both have the label {label!r}"
                    records = tuple((namespace.name, each) for each in both)
                    report.warnings.add(Finding("label", text, records=records))
                    break


def _has(database: Database, namespace: Namespace, key: bytes, label: str) -> bool:
    return label in namespace.schema.unique_names(decode(database.query(_SERVED, (key,))[0][0]))
