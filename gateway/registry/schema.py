"""The tables, and how a registry of an earlier release is brought up to date."""

from collections.abc import Callable, Sequence

from gateway.registry.database import Database, RegistryError

_VERSION_1 = (
    # `generation` changes with every write, which is how servers notice one.
    "CREATE TABLE registry (version INTEGER NOT NULL, generation TEXT NOT NULL)",
    "INSERT INTO registry VALUES (0, '')",
    # Of two datasets that hold the same key, the one with the higher id wins.
    """CREATE TABLE datasets (
        id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, imported TEXT NOT NULL,
        records INTEGER NOT NULL)""",
    # The body is the record's fields as JSON.
    """CREATE TABLE records (
        key BLOB NOT NULL, dataset INTEGER NOT NULL, body BLOB NOT NULL,
        PRIMARY KEY (key, dataset)) WITHOUT ROWID""",
    # These two outlive datasets: what was given out once is never given out again.
    """CREATE TABLE assigned (
        key BLOB NOT NULL, name TEXT NOT NULL, value TEXT NOT NULL,
        PRIMARY KEY (key, name)) WITHOUT ROWID""",
    "CREATE TABLE aliases (key BLOB PRIMARY KEY, step TEXT NOT NULL) WITHOUT ROWID",
    # The rest is derived from the winning records; see indexes.py.
    """CREATE TABLE children (
        parent BLOB NOT NULL, key BLOB NOT NULL, dataset INTEGER NOT NULL, hidden TEXT,
        PRIMARY KEY (parent, key)) WITHOUT ROWID""",
    """CREATE TABLE names (
        namespace TEXT NOT NULL, guard TEXT NOT NULL, name BLOB NOT NULL, key BLOB NOT NULL,
        PRIMARY KEY (namespace, guard, name, key)) WITHOUT ROWID""",
    "CREATE TABLE guards (guard TEXT PRIMARY KEY) WITHOUT ROWID",
)


def _create(database: Database) -> None:
    for statement in _VERSION_1:
        database.query(statement)


Migration = Callable[[Database], None]

# The n-th takes a registry from version n-1 to n. Add to the end; never edit a released one.
MIGRATIONS: Sequence[Migration] = (_create,)


def migrate(database: Database, migrations: Sequence[Migration] = MIGRATIONS) -> None:
    """Apply what is missing, all or nothing. A current registry is only read."""
    if _version(database, len(migrations)) == len(migrations):
        return
    with database.transaction(writing=True):
        for migration in migrations[_version(database, len(migrations)) :]:
            migration(database)
        database.query("UPDATE registry SET version = ?", (len(migrations),))


def generation(database: Database) -> str:
    return str(database.query("SELECT generation FROM registry")[0][0])


def _version(database: Database, newest: int) -> int:
    tables = database.tables()
    if "registry" not in tables:
        if tables:
            raise RegistryError("it holds another program's tables")
        return 0
    version = int(database.query("SELECT version FROM registry")[0][0])
    if version > newest:
        raise RegistryError(f"it has format {version}; this release reads up to {newest}")
    return version
