"""Erasing an identifier's earlier versions from the history."""

from gateway.records.findings import Finding
from gateway.registry.changes import history
from gateway.registry.changes.change import Change
from gateway.registry.datasets import all_datasets
from gateway.registry.engines.full_text import full_text
from gateway.registry.layers import EDITS, FORGOTTEN, LEDGER, layers_at

_EARLIER = f"key = $1 AND dataset <> {LEDGER} AND body IS NOT NULL AND merges <> {FORGOTTEN}"
_EDITS = f"key = $1 AND kind = '{history.RECORD}'"
_NAME = "key = $1 AND length(name) > 0"


def forget(change: Change, key: bytes) -> int:
    """Erase them, and return their number. The record itself, and its number, stay."""
    database = change.database
    erased = sum(
        database.value(f"SELECT count(*) FROM {table} WHERE {where}", (key,))
        for table, where in (("earlier", _EARLIER), ("edits", _EDITS), ("dropped", _NAME))
    )
    # The rows stay, so that an undo that needs one is refused and not carried out in part.
    sql = f"UPDATE earlier SET body = $2, merges = {FORGOTTEN} WHERE {_EARLIER}"
    database.query(sql, (key, b"{}"))
    database.query(f"DELETE FROM edits WHERE {_EDITS}", (key,))
    database.query(f"UPDATE dropped SET name = $2 WHERE {_NAME}", (key, b""))
    full_text(database).purge()
    change.has_side_effects = bool(erased)
    _warn_of_covered_rows(change, key)
    return int(erased)


def _warn_of_covered_rows(change: Change, key: bytes) -> None:
    layers = layers_at(change.database, key)
    for dataset in all_datasets(change.database):
        if dataset.id in layers and dataset.id not in (EDITS, max(layers)):
            text = f"the dataset {dataset.name} still holds a version of {change.identifier(key)}"
            advice = "if that must go too, mend the file, import it, and forget again"
            change.report.warnings.add(Finding("covered", text, advice=advice))
