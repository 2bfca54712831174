"""Which groups may edit which branches. No imported file can touch this."""

from collections.abc import Collection

from gateway.registry.engines.database import Database, placeholders


def editors_of(database: Database, key: bytes) -> list[str]:
    """The groups that have been granted this very identifier."""
    return sorted(
        name for (name,) in database.query("SELECT name FROM grants WHERE key = $1", (key,))
    )


def grants_on(database: Database, keys: Collection[bytes]) -> list[tuple[bytes, str]]:
    """(key, group), the highest first."""
    sql = f"SELECT key, name FROM grants WHERE key IN ({placeholders(len(keys))})"
    return sorted((key, name) for key, name in database.query(sql, list(keys)))


def grants_to(
    database: Database, groups: Collection[str] | None, limit: int
) -> list[tuple[bytes, str]]:
    """(key, group) in tree order, for some groups or, with None, for all."""
    if groups is not None and not groups:
        return []
    chosen = f"WHERE name IN ({placeholders(len(groups), 2)})" if groups else ""
    sql = f"SELECT key, name FROM grants {chosen} ORDER BY key LIMIT $1"
    return sorted((key, name) for key, name in database.query(sql, (limit, *(groups or ()))))


def set_editors(database: Database, key: bytes, groups: Collection[str]) -> None:
    database.query("DELETE FROM grants WHERE key = $1", (key,))
    database.insert("grants", [(key, name) for name in groups])
