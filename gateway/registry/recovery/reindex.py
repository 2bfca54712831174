"""Rebuilding the derived tables on request."""

from contextlib import closing

from gateway.config.loading import Config
from gateway.core.namespace import Namespaces
from gateway.registry.changes.writing import waiting_notice
from gateway.registry.engines.location import connect, display_name
from gateway.registry.identity import check_id
from gateway.registry.indexes.writer import rebuild
from gateway.registry.recovery.verification import verify_pages, verify_stored
from gateway.registry.upgrades.steps import Say, upgrade_stored


def reindex(config: Config, namespaces: Namespaces, say: Say) -> int:
    """Rebuild them in one transaction, however damaged. Return the number of served records."""
    location = config.database
    with closing(connect(location)) as database:
        # Once SQLite has met a damaged page, it lets that transaction write no more.
        with database.reading():
            check_id(database, config.settings.registry.id)
            is_damaged = verify_pages(database) is not None
            verify_stored(database)
        with database.writing(waiting_notice(display_name(location), say)):
            messages = upgrade_stored(database, namespaces)
            count = rebuild(database, namespaces, is_damaged)
        if is_damaged:
            database.compact()
    for message in messages:
        say(message)
    return count
