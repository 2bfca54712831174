"""Bringing a registry of an earlier release up to date, all of it or none."""

from collections.abc import Callable
from contextlib import closing

from gateway.core.namespace import Namespaces
from gateway.registry import schema
from gateway.registry.engines.database import Database
from gateway.registry.engines.location import connect, display_name
from gateway.registry.identity import check_id
from gateway.registry.indexes.writer import rebuild
from gateway.registry.upgrades import format_2, format_3

Say = Callable[[str], None]

# By the format that it leads to. Each runs once that format's tables are there, and returns what
# the operator must be told. It cannot use the derived tables, which are rebuilt at the end.
_STEPS: dict[int, Callable[[Database, Namespaces], list[str]]] = {
    2: format_2.convert,
    3: format_3.convert,
}


def upgrade_at(location: str, namespaces: Namespaces, say: Say, pinned: str | None) -> None:
    """Upgrade a registry if it needs that, on a connection that has no time limit."""
    with closing(connect(location)) as database:
        upgrade(database, namespaces, display_name(location), say, pinned)


def upgrade(
    database: Database, namespaces: Namespaces, name: str, say: Say, pinned: str | None
) -> None:
    """Upgrade a registry if it is the `pinned` one and needs that. Otherwise it is only read."""
    with database.reading():
        check_id(database, pinned)
        if not schema.needs_upgrade(database):
            return
        version = schema.format_of(database)
    if version < schema.FORMAT:
        say(f"Upgrading {name} from format {version} to format {schema.FORMAT}.")
    else:
        say(f"Rebuilding the indexes of {name} for this release.")
    with database.writing():
        messages = upgrade_within(database, namespaces)
    for message in messages:
        say(message)


def upgrade_within(database: Database, namespaces: Namespaces) -> list[str]:
    """Upgrade inside the caller's transaction, and return what the operator must be told."""
    if not schema.needs_upgrade(database):
        return []  # another node was first
    messages = upgrade_stored(database, namespaces)
    rebuild(database, namespaces)
    return messages


def upgrade_stored(database: Database, namespaces: Namespaces) -> list[str]:
    """Take the stored tables through each step. The caller must then rebuild the derived ones."""
    schema.check_names_are_free(database)
    messages = []
    for version in range(schema.format_of(database) + 1, schema.FORMAT + 1):
        schema.add_format(database, version)
        if step := _STEPS.get(version):
            messages += step(database, namespaces)
    database.query("UPDATE registry SET version = $1", (schema.FORMAT,))
    return messages
