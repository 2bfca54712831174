"""What the tests of the registry share."""

from contextlib import closing, contextmanager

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
