"""Registries that the first release wrote, with that release's own code."""

import json
import re
import signal
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.support import needs
from tests.support.clients import wait_until
from tests.support.processes import run, warm
from tests.support.registries import location_of, opened, rows_of, settings_for
from tests.support.releases import Release
from tests.support.sites import STAFF, TOKEN, Site

pytestmark = pytest.mark.xdist_group("format 1")  # so that the release is compiled once

FORMAT_1 = "4ce5ac5"
DATASETS = {
    "z.toml": (needs.ROOT / "etc/records.toml").read_text(),
    # The root is delegated, so there are synonyms only if the value that it gave is stated.
    "names.toml": '["@org"]\npersistent = "!1"\n["@org*team*alice"]\n'
    '["@org*jürgen"]\npersistent = "!7"\n["@org*gone"]',
    "secret.toml": '["oid:2.1"]\nname = "Secret"\naccess = "hidden"\nreaders = "staff"\n'
    '["oid:2.1.1"]\nname = "Child"\n["oid:2.2"]\nname = "Low"\nra = "Owner"\n'
    '["iiidap:86.7"]\nstatus = "private"\nnode.name = "Quiet Ltd"',
    "a.toml": '["oid:2.1"]\nname = "Repeated"\n["oid:2.2"]\nname = "High"',
}


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    return Release(tmp_path_factory.mktemp("release"), FORMAT_1)


@pytest.fixture
def old(processes, release, location):
    # Without a base_url, the first release derived AuthorityIDs that this one would not.
    site = processes.site(None, f'{STAFF}registry.database = "{location}"')
    for name, text in DATASETS.items():
        (site.folder / name).write_text(text)
    (site.folder / "later").write_text(DATASETS["names.toml"].removesuffix('["@org*gone"]'))
    again = ("import", "later", "--dataset", "names.toml", "--format", "toml")
    release.run_all(site, [("import", *DATASETS), again])
    assert version_of(site) == 1
    return site


def version_of(site):
    return rows_of(site, "registry")["registry"][0][0]


def test_every_record_dataset_and_place_in_the_order_is_there(old, release):
    listed = release.run(old, "datasets").splitlines()
    exports = {name: release.run(old, "export", "--dataset", name) for name in DATASETS}
    ledger = rows_of(old, "assigned", "aliases")
    upgraded = old.run("datasets")
    assert re.findall(r"Warning: (\S+) is protected again", upgraded.stderr) == ["oid:2.1"]
    assert [line.partition(" from ")[0] for line in upgraded.stdout.splitlines()] == listed
    for name, text in exports.items():
        now = old.records("--dataset", name)
        for identifier, fields in tomllib.loads(text).items():
            assert fields.items() <= now[identifier].items()
    for table, rows in ledger.items():
        assert set(rows) <= set(rows_of(old, table)[table])
    assert old.records()["oid:2.2"] == {"name": "High"}
    assert "oid:2.1" in json.loads(old.run("history", "--format", "json").stdout)["note"]
    assert "an upgrade, which cannot be undone" in old.command("undo").stderr
    assert (
        "(0 added, 0 changed, 0 removed)"
        in old.load((old.folder / "later").read_text(), name="names.toml").stdout
    )
    assert "has no record in common" in old.load('["oid:2.7"]', name="a.toml").stderr
    assert "it has format 3" in release.command(old, "datasets").stderr


def test_a_server_upgrades_and_answers_as_before_but_for_what_is_protected_again(
    old, release, processes
):
    def identifiers(server):
        names = ("@org*team*alice", "@org*j%C3%BCrgen", "@org!7")
        found = [server.get(f"/xri-proxy/{name}").text for name in names]
        return [re.findall(r"<\w*(?:ID|Internal)>([^<]+)", text) for text in found]

    earlier = old.start(processes, env=release.environment)
    earlier.wait_for("oid:2.1.1", "name", ["Child"])
    given = identifiers(earlier)
    assert all(given), given
    assert earlier.get("/lookup?q=Quiet").status == 200
    newer = processes.site(None, f'{STAFF}registry.database = "{location_of(old)}"').start(
        processes
    )
    newer.wait_for_log("oid:2.1 is protected again")
    newer.wait_for("oid:2.2", "name", ["High"])
    assert identifiers(newer) == given
    assert [newer.get(f"/lookup?q={name}").status for name in ("Quiet", "Child")] == [404, 404]
    assert newer.fields(f"oid:2.1$auth={TOKEN}")["name"] == ["Repeated"]


def test_a_site_is_upgraded_beside_its_old_database(processes, release, postgres, tmp_path):
    old, new = (processes.site(None, settings_for(postgres.new_database())) for _ in range(2))
    release.load(old, DATASETS)
    old.start(processes, env=release.environment)
    old.run("backup", tmp_path / "saved")
    assert "oid:2.1 is protected again" in new.run("restore", tmp_path / "saved").stderr
    new.start(processes)
    for server in (old, new):
        server.wait_for("oid:2.2", "name", ["High"])
    assert (version_of(old), version_of(new)) == (1, 3)


def test_check_a_dry_run_and_a_backup_do_not_upgrade_and_that_backup_restores(old, tmp_path):
    before = rows_of(old)
    assert "has format 1" in old.run("check").stderr
    assert "protected again" in old.load('["oid:2.5"]', "--dry-run").stderr
    old.run("backup", tmp_path / "saved")
    assert (version_of(old), rows_of(old)) == (1, before)
    expected = old.records()
    old.load('["oid:2.5"]')
    assert "protected again" in old.run("restore", tmp_path / "saved").stderr
    assert old.records() == expected


def test_a_killed_upgrade_leaves_format_1_whole(processes, release, location):
    site = processes.site(None, settings_for(location))
    release.load(site, {"t.csv": "OID,Name\n" + "".join(f"2.{n},n{n}\n" for n in range(12_000))})
    before = rows_of(site)
    # It dies with most of its work written, and none of it committed.
    script = (
        "import os, gateway.registry.schema as schema; from gateway.cli.main import main\n"
        "schema.announce_change = lambda _: os.kill(os.getpid(), 9); main()"
    )
    killed = run(sys.executable, "-c", script, "datasets", "--config", site.config)
    assert killed.returncode == -signal.SIGKILL
    assert (version_of(site), rows_of(site)) == (1, before)
    assert "12,000 records" in release.run(site, "datasets")
    assert "12,000 records" in site.run("datasets").stdout
    assert rows_of(site, "children", "names") == {n: before[n] for n in ("children", "names")}


def test_nodes_that_upgrade_at_once_do_it_once(old):
    command = (warm(), "datasets", "--config", old.config)
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(lambda _: run(*command), range(3)))
    assert [result.returncode for result in results] == [0, 0, 0]
    assert sum(result.stderr.count("protected again") for result in results) == 1


def test_no_time_limit_cuts_an_upgrade_off(processes, release, postgres):
    url = postgres.new_database()
    site = processes.site(None, settings_for(url))
    release.load(site, DATASETS)
    with opened(site) as database:
        for limit in ("statement_timeout", "lock_timeout"):
            database.query(f"ALTER DATABASE {url.rpartition('/')[2]} SET {limit} = 50")
    with psycopg.connect(url) as reader, psycopg.connect(url, autocommit=True) as watcher:
        reader.execute("SELECT 1 FROM records LIMIT 1")
        site.start(processes)
        waits = (
            "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
            " AND clock_timestamp() - query_start > '0.5 s'"
        )
        watcher.execute("SET statement_timeout = 0")
        wait_until(lambda: watcher.execute(waits).fetchall(), "the upgrade to outlast the limits")
    site.wait_for("oid:2.2", "name", ["High"])


def test_a_restore_over_format_1_compares_and_keeps_the_numbers(old, tmp_path):
    other = Site(tmp_path / "other")
    other.load('["oid:2"]\n["oid:2.1"]')
    other.run("backup", tmp_path / "saved")
    assert "oid:2.1 becomes PUBLIC" in old.run("restore", tmp_path / "saved").stderr
    assert old.run("add", "2.1").stdout == "oid:2.1.2\n"
    old.run("check")
