"""A whole registry as one SQLite file, whichever engine it comes from or goes to."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from gateway.config.checks import is_postgres
from gateway.core.namespace import Namespaces
from gateway.records.findings import Finding
from gateway.records.report import Report
from gateway.registry import schema
from gateway.registry.changes import history
from gateway.registry.changes.exposure import disclosure, lost_barriers, widening
from gateway.registry.changes.walk import Walk
from gateway.registry.changes.writing import folder_lock, new_file, waiting_notice
from gateway.registry.engines.database import Database, RegistryError
from gateway.registry.engines.full_text import full_text
from gateway.registry.engines.location import connect, display_name, is_missing
from gateway.registry.engines.sqlite import TEMPORARY, Sqlite
from gateway.registry.upgrades.steps import Say, upgrade_within
from gateway.registry.verification import verify_stored

# The WHERE is for SQLite's parser.
_NOTE_AS_DROPPED = (
    "INSERT INTO dropped (key, name) SELECT key, substr(key, 1, 0) FROM records WHERE true"
    " ON CONFLICT DO NOTHING"
)
_FORGET_RETURNED = (
    "DELETE FROM dropped WHERE EXISTS (SELECT 1 FROM records WHERE key = dropped.key)"
)


class BadBackup(Exception):
    """The file cannot be written or read as a back-up."""


def back_up(location: str, path: Path, say: Say) -> int:
    """Copy one snapshot, in the format that it has. Return its number of records."""
    if _is_same_file(location, path):
        raise BadBackup(f"{path} is the registry itself")
    if path.exists() and (not path.is_file() or path.stat().st_size):
        try:
            with _opened_backup(path, thorough=False) as earlier:
                is_live = earlier.query("PRAGMA journal_mode") == [("wal",)]
        except BadBackup:
            raise BadBackup(f"{path} exists and is no back-up, so it is not overwritten") from None
        if is_live:
            raise BadBackup(f"{path} is a registry and not a back-up, so it is not overwritten")
    with closing(connect(location, read_only=True)) as source, source.reading():
        version = schema.format_of(source)
        verify_stored(source)
        # It holds the hidden records too.
        with (
            folder_lock(str(path), waiting_notice(str(path), say)),
            new_file(str(path), 0o600, logged=False) as target,
            target.writing(),
        ):
            schema.create(target, version)
            _copy(source, target, version)
            return _count(target)


def restore(location: str, path: Path, namespaces: Namespaces, report: Report, say: Say) -> int:
    """Replace all that a registry holds, in one transaction. Return the number of records."""
    if _is_same_file(location, path):
        raise BadBackup(f"{path} is the registry itself")
    with ExitStack() as stack:
        source = stack.enter_context(_opened_backup(path, thorough=True))
        if schema.format_of(source) < schema.FORMAT:
            source = stack.enter_context(_upgraded_copy(source, namespaces, say))
        target = stack.enter_context(_emptied(location, source, namespaces, report, say))
        _copy(source, target, schema.FORMAT)
        schema.announce_change(target)
        return _count(target)


@contextmanager
def _opened_backup(path: Path, thorough: bool) -> Iterator[Database]:
    if not path.is_file():
        raise BadBackup(f"there is no file {path}")
    with ExitStack() as stack:
        try:
            backup = stack.enter_context(closing(Sqlite(str(path), read_only=True)))
            backup.begin_reading()
            schema.format_of(backup)
            if thorough:
                verify_stored(backup)
                if damage := backup.damage():
                    raise RegistryError(f"it is damaged: {damage}")
        except schema.NoTables:
            raise BadBackup(f"{path} is no usable back-up: it is empty") from None
        except RegistryError as error:
            raise BadBackup(f"{path} is no usable back-up: {error}") from None
        yield backup


@contextmanager
def _upgraded_copy(source: Database, namespaces: Namespaces, say: Say) -> Iterator[Database]:
    version = schema.format_of(source)
    with closing(Sqlite(TEMPORARY, create=True)) as copy:
        with copy.writing():
            schema.create(copy, version)
            _copy(source, copy, version)
            for message in upgrade_within(copy, namespaces):
                say(message)
        yield copy


@contextmanager
def _emptied(
    location: str, backup: Database, namespaces: Namespaces, report: Report, say: Say
) -> Iterator[Database]:
    """A writer's transaction on the registry, which has its tables and is about to be refilled."""
    waiting = waiting_notice(display_name(location), say)
    if not is_postgres(location) and (is_missing(location) or _is_damaged(location)):
        with folder_lock(location, waiting), new_file(location) as target:
            with target.writing():
                schema.create(target)
                yield target
            _set_aside(location, say)
        return
    with closing(connect(location)) as target, target.writing(waiting):
        ours, present = set(schema.TABLES), schema.own_tables(target)
        version = None
        # A registry that has lost tables is what a restore is for.
        with suppress(schema.NoTables, schema.Incomplete):
            version = schema.format_of(target)
        if version == schema.FORMAT:
            _compare(target, backup, namespaces, report)
        else:
            target.query("DROP TABLE IF EXISTS full_text") if target.ENGINE == "SQLite" else None
            for table in ours & present:
                target.query(f"DROP TABLE {table}")
            schema.create(target)
        yield target


def _compare(live: Database, backup: Database, namespaces: Namespaces, report: Report) -> None:
    """Warn of what the restore takes back."""
    lost = sum(
        1 for entry in history.entries(live) if history.find_entry(backup, entry.id) != entry
    )
    if lost:
        text = f"changes that the back-up does not have are lost: {lost:,}"
        report.warnings.add(Finding("lost", text))
    restored = iter(Walk(backup, namespaces, None))
    theirs = next(restored, None)
    for ours in Walk(live, namespaces, None):
        while theirs is not None and theirs.key < ours.key:
            theirs = next(restored, None)
        if theirs is not None and theirs.key == ours.key and ours.after and theirs.after:
            if lost_barriers(ours.barriers_after, theirs.barriers_after):
                report.warnings.add(
                    ours.finding("widened", widening(ours.identifier, theirs.barriers_after))
                )
            elif shown := disclosure(ours, ours.after, theirs.after):
                report.warnings.add(ours.finding("disclosed", shown))


def _copy(source: Database, target: Database, version: int) -> None:
    """What the target has given out since must not be given again, so it keeps a note of that."""
    if version > 1:
        target.query(_NOTE_AS_DROPPED)
    for table in schema.tables_of(version):
        is_kept = table in ("aliases", "dropped")
        if not is_kept:
            target.query(f"DELETE FROM {table}")
        for rows in source.scan(table):
            if is_kept:
                target.execute_many(
                    f"DELETE FROM {table} WHERE key = $1", [row[:1] for row in rows]
                )
            target.insert(table, rows)
    if version > 1:
        target.query(_FORGET_RETURNED)
        full_text(target).rebuild()


def _count(database: Database) -> int:
    return int(database.query("SELECT sum(records) FROM datasets")[0][0] or 0)


def _is_damaged(path: str) -> bool:
    try:
        with closing(Sqlite(path, read_only=True)) as database:
            return bool(database.damage())
    except RegistryError as error:
        if Sqlite.is_damage(error):
            return True
        raise


def _set_aside(path: str, say: Say) -> None:
    """A damaged file may hold changes that the back-up lacks."""
    if os.path.exists(path):
        os.replace(os.path.realpath(path), f"{path}.damaged")
        say(f"{path} was damaged, and is kept as {path}.damaged.")


def _is_same_file(location: str, path: Path) -> bool:
    return not is_postgres(location) and os.path.realpath(location) == os.path.realpath(path)
