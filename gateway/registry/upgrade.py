"""Bringing a registry of an earlier release up to date, all of it or none."""

from collections.abc import Callable
from contextlib import closing

from gateway.core.namespace import Namespaces
from gateway.registry import schema
from gateway.registry.changes import history
from gateway.registry.changes.change import timestamp
from gateway.registry.changes.walk import Walk
from gateway.registry.engines.database import Database
from gateway.registry.engines.location import connect, display_name
from gateway.registry.indexes.writer import IndexWriter
from gateway.registry.ledger import Ledgers

Say = Callable[[str], None]

_SHOWN = 1000
_NOTED = 20


def upgrade_at(location: str, namespaces: Namespaces, say: Say) -> None:
    """Upgrade a registry if it needs that, on a connection that has no time limit."""
    with closing(connect(location)) as database:
        upgrade(database, namespaces, display_name(location), say)


def upgrade(database: Database, namespaces: Namespaces, name: str, say: Say) -> None:
    """A current registry is only read."""
    with database.reading():
        version = schema.format_of(database)
    if version == schema.FORMAT:
        return
    say(f"Upgrading {name} from format {version} to format {schema.FORMAT}.")
    with database.writing():
        messages = upgrade_within(database, namespaces)
    for message in messages:
        say(message)


def upgrade_within(database: Database, namespaces: Namespaces) -> list[str]:
    """Upgrade inside the caller's transaction, and return what the operator must be told."""
    if schema.format_of(database) == schema.FORMAT:
        return []  # another node was first
    schema.add_format_2_tables(database)
    count, protected = _rebuild(database, namespaces)
    schema.add_format_2_columns(database)
    note = "upgrade from format 1"
    if count:
        note += f"; protected again: {', '.join(protected[:_NOTED])}"
        note += f" and {count - _NOTED:,} more" * (count > _NOTED)
    database.insert("changes", [history.HistoryEntry(1, timestamp(), "gateway", "upgrade", note)])
    database.query("UPDATE registry SET version = $1", (schema.FORMAT,))
    schema.announce_change(database)
    advice = 'a later dataset had published it; to publish it, say access = "public" there'
    messages = [f"Warning: {identifier} is protected again: {advice}" for identifier in protected]
    return messages + [f"Warning: and {count - _SHOWN:,} more like those"] * (count > _SHOWN)


def _rebuild(database: Database, namespaces: Namespaces) -> tuple[int, list[str]]:
    """Derive everything anew. Return how many records get protection back, and the first ones."""
    indexes = IndexWriter(database, Ledgers(database), upgrading=True)
    indexes.clear()
    count, protected = 0, []
    # No record of format 1 merges, so one differs from its top row only by protection from beneath.
    for node in Walk(database, namespaces, None, merges="0"):
        indexes.update(node)
        if node.after is not None and node.after.body is not None:
            count += 1
            if count <= _SHOWN:
                protected.append(node.identifier)
    indexes.finish()
    return count, protected
