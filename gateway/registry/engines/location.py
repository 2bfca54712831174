"""Where a registry is: a SQLite file, or a PostgreSQL URL."""

from pathlib import Path

from gateway.config.checks import is_postgres
from gateway.registry.engines.database import Database
from gateway.registry.engines.sqlite import Sqlite, empty_log


def connect(location: str, timeout: float = 0, read_only: bool = False) -> Database:
    """Open a registry that exists. `timeout` limits a reader's statements, in seconds."""
    if is_postgres(location):
        from gateway.registry.engines.postgres import Postgres  # psycopg is an extra

        return Postgres(location, timeout)
    return Sqlite(location, timeout=timeout or 5, read_only=read_only)


def settle(location: str) -> None:
    """Call after a long read, during which a writer may have had to leave its change in the log."""
    if not is_postgres(location):
        empty_log(location)


def is_missing(location: str) -> bool:
    """Whether it names a SQLite file that is not there yet."""
    return not is_postgres(location) and not Path(location).exists()


def display_name(location: str) -> str:
    """A URL may hold a password."""
    if not is_postgres(location):
        return location
    try:
        from gateway.registry.engines.postgres import describe
    except ImportError:
        return "the PostgreSQL registry"
    return describe(location)
