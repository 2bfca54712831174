"""What the tests of the registry share."""

from contextlib import closing, contextmanager
from pathlib import Path

from gateway.registry.engines.location import connect
from gateway.service import load_config
from tests.support.clients import wait_until
from tests.support.sites import STAFF

BASE = 'base_url = "http://id.example"\n' + STAFF
ENGINES = ["sqlite", "postgres"]


def new_location(request, engine):
    return "r.db" if engine == "sqlite" else request.getfixturevalue("postgres").new_database()


def settings_for(location):
    return f'{BASE}registry.database = "{location}"\n'


def settled(gateway, condition):
    """A change is served within two seconds."""
    for _ in range(4):
        gateway.lab.advance(0.5)
        try:
            return wait_until(condition, patience=0.5)
        except AssertionError:
            continue
    return False


def serves(gateway, line, field, expected):
    return settled(gateway, lambda: gateway.fields(line).get(field) == expected)


def location_of(site):
    return load_config(site.config).database


@contextmanager
def opened(site):
    with closing(connect(location_of(site))) as database:
        yield database


def rows_of(site, *tables):
    """The content of some tables, by default all but the one whose row changes with each write."""
    with opened(site) as database, database.reading():
        return {
            table: sorted(database.query(f"SELECT * FROM {table}"), key=repr)
            for table in tables or database.tables() - {"registry"}
        }


def execute(site, sql):
    with opened(site) as database, database.writing():
        database.query(sql)


def lose(site):
    """Delete the file, or drop every table."""
    if (path := Path(location_of(site))).exists():
        for suffix in ("", "-wal", "-shm"):
            Path(f"{path}{suffix}").unlink(missing_ok=True)
    else:
        execute(site, "DROP SCHEMA public CASCADE; CREATE SCHEMA public")


def wreck_page(site, table):
    """Overwrite the first page of a table in a SQLite file."""
    with opened(site) as database:
        ((page,),) = database.query("SELECT rootpage FROM sqlite_master WHERE name = $1", [table])
        ((size,),) = database.query("PRAGMA page_size")
    with open(location_of(site), "r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)


def id_of(site):
    return rows_of(site, "identity")["identity"][0][0]
