"""Replacing a registry by a back-up. It takes the same steps whatever state the registry is in."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from gateway.config.checks import is_postgres
from gateway.config.loading import Config
from gateway.core.namespace import Namespaces
from gateway.records.findings import Finding
from gateway.records.report import Report
from gateway.registry import schema
from gateway.registry.changes.writing import Abandon, folder_lock, new_file, waiting_notice
from gateway.registry.engines.database import Database
from gateway.registry.engines.full_text import full_text
from gateway.registry.engines.location import connect, display_name, is_missing
from gateway.registry.engines.sqlite import TEMPORARY, Corrupt, Sqlite
from gateway.registry.identity import registry_id
from gateway.registry.indexes.writer import rebuild
from gateway.registry.recovery.backup import BadBackup, blaming, opened_backup
from gateway.registry.recovery.comparison import carry_over, compare
from gateway.registry.recovery.copying import check_seal, copy_tables
from gateway.registry.recovery.files import is_same_file, set_aside, take_over_rights
from gateway.registry.recovery.salvage import salvage
from gateway.registry.recovery.verification import (
    UNREADABLE,
    verify_indexes,
    verify_pages,
    verify_stored,
)
from gateway.registry.upgrades.steps import Say, upgrade_stored

_UNKNOWN = (
    "so check for numbers that were given out, and protection that was added, since the back-up"
)


def restore(
    config: Config, path: Path, namespaces: Namespaces, report: Report, say: Say, dry_run: bool
) -> int:
    """Replace all that a registry holds, in one transaction. Return the number of records."""
    location, pinned = config.database, config.settings.registry.id
    if is_same_file(location, path):
        raise BadBackup(f"{path} is the registry itself")
    with suppress(Abandon), ExitStack() as stack:
        backup = stack.enter_context(opened_backup(path))
        with blaming(path):
            damage = verify_pages(backup)
            count = verify_stored(backup)
            check_seal(backup)
            own_id = registry_id(backup) if schema.format_of(backup) == schema.FORMAT else None
            source = stack.enter_context(_current(backup, damage, namespaces, say))
        if pinned is not None and own_id not in (None, pinned):
            raise BadBackup(
                f"{path} is not of the registry that registry.id names, but of {own_id}"
            )
        old = stack.enter_context(_scratch())
        old.query("DELETE FROM identity")
        target, unread = stack.enter_context(_replacing(location, old, say, dry_run))
        is_compared = _compare(old, unread, source, namespaces, report)
        old_id = next((found for (found,) in old.query("SELECT id FROM identity")), None)
        if None not in (old_id, own_id) and old_id != own_id:
            report.warnings.add(Finding("other", f"{path} is a back-up of another registry"))
        if target is None:
            raise Abandon
        copy_tables(source, target, schema.TABLES)
        carry_over(old, target, is_compared)
        # A back-up from before registries had ids is taken to be of this one.
        target.query(
            "UPDATE identity SET id = $1", (own_id or pinned or old_id or schema.new_value(),)
        )
        schema.announce_change(target)
    return count


@contextmanager
def _scratch(version: int = schema.FORMAT) -> Iterator[Database]:
    with closing(Sqlite(TEMPORARY, create=True)) as database, database.writing():
        schema.create(database, version)
        yield database


@contextmanager
def _current(
    backup: Database, damage: str | None, namespaces: Namespaces, say: Say
) -> Iterator[Database]:
    """The back-up itself, or else a copy that has the present format and sound indexes."""
    try:
        if is_usable := not schema.needs_upgrade(backup):
            verify_indexes(backup, namespaces, damage)
    except schema.BadIndexes:
        is_usable = False
        say("The back-up's indexes are damaged, so they are rebuilt from its records.")
    if is_usable:
        yield backup
        return
    version = schema.format_of(backup)
    with _scratch(version) as copy:
        copy_tables(backup, copy, schema.tables_of(version, derived=False))
        for message in upgrade_stored(copy, namespaces):
            say(message)
        rebuild(copy, namespaces)
        yield copy


def _compare(
    old: Database,
    unread: list[str] | None,
    source: Database,
    namespaces: Namespaces,
    report: Report,
) -> bool:
    """Return whether all was compared. `unread` is None if there was no registry to be read."""
    if unread is None:
        text = f"there was no readable registry to compare with, {_UNKNOWN}"
        report.warnings.add(Finding("not compared", text))
        return False
    try:
        compare(old, source, namespaces, report)
    except UNREADABLE:
        unread = list(dict.fromkeys(["records", *unread]))
    if unread:
        text = f"not all of the old registry's {', '.join(unread)} could be compared, {_UNKNOWN}"
        report.warnings.add(Finding("not compared", text))
    return not unread


@contextmanager
def _replacing(
    location: str, old: Database, say: Say, dry_run: bool
) -> Iterator[tuple[Database | None, list[str] | None]]:
    """Salvage the registry into `old`. Give a transaction to refill it in, and what was unread."""
    waiting = waiting_notice(display_name(location), say)
    if not is_postgres(location) and (is_missing(location) or _is_damaged(location)):
        with folder_lock(location, waiting):
            unread = None if is_missing(location) else _salvage_file(location, old)
            if dry_run:
                yield None, unread
                return

            def make_way(draft: str) -> None:
                take_over_rights(draft, location)
                if os.path.exists(location):  # it may hold changes that the back-up lacks
                    say(f"{location} was damaged, and is kept as {set_aside(location, 'damaged')}.")

            with new_file(location, make_way=make_way) as target, target.writing():
                schema.create(target)
                yield target, unread
        return
    with closing(connect(location, read_only=dry_run)) as live:
        with live.reading():  # just to begin writing would change another program's journal mode
            _is_registry(live)
            schema.check_names_are_free(live)
        with live.reading() if dry_run else live.writing(waiting):
            unread = salvage(live, old) if _is_registry(live) else None
            if not dry_run:
                _make_current(live)
            yield None if dry_run else live, unread


def _is_registry(live: Database) -> bool:
    """False if it is empty. Raises RegistryError if it is another program's, or a later format."""
    try:
        with suppress(schema.Incomplete):
            schema.format_of(live)
    except schema.NoTables:
        return False
    return True


def _make_current(live: Database) -> None:
    """Tables that are in order stay, so that servers can go on reading them."""
    with suppress(schema.NoTables, schema.Incomplete, schema.BadIndexes):
        if not schema.needs_upgrade(live):
            full_text(live).create()
            return
    full_text(live).drop()
    for table in schema.own_tables(live):
        live.query(f"DROP TABLE {table}")
    schema.create(live)


def _is_damaged(path: str) -> bool:
    try:
        with closing(Sqlite(path, read_only=True)) as database:
            return database.damage() is not None
    except Corrupt:
        return True


def _salvage_file(path: str, old: Database) -> list[str] | None:
    try:
        with closing(Sqlite(path, read_only=True, is_damaged=True)) as live:
            return salvage(live, old) if _is_registry(live) else None
    except Corrupt:
        return None
