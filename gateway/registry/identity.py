"""Which registry a database holds, and how far its history has come."""

from typing import NamedTuple

from gateway.registry import schema
from gateway.registry.engines.database import Database, RegistryError

_HOLDS = (
    "SELECT 1 FROM identity WHERE id = $1"
    " AND ($2 = '' OR EXISTS (SELECT 1 FROM changes WHERE stamp = $2))"
)
_WAS_SUPERSEDED = "SELECT 1 FROM superseded WHERE stamp = $2"


class Lost(RegistryError):
    """There is no registry where the configuration says that there is one."""

    def __init__(self) -> None:
        super().__init__(
            "registry.id is set, but there is no registry; gateway restore brings it back,"
            " or take that setting out to start a new one"
        )


class Position(NamedTuple):
    """A registry's id, and the stamp of its latest change if it has one."""

    id: str
    stamp: str


def registry_id(database: Database) -> str:
    """Return the id of a registry of the present format."""
    if (found := database.value("SELECT id FROM identity")) is None:
        raise schema.Incomplete("identity")
    return str(found)


def check_id(database: Database, pinned: str | None) -> None:
    """Raise RegistryError unless it is the registry that `registry.id` names, if that is set."""
    if pinned is None:
        return
    try:
        version = schema.format_of(database)
    except schema.NoTables:
        raise Lost from None
    found = registry_id(database) if version == schema.FORMAT else f"none (format {version})"
    if found != pinned:
        raise RegistryError(f"it is not the registry that registry.id names: its id is {found}")


def position_of(database: Database) -> Position:
    stamp = database.value("SELECT stamp FROM changes ORDER BY id DESC LIMIT 1", default="")
    return Position(registry_id(database), stamp)


def holds(database: Database, position: Position) -> bool:
    """Whether it is the same registry, and has every change that that had."""
    return bool(database.query(_HOLDS, position))


def follows(database: Database, position: Position) -> bool:
    """Whether it `holds` a position, or has been knowingly restored from there."""
    return bool(database.query(f"{_HOLDS} UNION ALL {_WAS_SUPERSEDED}", position))
