"""Which groups may edit which branches. No imported file can touch this."""

from collections.abc import Collection, Iterator

from gateway.registry.engines.cursor import END, after
from gateway.registry.engines.database import BATCH, Database, placeholders
from gateway.registry.keys import branch_end


def editors_of(database: Database, key: bytes) -> list[str]:
    """The groups that have been granted this very identifier."""
    return sorted(
        name for (name,) in database.query("SELECT name FROM grants WHERE key = $1", (key,))
    )


def grants_on(database: Database, keys: Collection[bytes]) -> list[tuple[bytes, str]]:
    """Return (key, group) for the grants on these keys, the highest first."""
    sql = f"SELECT key, name FROM grants WHERE key IN ({placeholders(len(keys))})"
    return sorted((key, name) for key, name in database.query(sql, list(keys)))


def grants_to(
    database: Database, groups: Collection[str] | None, below: bytes | None = None
) -> Iterator[tuple[bytes, str]]:
    """Yield (key, group) in tree order, for some groups or, with None, for all."""
    if groups is not None and not groups:
        return
    chosen = f"AND name IN ({placeholders(len(groups), 4)})" if groups else ""
    sql = f"SELECT key, name FROM grants WHERE (key, name) > ($1, $2) AND key < $3 {chosen}"
    position, end = (after(below), "") if below else (b"", ""), branch_end(below) if below else END
    while rows := database.query(
        f"{sql} ORDER BY key, name LIMIT {BATCH}", (*position, end, *(groups or ()))
    ):
        yield from rows
        position = rows[-1]


def set_editors(database: Database, key: bytes, groups: Collection[str]) -> None:
    database.query("DELETE FROM grants WHERE key = $1", (key,))
    database.insert("grants", [(key, name) for name in groups])
