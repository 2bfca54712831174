"""gateway backup and restore, and the engines' own ways of doing the same."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.support.processes import run
from tests.support.registries import (
    ENGINES,
    location_of,
    new_location,
    opened,
    rows_of,
    serves,
    settings_for,
    settled,
    wreck_page,
)
from tests.support.sites import Site

OLD = '["oid:2.1"]\nname = "old"'
NEW = '["oid:2.1"]\nname = "new"'


def fill(site):
    site.load('["="]\n["=alice"]\n["=gone"]\n["oid:2.1"]\naccess = "hidden"', name="z")
    site.load('["="]\n["=alice"]\n["oid:2.1"]\naccess = "hidden"', name="z")
    site.load('["oid:2.1"]\nname = "Größe \\\\ \\t"', "--merge", name="a")


@pytest.mark.parametrize("target", ENGINES)
def test_a_backup_restores_every_row_on_either_engine(request, site, tmp_path, target):
    fill(site)
    saved = tmp_path / "saved"
    site.run("backup", saved)
    assert (saved.stat().st_mode & 0o777, list(tmp_path.glob("saved?*"))) == (0o600, [])
    other = Site(tmp_path / "other", settings_for(new_location(request, target)))
    other.run("restore", saved)
    assert rows_of(other) == rows_of(site)
    assert rows_of(other)["assigned"]
    other.run("undo", 2)
    assert "xri://=gone" in other.records()


def test_a_restore_under_a_running_server_is_served_and_says_what_it_loses(gateway, tmp_path):
    gateway.load(OLD)
    gateway.run("backup", tmp_path / "saved")
    gateway.load(NEW + '\naccess = "hidden"\n["oid:2.2"]')
    assert serves(gateway, "oid:", "subordinate", ["oid:2.2"])
    stderr = gateway.run("restore", tmp_path / "saved").stderr
    assert "Warning: changes that the back-up does not have are lost: 1" in stderr
    assert "Warning: oid:2.1 becomes PUBLIC" in stderr
    assert serves(gateway, "oid:", "subordinate", ["oid:2.1 (old)"])


@pytest.mark.parametrize(
    "harm", ["empty", "text", "cut", "overwritten", "syntax", "letter", "foreign", "missing"]
)
def test_a_bad_backup_restores_nothing(site, tmp_path, harm):
    site.load("".join(f'["oid:2.{n}"]\nname = "{n:0200}"\n' for n in range(500)))
    saved = tmp_path / "saved"
    site.run("backup", saved)
    whole, before = saved.read_bytes(), rows_of(site)
    half = whole.index(b'{"name":"%0200d"' % 250)
    saved.write_bytes(
        {
            "text": OLD.encode(),
            "cut": whole[:half],
            "overwritten": whole[:half] + bytes(8192) + whole[half + 8192 :],
            "syntax": whole.replace(b'{"name":"%0200d"' % 250, b'{"name"?"%0200d"' % 250),
            "letter": whole.replace(b"records.toml", b"recorbs.toml"),
        }.get(harm, b"")
    )
    if harm == "foreign":
        with closing(sqlite3.connect(saved)) as foreign:
            foreign.execute("CREATE TABLE theirs (x)")
    if harm == "missing":
        saved.unlink()
    result = site.command("restore", saved)
    assert (result.exit_code, rows_of(site)) == (1, before)
    assert str(saved) in result.stderr


def test_a_backup_overwrites_only_a_backup(tmp_path):
    site = Site(tmp_path)
    site.load(OLD)
    other = Site(tmp_path / "other")
    other.load(NEW)
    for path in (site.config, tmp_path / "registry.db", tmp_path, other.folder / "registry.db"):
        assert "no back-up was made" in site.command("backup", path).stderr
    site.run("backup", tmp_path / "saved")
    site.load(NEW)
    site.run("backup", tmp_path / "saved")
    site.run("undo")
    site.run("restore", tmp_path / "saved")
    assert site.records() == {"oid:2.1": {"name": "new"}}


def test_a_wiped_registry_is_unavailable_and_no_backup_of_it_replaces_a_good_one(gateway, tmp_path):
    gateway.load(OLD)
    gateway.run("backup", tmp_path / "saved")
    assert serves(gateway, "oid:2.1", "name", ["old"])
    with opened(gateway) as database, database.writing():
        for table in database.tables():
            database.query(f"DROP TABLE {table}")
    assert serves(gateway, "oid:2.1", "result", ["Service error"])
    assert settled(gateway, lambda: gateway.admin("/readyz").status == 503)
    gateway.command("check")
    assert gateway.command("backup", tmp_path / "saved").exit_code == 1
    with opened(gateway) as database:
        assert database.tables() == set()
    gateway.run("restore", tmp_path / "saved")
    assert serves(gateway, "oid:2.1", "name", ["old"])


def test_a_registry_that_has_lost_a_table_takes_no_import_and_a_restore_mends_it(site, tmp_path):
    site.load(OLD)
    site.run("backup", tmp_path / "saved")
    with opened(site) as database, database.writing():
        database.query("DROP TABLE aliases")
    for result in (site.command("check"), site.try_import(NEW)):
        assert (result.exit_code, "incomplete (table aliases)" in result.stderr) == (1, True)
    site.run("restore", tmp_path / "saved")
    site.run("check")


def test_a_damaged_file_is_found_and_a_restore_keeps_it_aside(lab, tmp_path):
    gateway = lab.gateway("".join(f'["oid:2.{n}"]\nname = "{n:0200}"\n' for n in range(500)))
    gateway.run("backup", tmp_path / "saved")
    wreck_page(gateway, "records")
    for result in (gateway.command("check"), gateway.command("backup", tmp_path / "saved")):
        assert (result.exit_code, "registry.db" in result.stderr) == (1, True)
    assert "registry.db.damaged" in gateway.run("restore", tmp_path / "saved").stderr
    gateway.run("check")
    assert serves(gateway, "oid:2.250", "name", [f"{250:0200}"])


def test_a_copy_put_over_the_file_is_served_and_stays(processes):
    gateway = processes.gateway(OLD)
    path = gateway.folder / "registry.db"
    shutil.copy(path, gateway.folder / "copy")
    gateway.load(NEW)
    gateway.wait_for("oid:2.1", "name", ["new"])
    assert run("cp", gateway.folder / "copy", path).returncode == 0
    gateway.wait_for("oid:2.1", "name", ["old"])
    gateway.process.terminate()
    gateway.process.wait()
    assert gateway.records() == {"oid:2.1": {"name": "old"}}
    gateway.run("check")


@pytest.mark.parametrize("options", [(), ("--single-transaction",)])
def test_pg_restore_works_under_a_running_server(lab, postgres, tmp_path, options):
    gateway = lab.gateway(OLD, settings_for(postgres.new_database()))
    url, dump = location_of(gateway), tmp_path / "dump"
    assert run(postgres.program("pg_dump"), "-Fc", "-f", dump, url).returncode == 0
    gateway.load(NEW)
    assert serves(gateway, "oid:2.1", "name", ["new"])
    with opened(gateway) as database:
        database.query("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    assert serves(gateway, "oid:2.1", "result", ["Service error"])
    restored = run(postgres.program("pg_restore"), "--exit-on-error", *options, "-d", url, dump)
    assert restored.returncode == 0, restored.stderr
    assert serves(gateway, "oid:2.1", "name", ["old"])


def test_a_restore_says_what_it_discloses_and_frees_no_identifier(site, tmp_path):
    owner = '["oid:2.1"]\nra = "O"\nra-email = "o@example.org"\n'
    site.load(owner)
    site.run("backup", tmp_path / "saved")
    site.load(owner + 'ra-attribute = "confidential"\n["@carol"]\npersistent = "!7"')
    assert "oid:2.1 now shows ra-email" in site.run("restore", tmp_path / "saved").stderr
    assert "!7 was given to" in site.try_import(owner + '["@dave"]\npersistent = "!7"').stderr
