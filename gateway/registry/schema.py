"""The tables of each stored format. Never edit a released one: add another, and an upgrade.

The stored tables hold what users have put in. The derived ones can be rebuilt from them, and have a
version of their own.
"""

import re
import uuid
from collections.abc import Iterable
from typing import NamedTuple

from gateway.registry.engines.database import RESTORE, Database, RegistryError
from gateway.registry.engines.full_text import full_text

FORMAT = 3
# Raise it when the same records would give other derived rows. Registries are then indexed anew.
INDEX_VERSION = 2


class Table(NamedTuple):
    """A table, as the format that brought it makes it."""

    since: int
    columns: str
    is_derived: bool = False
    is_clustered: bool = True  # stored in the order of its key
    indexes: tuple[str, ...] = ()


TABLES = {
    # One row. `generation` changes with every write, which is how servers notice one.
    "registry": Table(1, "version INTEGER NOT NULL, generation TEXT NOT NULL", is_clustered=False),
    # Of two datasets that hold the same key, the one with the higher id lies on top.
    "datasets": Table(
        1,
        "id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, imported TEXT NOT NULL,"
        " records INTEGER NOT NULL",
        is_clustered=False,
    ),
    # The body is the record's fields as JSON. A key's highest row is served; see layers.py.
    "records": Table(
        1, "key {key}, dataset INTEGER NOT NULL, body {key}, PRIMARY KEY (key, dataset)"
    ),
    # The ledger. It outlives datasets: what was given out once is never given out again.
    "assigned": Table(
        1, "key {key}, name TEXT NOT NULL, value TEXT NOT NULL, PRIMARY KEY (key, name)"
    ),
    "aliases": Table(1, "key {key} PRIMARY KEY, step TEXT NOT NULL"),
    # The history; see changes/history.py.
    "changes": Table(
        2,
        "id INTEGER PRIMARY KEY, time TEXT NOT NULL, author TEXT NOT NULL, action TEXT NOT NULL,"
        " note TEXT NOT NULL",
        is_clustered=False,
    ),
    "changed_datasets": Table(
        2,
        "change INTEGER NOT NULL, dataset INTEGER NOT NULL, name TEXT NOT NULL,"
        " existed INTEGER NOT NULL, remains INTEGER NOT NULL, earlier_source TEXT NOT NULL,"
        " added INTEGER NOT NULL, changed INTEGER NOT NULL, removed INTEGER NOT NULL,"
        " kept INTEGER NOT NULL, PRIMARY KEY (change, dataset)",
        indexes=("changed_datasets_by_name ON changed_datasets (name, change)",),
    ),
    # The row of `records` that a change replaced; the body is null where there was none.
    "earlier": Table(
        2,
        "change INTEGER NOT NULL, key {key}, dataset INTEGER NOT NULL, body {bytes},"
        " merges INTEGER NOT NULL, PRIMARY KEY (change, key, dataset)",
    ),
    # What each edit made of a record as it was served, or of its grants, as JSON.
    "edits": Table(
        2,
        "key {key}, change INTEGER NOT NULL, kind TEXT NOT NULL, old {bytes}, new {bytes},"
        " PRIMARY KEY (key, change, kind)",
        indexes=("edits_by_change ON edits (change)",),
    ),
    # Identifiers that were given out, by a record or a grant, and have no record now; with the
    # record's name in UTF-8. A row goes only when its identifier has a record again.
    "dropped": Table(2, "key {key} PRIMARY KEY, name {key}"),
    # The groups that may edit a branch; see rights.py.
    "grants": Table(
        2,
        "key {key}, name TEXT NOT NULL, PRIMARY KEY (key, name)",
        indexes=("grants_by_name ON grants (name, key)",),
    ),
    # Who could see a record before and after a change. There is no row if everyone could.
    "version_guards": Table(
        3,
        "change INTEGER NOT NULL, key {key}, old TEXT NOT NULL, new TEXT NOT NULL,"
        " PRIMARY KEY (change, key)",
    ),
    # One row. Back-ups keep it; see identity.py.
    "identity": Table(3, "id TEXT PRIMARY KEY"),
    # The stamps of the changes that a restore has taken back, and has warned of.
    "superseded": Table(3, "stamp TEXT PRIMARY KEY"),
    # The child that a request has added, so that a repeat of it adds no other.
    "requests": Table(3, "digest {key} PRIMARY KEY, key {key}"),
    # The derived tables; see indexes/rows.py.
    "children": Table(
        1,
        "parent {key}, key {key}, dataset INTEGER NOT NULL, hidden TEXT, PRIMARY KEY (parent, key)",
        is_derived=True,
    ),
    "names": Table(
        1,
        "namespace TEXT NOT NULL, guard TEXT NOT NULL, name {key}, key {key},"
        " PRIMARY KEY (namespace, guard, name, key)",
        is_derived=True,
        indexes=("names_by_key ON names (key)",),
    ),
    "guards": Table(1, "guard TEXT PRIMARY KEY", is_derived=True),
    "documents": Table(
        2,
        "id {int64} PRIMARY KEY, key {key}, guard TEXT NOT NULL, own INTEGER NOT NULL,"
        " terms TEXT NOT NULL",
        is_derived=True,
        is_clustered=False,
        indexes=("documents_by_key ON documents (guard, own, key)",),
    ),
    "vocabulary": Table(2, "term {key} PRIMARY KEY, documents INTEGER NOT NULL", is_derived=True),
    "labels": Table(
        3,
        "digest {key}, key {key}, guard TEXT NOT NULL, PRIMARY KEY (digest, key)",
        is_derived=True,
    ),
    "barriers": Table(
        3,
        "key {key}, access TEXT NOT NULL, readers TEXT NOT NULL,"
        " PRIMARY KEY (key, access, readers)",
        is_derived=True,
    ),
    # One row, with the INDEX_VERSION of those above, and a value that changes with `barriers`.
    "derived": Table(
        3, "version INTEGER NOT NULL, protection TEXT NOT NULL", is_derived=True, is_clustered=False
    ),
}

# What each format does to the tables of those before it.
_ALTERATIONS = {
    2: (
        # With this, a change costs what it touches.
        "CREATE INDEX records_by_dataset ON records (dataset, key)",
        # The paths that it was imported from, as a JSON array.
        "ALTER TABLE datasets ADD COLUMN source TEXT NOT NULL DEFAULT '[]'",
        # How the row combines with those beneath it; see layers.py.
        "ALTER TABLE records ADD COLUMN merges INTEGER NOT NULL DEFAULT 0",
    ),
    3: (
        # Who could see the record when it was dropped.
        "ALTER TABLE dropped ADD COLUMN guard TEXT NOT NULL DEFAULT ',,'",
        # A random value, which tells a change from one of the same number in another copy.
        "ALTER TABLE changes ADD COLUMN stamp TEXT NOT NULL DEFAULT ''",
        # Neither engine keeps checksums of its own by default; see datasets.py.
        "ALTER TABLE datasets ADD COLUMN checksum BIGINT NOT NULL DEFAULT 0",
        "CREATE INDEX changes_by_stamp ON changes (stamp)",
    ),
}


class NoTables(RegistryError):
    """Nothing has been written to the database yet, or it has been wiped."""

    def __init__(self) -> None:
        super().__init__("it has no tables; gateway restore or gateway import makes them")


class Incomplete(RegistryError):
    """The registry has lost some of its stored tables, or is still being restored."""

    def __init__(self, tables: str) -> None:
        super().__init__(f"it is incomplete (table {tables})", RESTORE)


class BadIndexes(RegistryError):
    """The derived tables cannot be used, though the stored ones can."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause, "gateway reindex rebuilds them")


def new_value() -> str:
    """Return a value that no other registry, change or generation has."""
    return uuid.uuid4().hex


def tables_of(version: int, derived: bool | None = None) -> list[str]:
    """Return a format's tables: all of them, or only the derived or the stored ones."""
    return [
        name
        for name, table in TABLES.items()
        if table.since <= version and derived in (None, table.is_derived)
    ]


def create(database: Database, version: int = FORMAT) -> None:
    """Make an empty registry, inside the caller's transaction."""
    for each in range(1, version + 1):
        add_format(database, each)
    database.insert("registry", [(version, new_value())])
    if version == FORMAT:
        database.insert("identity", [(new_value(),)])
        database.insert("derived", [(INDEX_VERSION, "")])


def add_format(database: Database, version: int) -> None:
    """Add the tables and columns that a format has beyond the one before it."""
    create_tables(database, [name for name, table in TABLES.items() if table.since == version])
    for statement in _ALTERATIONS.get(version, ()):
        database.query(statement)


def create_tables(database: Database, names: Iterable[str]) -> None:
    types = {"key": f"{database.BYTES} NOT NULL", "bytes": database.BYTES, "int64": database.INT64}
    for name in names:
        table = TABLES[name]
        order = database.CLUSTERED if table.is_clustered else ""
        database.query(f"CREATE TABLE {name} ({table.columns.format(**types)}) {order}")
        create_indexes(database, name)
        if name == "documents":
            full_text(database).create()


def create_indexes(database: Database, table: str) -> None:
    for index in TABLES[table].indexes:
        database.query(f"CREATE INDEX IF NOT EXISTS {index}")


def own_tables(database: Database) -> set[str]:
    """Return the tables that are a registry's, by their columns as well as their names."""
    found = database.columns()
    return {name for name in TABLES if name in found and _is_ours(name, found[name])}


def _is_ours(table: str, columns: list[str]) -> bool:
    ours = re.findall(r"(?:^|, )([a-z_]+) ", TABLES[table].columns)
    return columns[: len(ours)] == ours


def check_names_are_free(database: Database) -> None:
    """Raise RegistryError if another program has a table under a name that a registry needs."""
    if taken := (database.tables() & set(TABLES)) - own_tables(database):
        raise RegistryError(f"another program's table is in the way ({', '.join(sorted(taken))})")


def format_of(database: Database) -> int:
    """Return the format of a registry that has all its stored tables. Raises RegistryError."""
    return _inspect(database)[0]


def _inspect(database: Database) -> tuple[int, set[str]]:
    """Return the format, and the tables that are whole."""
    own = own_tables(database)
    if not own and not database.tables():
        raise NoTables
    if own.isdisjoint(("registry", "records", "datasets")):
        raise RegistryError("it holds another program's tables, and no registry")
    version = int(database.value("SELECT version FROM registry", (), 0)) if "registry" in own else 0
    if version > FORMAT:
        raise RegistryError(f"it has format {version}; this release reads up to {FORMAT}")
    whole = own - database.unfinished_tables()
    missing = set(tables_of(version, derived=False)) - whole
    if missing or not version:
        raise Incomplete(", ".join(sorted(missing or ["registry"])))
    return version, whole


def needs_upgrade(database: Database) -> bool:
    """Whether its format or its indexes are an earlier release's. Raises RegistryError."""
    version, whole = _inspect(database)
    if version < FORMAT:
        return True
    indexed = database.value("SELECT version FROM derived") if "derived" in whole else None
    if indexed is not None and indexed < INDEX_VERSION:
        return True
    if indexed is not None and indexed > INDEX_VERSION:
        raise BadIndexes("its indexes are those of a later release")
    if indexed is None or not whole >= set(TABLES):
        names = ", ".join(sorted(set(TABLES) - whole or ["derived"]))
        raise BadIndexes(f"its indexes are incomplete (table {names})")
    return False


def generation(database: Database) -> str:
    rows = database.query("SELECT generation, version FROM registry")
    if not rows or rows[0][1] != FORMAT:
        raise RegistryError("its format has changed while it was open")
    return str(rows[0][0])


def announce_change(database: Database) -> None:
    """Make servers drop what they have read."""
    database.query("UPDATE registry SET generation = $1", (new_value(),))
