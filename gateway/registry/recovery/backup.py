"""A whole registry as one SQLite file, whichever engine it comes from."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from gateway.config.loading import Config
from gateway.core.namespace import Namespaces
from gateway.registry import schema
from gateway.registry.changes.writing import folder_lock, new_file, waiting_notice
from gateway.registry.engines.database import Database, RegistryError
from gateway.registry.engines.location import connect, settle
from gateway.registry.engines.sqlite import Sqlite
from gateway.registry.identity import check_id, holds, position_of, registry_id
from gateway.registry.indexes.writer import rebuild
from gateway.registry.recovery.copying import SourceFailed, copy_indexes, copy_tables, seal
from gateway.registry.recovery.files import is_same_file, set_aside, take_over_rights
from gateway.registry.recovery.verification import Damaged, verify_pages, verify_stored
from gateway.registry.upgrades.steps import Say

_IS_TAKEN = " UNION ALL ".join(
    f"SELECT 1 FROM {table} WHERE key = $1" for table in ("records", "dropped", "grants")
)
_IS_CLAIMED = "SELECT 1 FROM aliases WHERE key = $1"
_LATEST = "SELECT id, time, author, note FROM changes ORDER BY id DESC LIMIT 1"


class BadBackup(Exception):
    """The file cannot be written or read as a back-up."""


def back_up(config: Config, path: Path, namespaces: Namespaces, say: Say) -> int:
    """Copy one snapshot, in the format that it has, and verify it. Return its number of records."""
    if is_same_file(config.database, path):
        raise BadBackup(f"{path} is the registry itself")
    try:
        with closing(connect(config.database, read_only=True)) as source, source.reading():
            check_id(source, config.settings.registry.id)
            damage = verify_pages(source)
            # Only the present format's indexes can be rebuilt without an upgrade.
            if damage and schema.format_of(source) < schema.FORMAT:
                raise Damaged(damage)
            with _writing(path, say):
                return _write(source, path, namespaces, say, damage is not None)
    finally:
        settle(config.database)


@contextmanager
def _writing(path: Path, say: Say) -> Iterator[None]:
    try:
        with folder_lock(str(path), waiting_notice(str(path), say)):
            yield
    except (SourceFailed, Damaged, schema.Incomplete):
        raise
    except (RegistryError, OSError) as error:
        raise BadBackup(f"cannot write {path}: {getattr(error, 'strerror', error)}") from None


def _write(
    source: Database, path: Path, namespaces: Namespaces, say: Say, has_bad_pages: bool
) -> int:
    version, reason = schema.format_of(source), _reason_to_keep(path, source)

    def make_way(draft: str) -> None:
        if path.exists() and path.stat().st_size:
            take_over_rights(draft, str(path))
        if reason is not None:
            say(f"Warning: {path} {reason}, so it is kept as {set_aside(str(path), 'kept')}.")

    # It holds the hidden records too.
    with new_file(str(path), 0o600, False, make_way) as target, target.writing():
        schema.create(target, version)
        copy_tables(source, target, schema.tables_of(version, derived=False))
        if version < schema.FORMAT or has_bad_pages:  # else `copy_indexes` checks the pages
            verify_pages(target)
        count = verify_stored(target)
        if version < schema.FORMAT:
            copy_tables(source, target, schema.tables_of(version, derived=True))
        elif has_bad_pages or not copy_indexes(source, target, namespaces):
            rebuild(target, namespaces)
            say("Warning: the registry's indexes are damaged; gateway reindex rebuilds them.")
        seal(target)
    return count


def _reason_to_keep(path: Path, source: Database) -> str | None:
    """Return why a back-up that is in the way must not be destroyed. Raises BadBackup."""
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return None
    with ExitStack() as stack:
        try:
            earlier = stack.enter_context(opened_backup(path, may_be_damaged=True))
        except BadBackup:
            raise BadBackup(f"{path} exists and is no back-up, so it is not overwritten") from None
        if earlier.query("PRAGMA journal_mode") == [("wal",)]:
            raise BadBackup(f"{path} is a registry and not a back-up, so it is not overwritten")
        try:
            return _difference(earlier, source)
        except RegistryError:
            return "is damaged"


def _difference(earlier: Database, source: Database) -> str | None:
    version = schema.format_of(earlier)
    if version != schema.format_of(source):
        return f"has format {version}"
    if version == schema.FORMAT:
        if registry_id(earlier) != registry_id(source):
            return "is a back-up of another registry"
        if not holds(source, position_of(earlier)):
            return "has changes that the registry lacks"
        return None if _has_taken(source, earlier) else "has identifiers taken that are free now"
    # The earlier formats have no id, and format 1 no history either.
    if version == 1:
        is_held = earlier.query("SELECT * FROM registry") == source.query("SELECT * FROM registry")
    else:
        sql = "SELECT id, time, author, note FROM changes WHERE id = $1"
        is_held = all(source.query(sql, row[:1]) == [row] for row in earlier.query(_LATEST))
    return None if is_held else "may have changes that the registry lacks"


def _has_taken(source: Database, earlier: Database) -> bool:
    """Whether all that was taken still is. A restore adds to that without making a change."""
    for table, sql in (("dropped", _IS_TAKEN), ("grants", _IS_TAKEN), ("aliases", _IS_CLAIMED)):
        for rows in earlier.scan(table):
            if not all(source.query(sql, row[:1]) for row in rows):
                return False
    return True


@contextmanager
def opened_backup(path: Path, may_be_damaged: bool = False) -> Iterator[Database]:
    """One snapshot of a file that has a registry's tables. Raises BadBackup."""
    if not path.is_file():
        raise BadBackup(f"there is no file {path}")
    with ExitStack() as stack:
        with blaming(path):
            backup = stack.enter_context(
                closing(Sqlite(str(path), read_only=True, is_damaged=may_be_damaged))
            )
            backup.begin_reading()
            schema.format_of(backup)
        yield backup


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Report errors as those of a back-up, and not of the registry."""
    try:
        yield
    except schema.NoTables:
        raise BadBackup(f"{path} is no usable back-up: it is empty") from None
    except RegistryError as error:
        raise BadBackup(f"{path} is no usable back-up: {error.cause}") from None
