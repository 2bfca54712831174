"""gateway history, undo and forget."""

import json
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import groupby
from operator import attrgetter
from typing import Any

import click

from gateway.cli.changes import (
    dry_run_option,
    field_lines,
    force_option,
    make_change,
    note_option,
    request_for,
)
from gateway.cli.common import (
    config_option,
    format_option,
    note,
    open_config,
    reading_registry,
    registry_errors,
    require_registry,
    say,
    tell,
)
from gateway.core.namespace import Namespaces
from gateway.core.text import count_of
from gateway.editing.editors import EditRefused, target_of
from gateway.editing.reporting import entry_data
from gateway.registry.changes import forget as forgetting
from gateway.registry.changes import undo as undoing
from gateway.registry.changes.change import Change
from gateway.registry.changes.history import (
    HistoryEntry,
    RecordChange,
    changed_datasets,
    entries,
    find_entry,
    record_changes,
)
from gateway.registry.changes.review import Rules
from gateway.registry.engines.database import Database
from gateway.registry.engines.location import connect
from gateway.service import load_namespaces


@click.command()
@click.argument("identifier", required=False)
@config_option
@format_option
def history(identifier: str | None, config_path: str | None, form: str) -> None:
    """List the changes, newest first.

    Given an identifier, show what each change did to its fields.
    """
    config = open_config(config_path)
    key = None if identifier is None else _key_of(load_namespaces(config), identifier)
    with reading_registry(config) as database:
        shown = 0
        for shown, (entry, records) in enumerate(_changes(database, key), 1):  # noqa: B007
            if form == "json":
                click.echo(json.dumps(_as_json(database, entry, records)))
            else:
                for line in _as_text(database, entry, records):
                    say(line)
    if not shown:
        tell("There is no change on record" + (f" for {identifier}." if identifier else "."))


@click.command()
@click.argument("number", metavar="[CHANGE]", type=int, required=False)
@click.option("--to", metavar="CHANGE", type=int, help="Take back all changes after this one.")
@config_option
@force_option
@dry_run_option
@note_option
def undo(
    number: int | None,
    to: int | None,
    config_path: str | None,
    force: bool,
    dry_run: bool,
    reason: str | None,
) -> None:
    """Take back a change, by default the latest. That is a change too, and can be undone."""
    if number is not None and to is not None:
        raise click.UsageError("give a change to undo, or --to, but not both")
    config = open_config(config_path)
    require_registry(config)

    def plan(change: Change) -> str:
        if to is not None:
            undone = undoing.undo_to(change, to)
            tell(f"Undoing {count_of(len(undone), 'change')} after change {to}.")
            return f"undo to change {to}"
        entry = undoing.undo(change, number)
        tell(f"Undoing change {entry.id} of {entry.time} by {entry.author}: {entry.note}")
        return f"undo change {entry.id}"

    request = request_for("undo", Rules(force), dry_run, reason)
    make_change(config, load_namespaces(config), request, plan)


@click.command()
@click.argument("identifier")
@config_option
@dry_run_option
@note_option
def forget(identifier: str, config_path: str | None, dry_run: bool, reason: str | None) -> None:
    """Erase an identifier's earlier versions from the history.

    The record stays as it is, so take the secret out of it first. This cannot be undone.
    """
    config = open_config(config_path)
    require_registry(config)
    namespaces = load_namespaces(config)
    key = _key_of(namespaces, identifier)

    def plan(change: Change) -> str:
        erased = forgetting.forget(change, key)
        tell(f"{change.identifier(key)} has {count_of(erased, 'earlier version')} to erase.")
        return f"forget {change.identifier(key)}"

    make_change(config, namespaces, request_for("forget", Rules(), dry_run, reason), plan)
    if not dry_run:
        outcome = "; they are erased, but may remain in unused space until this is run again"
        with registry_errors(config, outcome), closing(connect(config.database)) as database:
            database.compact()
        note("back-ups and exports that were made earlier still hold them.")


def _key_of(namespaces: Namespaces, identifier: str) -> bytes:
    try:
        return target_of(namespaces, identifier).key
    except EditRefused as error:
        raise click.BadParameter(str(error), param_hint="IDENTIFIER") from None


def _changes(
    database: Database, key: bytes | None
) -> Iterator[tuple[HistoryEntry, list[RecordChange]]]:
    if key is None:
        yield from ((entry, []) for entry in entries(database))
        return
    for number, records in groupby(record_changes(database, key), attrgetter("change")):
        if entry := find_entry(database, number):
            yield entry, list(records)


def _as_text(
    database: Database, entry: HistoryEntry, records: Sequence[RecordChange]
) -> Iterator[str]:
    yield f"{entry.id}  {entry.time}  {entry.author}  {entry.note}"
    for record in records:
        yield (
            f"    {record.verb} in {record.dataset}" if record.dataset else f"    its {record.kind}"
        )
        yield from (f"      {line}" for line in field_lines(record.fields))
    for each in () if records else changed_datasets(database, entry.id):
        counts = f"{each.added:,} added, {each.changed:,} changed, {each.removed:,} removed"
        remark = "" if each.kept else "; can no longer be undone"
        yield f"    {each.name}: {counts}{remark}"


def _as_json(
    database: Database, entry: HistoryEntry, records: Sequence[RecordChange]
) -> dict[str, Any]:
    datasets = changed_datasets(database, entry.id)
    counts = [
        {"name": each.name, "added": each.added, "changed": each.changed, "removed": each.removed}
        for each in datasets
    ]
    is_kept = entry.action not in ("upgrade", "forget") and all(each.kept for each in datasets)
    return {**entry_data(entry, records), "kept": is_kept, "datasets": counts}
