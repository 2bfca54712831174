"""Copying a registry's tables from one database to another."""

import zlib
from collections.abc import Iterable, Iterator

import msgspec

from gateway.core.namespace import Namespaces
from gateway.registry import schema
from gateway.registry.engines.database import Database, RegistryError, Row
from gateway.registry.engines.full_text import full_text
from gateway.registry.indexes.writer import rebuild
from gateway.registry.recovery.verification import Damaged, verify_indexes


class SourceFailed(RegistryError):
    """The database that is being copied, and not the copy, has failed."""


def copy_tables(source: Database, target: Database, tables: Iterable[str]) -> None:
    """Replace the target's rows, inside the caller's transactions."""
    for table in tables:
        target.query(f"DELETE FROM {table}")
        for rows in _rows(source, table):
            target.insert(table, rows)
        if table == "documents":
            full_text(target).rebuild()


def _rows(source: Database, table: str) -> Iterator[list[Row]]:
    try:
        yield from source.scan(table)
    except RegistryError as error:
        raise SourceFailed(f"{error} (table {table})") from error


def copy_indexes(source: Database, target: Database, namespaces: Namespaces) -> bool:
    """Give the target the derived tables, and return whether they are right."""
    try:
        if schema.needs_upgrade(source):
            rebuild(target, namespaces)
            return True
        copy_tables(source, target, schema.tables_of(schema.FORMAT, derived=True))
        verify_indexes(target, namespaces, target.damage())
        return True
    except (schema.BadIndexes, SourceFailed):
        return False


def seal(backup: Database) -> None:
    """Put a checksum into the file's header, since SQLite keeps none of its own."""
    backup.query(f"PRAGMA application_id = {_generation_sum(backup)}")
    backup.query(f"PRAGMA user_version = {_checksum(backup)}")


def check_seal(backup: Database) -> None:
    """Raises Damaged. A file that has been written to as a registry has no seal any more."""
    if backup.query("PRAGMA application_id") == [(_generation_sum(backup),)]:
        if backup.query("PRAGMA user_version") != [(_checksum(backup),)]:
            raise Damaged("its checksum is wrong, so it has changed since it was made")


def _generation_sum(backup: Database) -> int:
    return zlib.crc32(repr(backup.query("SELECT generation FROM registry")).encode()) >> 1


def _checksum(backup: Database) -> int:
    value = 0
    for table in schema.tables_of(schema.format_of(backup), derived=False):
        for rows in backup.scan(table):
            for row in rows:
                value = zlib.crc32(msgspec.msgpack.encode(row), value)
    return value >> 1
