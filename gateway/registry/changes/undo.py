"""Putting back what a change replaced."""

from contextlib import suppress
from heapq import merge
from itertools import groupby, takewhile
from operator import itemgetter

from msgspec.structs import replace

from gateway.registry.changes import history
from gateway.registry.changes.change import Change
from gateway.registry.changes.plans import DatasetPlan
from gateway.registry.datasets import Dataset, all_datasets, find_dataset
from gateway.registry.engines.cursor import Cursor
from gateway.registry.engines.database import Database, RegistryError, Row
from gateway.registry.keys import decode_steps, namespace_of
from gateway.registry.layers import EDITS, FORGOTTEN, LEDGER, Layer, decode
from gateway.registry.rights import editors_of

_COLUMNS = "dataset, body, merges"


class CannotUndo(RegistryError):
    """The history does not allow it. The registry itself is in order."""


def undo(change: Change, number: int | None) -> history.HistoryEntry:
    """Plan the reverse of a change, by default the latest. Raises CannotUndo."""
    database = change.database
    entry = history.find_entry(database, change.number - 1 if number is None else number)
    if entry is None:
        what = "to undo" if number is None else number
        raise CannotUndo(f"there is no change {what}; gateway history lists them")
    listed, edited = _kept_datasets(database, entry), _reversible(database, entry)
    if not listed and not edited:
        kind = "an upgrade" if entry.action == "upgrade" else "one that replaced nothing"
        raise CannotUndo(f"change {entry.id} is {kind}, which cannot be undone")
    if entry.id == change.number - 1:
        # It leads back to what was served a moment ago, so nothing that it shows is a surprise.
        change.rules = replace(change.rules, force=True)
    present = {dataset.id: dataset for dataset in all_datasets(database)}
    for each in listed:
        if each.dataset != EDITS and (each.dataset in present) != bool(each.remains):
            raise _changed_since(entry.id, f"the dataset {each.name}")
        _plan(change, each, present)
    for plan in (plan for plan in change.plans.values() if plan.remains):
        namesake = find_dataset(database, plan.dataset.name)
        if namesake is not None and namesake.id not in change.plans:
            raise _changed_since(entry.id, f"the dataset {plan.dataset.name}")
    change.undone = entry.id
    for key, _, kind, _, left in history.edited_by(database, entry.id):
        # An earlier patch would come back without the record that it was made for.
        if kind == history.RECORD and left is not None and change.served(key) is None:
            raise _changed_since(entry.id, change.identifier(key))
    _reverse(change, edited)
    _restore_rows(change, entry.id)
    for plan in change.plans.values():
        if not plan.remains and plan.records:
            raise _changed_since(entry.id, f"the dataset {plan.dataset.name}")
    return entry


def undo_to(change: Change, number: int) -> list[history.HistoryEntry]:
    """Plan the way back to just after a change, and return the later ones. Raises CannotUndo."""
    database = change.database
    if history.find_entry(database, number) is None:
        raise CannotUndo(f"there is no change {number}; gateway history lists them")
    later = list(takewhile(lambda entry: entry.id > number, history.entries(database)))
    present = {dataset.id: dataset for dataset in all_datasets(database)}
    # The oldest of them comes last, and knows what each dataset was.
    for listed in (each for entry in later for each in _kept_datasets(database, entry)):
        _plan(change, listed, present)
    _reverse(change, [each for entry in later for each in _reversible(database, entry)])
    records = Cursor(database, _COLUMNS, "records")
    replaced = merge(*(_replaced_by(database, entry.id) for entry in later), key=itemgetter(0))
    for key, versions in groupby(replaced, itemgetter(0)):
        oldest = _layers([row for _, rows in versions for row in rows])
        _put_back(change, key, _layers(records.rows_at(key)), oldest)
    return later


def _kept_datasets(database: Database, entry: history.HistoryEntry) -> list[history.ChangedDataset]:
    listed = history.changed_datasets(database, entry.id)
    if not all(each.kept for each in listed):
        raise CannotUndo(f"what change {entry.id} replaced is no longer kept (registry.history)")
    return listed


def _reversible(database: Database, entry: history.HistoryEntry) -> list[history.Edited]:
    """Return a change's grants and aliases. What a file has reserved stays reserved."""
    kinds = [history.GRANTS] if entry.action == "import" else [history.GRANTS, history.ALIASES]
    return [each for each in history.edited_by(database, entry.id) if each.kind in kinds]


def _reverse(change: Change, edited: list[history.Edited]) -> None:
    """Reverse these, the newest first. Other groups and aliases may have come and gone since."""
    editors: dict[bytes, set[str]] = {}
    for key, _, kind, old, new in edited:
        field = "editors" if kind == history.GRANTS else "former"
        before, after = (set(decode(body or b"{}")[field]) for body in (old, new))
        if kind == history.GRANTS:
            present = editors.get(key, set(editors_of(change.database, key)))
            editors[key] = present - (after - before) | (before - after)
        else:
            _reverse_aliases(change, key, before, after)
    for key, groups in editors.items():
        change.set_editors(key, groups)


def _reverse_aliases(change: Change, key: bytes, released: set[str], claimed: set[str]) -> None:
    name, steps, served = namespace_of(key), decode_steps(key), change.served(key)
    assigner, ledger = change.namespaces.for_stored(name).assigner, change.ledgers[name]
    for alias in sorted(released):
        if ledger.claim(steps, alias, is_former=True) != steps:
            raise CannotUndo(f"{alias} has since been given to another name")
    if assigner is not None:
        for alias in sorted(claimed):
            with suppress(ValueError):  # it is in use, or has been released already
                assigner.release(steps, alias, served.fields if served else {}, ledger)


def _plan(change: Change, listed: history.ChangedDataset, present: dict[int, Dataset]) -> None:
    """Plan to make a dataset what it was before the change that lists it."""
    if listed.dataset == EDITS:
        change.edits_plan()
        return
    found, source = present.get(listed.dataset), listed.earlier_source
    dataset = found or Dataset(listed.dataset, listed.name, source=source)
    change.plans[dataset.id] = DatasetPlan(dataset, found is not None, source, bool(listed.existed))


def _restore_rows(change: Change, number: int) -> None:
    database = change.database
    records = Cursor(database, _COLUMNS, "records")
    later = database.query(
        "SELECT change, dataset FROM changed_datasets WHERE change > $1 ORDER BY change", (number,)
    )
    since = {
        other: _replaced_by(database, other) for other, dataset in later if dataset in change.plans
    }
    for key, rows in _replaced_by(database, number):
        present, restored = _layers(records.rows_at(key)), _layers(rows)
        replaced = {other: _layers(cursor.rows_at(key)) for other, cursor in since.items()}
        for dataset in restored.keys() - {LEDGER}:
            # What the change left is what the next one replaced. Later ones may have been undone.
            writers = [other for other, layers in replaced.items() if dataset in layers]
            if writers and replaced[writers[0]][dataset] != present.get(dataset):
                _check_kept(change, key, restored)
                raise _changed_since(number, change.identifier(key), f"change {writers[-1]}")
        if restored.keys() != {LEDGER} or number == change.number - 1:
            _put_back(change, key, present, restored)


def _put_back(
    change: Change, key: bytes, present: dict[int, Layer | None], restored: dict[int, Layer | None]
) -> None:
    _check_kept(change, key, restored)
    for dataset, earlier in restored.items():
        if dataset != LEDGER and present.get(dataset) != earlier:
            change.write(change.plans[dataset], key, present.get(dataset), earlier)
    name, values = namespace_of(key), restored.get(LEDGER)
    if values is not None and (assigner := change.namespaces.for_stored(name).assigner):
        assigner.revert(decode_steps(key), decode(values.body), change.ledgers[name])


def _check_kept(change: Change, key: bytes, restored: dict[int, Layer | None]) -> None:
    if any(layer and layer.merges == FORGOTTEN for layer in restored.values()):
        raise CannotUndo(
            f"that needs a version of {change.identifier(key)} that has been forgotten"
        )


def _replaced_by(database: Database, number: int) -> Cursor:
    return Cursor(database, _COLUMNS, "earlier", f"change = {number}")


def _layers(rows: list[Row]) -> dict[int, Layer | None]:
    return {dataset: body and Layer(body, merges) for _, dataset, body, merges in rows}


def _changed_since(number: int, what: str, later: str = "the later change") -> CannotUndo:
    return CannotUndo(f"{what} has changed since change {number}; undo {later} first")
