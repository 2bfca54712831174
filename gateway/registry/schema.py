"""The tables of each stored format. Never edit a released one: add another, and an upgrade.

Format 2 only adds to format 1, and keeps the meaning of what the protocols read. So a connection
of the earlier release that is open when the registry is upgraded gives no wrong answers.
"""

import uuid

from gateway.registry.engines.database import Database, RegistryError
from gateway.registry.engines.full_text import full_text

FORMAT = 2

_FORMAT_1 = (
    "registry",
    "datasets",
    "records",
    "assigned",
    "aliases",
    "children",
    "names",
    "guards",
)
_FORMAT_2: tuple[str, ...] = (
    "changes",
    "changed_datasets",
    "earlier",
    "dropped",
    "documents",
    "vocabulary",
)
_FORMAT_2 += ("grants", "edits")
TABLES = {1: _FORMAT_1, 2: (*_FORMAT_1, *_FORMAT_2)}


class NoTables(RegistryError):
    """Nothing has been written to the database yet, or it has been wiped."""

    def __init__(self) -> None:
        super().__init__("it has no tables; gateway restore or gateway import makes them")


class Incomplete(RegistryError):
    """The registry has lost some of its tables, or is still being restored."""


def create(database: Database, version: int = FORMAT) -> None:
    """Make an empty registry, inside the caller's transaction."""
    _create_format_1(database)
    if version >= 2:
        add_format_2_tables(database)
        add_format_2_columns(database)
    database.insert("registry", [(version, uuid.uuid4().hex)])


def _create_format_1(database: Database) -> None:
    key, clustered = f"{database.BYTES} NOT NULL", database.CLUSTERED
    for table in (
        # One row. `generation` changes with every write, which is how servers notice one.
        "registry (version INTEGER NOT NULL, generation TEXT NOT NULL)",
        # Of two datasets that hold the same key, the one with the higher id lies on top.
        """datasets (
            id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, imported TEXT NOT NULL,
            records INTEGER NOT NULL)""",
        # The body is the record's fields as JSON. A key's highest row is served; see layers.py.
        f"""records (key {key}, dataset INTEGER NOT NULL, body {key},
            PRIMARY KEY (key, dataset)) {clustered}""",
        # The ledger. It outlives datasets: what was given out once is never given out again.
        f"""assigned (key {key}, name TEXT NOT NULL, value TEXT NOT NULL,
            PRIMARY KEY (key, name)) {clustered}""",
        f"aliases (key {key} PRIMARY KEY, step TEXT NOT NULL) {clustered}",
        # These are derived from the served records; see indexes.py.
        f"""children (parent {key}, key {key}, dataset INTEGER NOT NULL, hidden TEXT,
            PRIMARY KEY (parent, key)) {clustered}""",
        f"""names (namespace TEXT NOT NULL, guard TEXT NOT NULL, name {key}, key {key},
            PRIMARY KEY (namespace, guard, name, key)) {clustered}""",
        f"guards (guard TEXT PRIMARY KEY) {clustered}",
    ):
        database.query(f"CREATE TABLE {table}")


def add_format_2_tables(database: Database) -> None:
    key, clustered = f"{database.BYTES} NOT NULL", database.CLUSTERED
    for table in (
        # The history; see history.py.
        """changes (
            id INTEGER PRIMARY KEY, time TEXT NOT NULL, author TEXT NOT NULL,
            action TEXT NOT NULL, note TEXT NOT NULL)""",
        f"""changed_datasets (
            change INTEGER NOT NULL, dataset INTEGER NOT NULL, name TEXT NOT NULL,
            existed INTEGER NOT NULL, remains INTEGER NOT NULL, earlier_source TEXT NOT NULL,
            added INTEGER NOT NULL, changed INTEGER NOT NULL, removed INTEGER NOT NULL,
            kept INTEGER NOT NULL, PRIMARY KEY (change, dataset)) {clustered}""",
        # The row of `records` that a change replaced; the body is null where there was none.
        f"""earlier (
            change INTEGER NOT NULL, key {key}, dataset INTEGER NOT NULL, body {database.BYTES},
            merges INTEGER NOT NULL, PRIMARY KEY (change, key, dataset)) {clustered}""",
        # Identifiers that once had a record, with its name in UTF-8.
        f"dropped (key {key} PRIMARY KEY, name {key}) {clustered}",
        # The groups that may edit a branch; see rights.py.
        f"grants (key {key}, name TEXT NOT NULL, PRIMARY KEY (key, name)) {clustered}",
        # What each edit made of a record as it was served, or of its grants, as JSON.
        f"""edits (
            key {key}, change INTEGER NOT NULL, kind TEXT NOT NULL, old {database.BYTES},
            new {database.BYTES}, PRIMARY KEY (key, change, kind)) {clustered}""",
        # The word index, derived from the served records; see documents.py.
        f"""documents (
            id {database.INT64} PRIMARY KEY, key {key}, guard TEXT NOT NULL, own INTEGER NOT NULL,
            terms TEXT NOT NULL)""",
        f"vocabulary (term {key} PRIMARY KEY, documents INTEGER NOT NULL) {clustered}",
    ):
        database.query(f"CREATE TABLE {table}")
    full_text(database).create()
    database.query("CREATE INDEX documents_by_key ON documents (guard, own, key)")
    # With these, a change costs what it touches.
    database.query("CREATE INDEX records_by_dataset ON records (dataset, key)")
    database.query("CREATE INDEX grants_by_name ON grants (name, key)")
    database.query("CREATE INDEX edits_by_change ON edits (change)")
    database.query("CREATE INDEX names_by_key ON names (key)")
    database.query("CREATE INDEX changed_datasets_by_name ON changed_datasets (name, change)")


def add_format_2_columns(database: Database) -> None:
    """On PostgreSQL this shuts readers out until the commit, so an upgrade does it last."""
    # The paths that it was imported from, as a JSON array.
    database.query("ALTER TABLE datasets ADD COLUMN source TEXT NOT NULL DEFAULT '[]'")
    # 1 if the record takes the fields that it lacks from the one beneath it.
    database.query("ALTER TABLE records ADD COLUMN merges INTEGER NOT NULL DEFAULT 0")


def format_of(database: Database) -> int:
    """The format of a whole registry. Raises NoTables, or RegistryError if it is not one."""
    tables = database.tables()
    if not tables:
        raise NoTables
    if tables.isdisjoint(TABLES[FORMAT]):
        raise RegistryError("it holds another program's tables")
    versions = database.query("SELECT version FROM registry") if "registry" in tables else []
    version = int(versions[0][0]) if versions else 0
    if version > FORMAT:
        raise RegistryError(f"it has format {version}; this release reads up to {FORMAT}")
    missing = set(TABLES.get(version, ["registry"])) - (tables - database.unfinished_tables())
    if missing or not version:
        names = ", ".join(sorted(missing or ["registry"]))
        raise Incomplete(f"it is incomplete (table {names}); gateway restore replaces it")
    return version


def generation(database: Database) -> str:
    rows = database.query("SELECT generation, version FROM registry")
    if not rows or rows[0][1] != FORMAT:
        raise RegistryError("its format has changed while it was open")
    return str(rows[0][0])


def announce_change(database: Database) -> None:
    """Make servers drop what they have read."""
    database.query("UPDATE registry SET generation = $1", (uuid.uuid4().hex,))
