"""Putting back what a change replaced."""

from msgspec.structs import replace

from gateway.registry.changes import history
from gateway.registry.changes.change import Change, DatasetPlan
from gateway.registry.datasets import Dataset, find_dataset
from gateway.registry.engines.cursor import Cursor
from gateway.registry.engines.database import Database, RegistryError, Row
from gateway.registry.keys import decode_steps, namespace_of
from gateway.registry.layers import EDITS, LEDGER, Layer, decode
from gateway.registry.rights import editors_of

_COLUMNS = "dataset, body, merges"


def undo(change: Change, number: int | None) -> history.HistoryEntry:
    """Plan the reverse of a change, by default the latest. Raises RegistryError if it has none."""
    database = change.database
    entry = history.find_entry(database, change.number - 1 if number is None else number)
    if entry is None:
        what = "to undo" if number is None else number
        raise RegistryError(f"there is no change {what}; gateway history lists them")
    listed = history.changed_datasets(database, entry.id)
    granted = [
        each for each in history.edited_by(database, entry.id) if each.kind == history.GRANTS
    ]
    if not listed and not granted:
        raise RegistryError(f"change {entry.id} is an {entry.action}, which cannot be undone")
    if not all(each.kept for each in listed):
        raise RegistryError(f"what change {entry.id} replaced is no longer kept (registry.history)")
    if entry.id == change.number - 1:
        # It leads back to what was served a moment ago, so nothing that it shows is a surprise.
        change.rules = replace(change.rules, force=True)
    for each in listed:
        is_edits = each.dataset == EDITS
        change.plans[each.dataset] = change.edits_plan() if is_edits else _plan(database, each)
    for key, _, _, old, new in granted:
        # Only what it changed: other groups may have come and gone since.
        before, after = (set(decode(body or b"{}")["editors"]) for body in (old, new))
        present = set(editors_of(database, key))
        change.set_editors(key, present - (after - before) | (before - after))
    _restore_rows(change, entry.id)
    for plan in change.plans.values():
        if not plan.remains and plan.records:
            raise _changed_since(entry.id, f"the dataset {plan.dataset.name}")
    return entry


def _plan(database: Database, listed: history.ChangedDataset) -> DatasetPlan:
    found = find_dataset(database, listed.name)
    if (found.id if found else None) != (listed.dataset if listed.remains else None):
        raise _changed_since(listed.change, f"the dataset {listed.name}")
    dataset = found or Dataset(listed.dataset, listed.name, "", 0, listed.earlier_source)
    return DatasetPlan(dataset, found is not None, listed.earlier_source, bool(listed.existed))


def _restore_rows(change: Change, number: int) -> None:
    database = change.database
    records = Cursor(database, _COLUMNS, "records")
    later = database.query(
        "SELECT change, dataset FROM changed_datasets WHERE change > $1 ORDER BY change", (number,)
    )
    since = {
        other: Cursor(database, _COLUMNS, "earlier", f"change = {other}")
        for other, dataset in later
        if dataset in change.plans
    }
    for key, rows in Cursor(database, _COLUMNS, "earlier", f"change = {number}"):
        present = _layers(records.rows_at(key))
        replaced = {other: _layers(cursor.rows_at(key)) for other, cursor in since.items()}
        for dataset, earlier in _layers(rows).items():
            if dataset == LEDGER:
                if earlier is not None and number == change.number - 1:
                    _restore_ledger(change, key, earlier)
                continue
            now = present.get(dataset)
            # What the change left is what the next one replaced. Later ones may have been undone.
            writers = [other for other, layers in replaced.items() if dataset in layers]
            if writers and replaced[writers[0]][dataset] != now:
                raise _changed_since(number, change.identifier(key), f"change {writers[-1]}")
            change.write(change.plans[dataset], key, now, earlier)


def _restore_ledger(change: Change, key: bytes, earlier: Layer) -> None:
    name, steps = namespace_of(key), decode_steps(key)
    if assigner := change.namespaces.for_stored(name).assigner:
        assigner.revert(steps, decode(earlier.body), change.ledgers[name])


def _layers(rows: list[Row]) -> dict[int, Layer | None]:
    return {dataset: body and Layer(body, merges) for _, dataset, body, merges in rows}


def _changed_since(number: int, what: str, later: str = "the later change") -> RegistryError:
    return RegistryError(f"{what} has changed since change {number}; undo {later} first")
