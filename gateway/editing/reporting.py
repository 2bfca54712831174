"""The history as plain data, for the command and the API alike."""

from collections.abc import Sequence
from typing import Any

from gateway.registry.changes.history import HistoryEntry, RecordChange


def entry_data(entry: HistoryEntry, records: Sequence[RecordChange]) -> dict[str, Any]:
    described: dict[str, Any] = {
        "change": entry.id,
        "time": entry.time.replace(" +0000", "Z").replace(" ", "T"),
        "author": entry.author,
        "note": entry.note,
        "action": entry.action,
    }
    if records:
        described["records"] = [
            {
                "dataset": record.dataset,
                "result": record.verb,
                "fields": {name: {"before": old, "after": new} for name, old, new in record.fields},
            }
            for record in records
        ]
    return described
