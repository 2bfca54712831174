"""Where a registry is: a SQLite file, or a PostgreSQL URL."""

from pathlib import Path

from gateway.config.checks import is_postgres
from gateway.registry.database import Database
from gateway.registry.sqlite import Sqlite


def connect(location: str, create: bool = False, timeout: float = 600) -> Database:
    """`timeout` is how many seconds to wait for a lock or a statement."""
    if is_postgres(location):
        from gateway.registry.postgres import Postgres  # psycopg is an extra

        return Postgres(location, timeout)
    return Sqlite(location, create, timeout)


def is_missing(location: str) -> bool:
    """Whether it names a SQLite file that is not there yet."""
    return not is_postgres(location) and not Path(location).exists()


def display_name(location: str) -> str:
    """A URL may hold a password."""
    return "the PostgreSQL registry" if is_postgres(location) else location
