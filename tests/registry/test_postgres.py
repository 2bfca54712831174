"""PostgreSQL as sites really have it."""

import psycopg
import pytest

from tests.support.engines import open_folder, start_pgbouncer
from tests.support.registries import opened, serves, settings_for, settled
from tests.support.sites import Site


def named(name):
    return f'["oid:2.1"]\nname = "{name}"\n["="]\n["=jürgen"]'


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_database_in_another_encoding_works_more_than_once(lab, postgres, encoding):
    url = postgres.new_database(f"ENCODING '{encoding}' TEMPLATE template0")
    gateway = lab.gateway(named("first"), settings_for(url))
    gateway.load(named("東京"), "--note", "für Jürgen")
    gateway.load(named("third"))
    gateway.run("undo")
    assert serves(gateway, "oid:2.1", "name", ["東京"])
    assert "für Jürgen" in gateway.run("history").stdout


def test_a_transaction_pooler_works_and_inherits_nothing(lab, postgres, processes, tmp_path):
    with open_folder() as folder:
        port = start_pgbouncer(processes, postgres, folder)
        url = postgres.new_database().replace(str(postgres.port), str(port))

        def session():
            with psycopg.connect(url, autocommit=True, prepare_threshold=None) as connection:
                return [
                    connection.execute(sql).fetchall()
                    for sql in (
                        # The pooler itself passes on each client's application_name.
                        "SELECT name, setting FROM pg_settings WHERE name <> 'application_name'",
                        "SELECT name FROM pg_prepared_statements",
                        "SELECT objid FROM pg_locks WHERE locktype = 'advisory'",
                        "SELECT name FROM pg_cursors",
                    )
                ]

        session()
        before = session()
        gateway = lab.gateway(None, settings_for(url))
        for number in range(8):
            gateway.load(named(number))
            assert serves(gateway, "oid:2.1", "name", [str(number)])
        gateway.run("backup", tmp_path / "saved")
        gateway.run("restore", tmp_path / "saved")
        assert session() == before


def test_only_a_write_makes_tables(lab, postgres):
    gateway = lab.gateway(None, settings_for(postgres.new_database()))
    assert settled(gateway, lambda: gateway.admin("/readyz").status == 200)
    assert gateway.fields("oid:2.1")["result"] == ["Not found"]
    assert "no tables yet" in gateway.run("check").stderr
    for command in (["datasets"], ["export"], ["history"], ["undo"], ["remove", "x"]):
        gateway.command(*command)
    gateway.load(named("a"), "--dry-run")
    with opened(gateway) as database:
        assert database.tables() == set()


def test_a_write_names_its_database_without_the_password(tmp_path, postgres):
    url = postgres.new_database().replace("gateway@", "gateway:hunter2@")
    output = Site(tmp_path, settings_for(url)).load(named("a")).output
    assert f"database {url.rpartition('/')[2]} on 127.0.0.1:{postgres.port}" in output
    assert "hunter2" not in output
