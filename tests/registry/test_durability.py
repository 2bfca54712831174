import resource
import signal
import sqlite3
from contextlib import closing

import pytest

from tests.support.clients import wait_until
from tests.support.processes import BIN, run
from tests.support.registries import opened, rows_of
from tests.support.sites import Site

OLD = '["oid:2.1"]\nname = "old"'


def large_table(site, rows=100_000):
    path = site.folder / "large.csv"
    path.write_text("OID,Name\n" + "".join(f"2.{n},new {'x' * 400}{n}\n" for n in range(rows)))
    return BIN / "gateway", "import", "--config", site.config, "--dataset", "records.toml", path


def test_a_killed_import_leaves_the_old_data_and_the_server_answers_throughout(lab, processes):
    gateway = lab.gateway(OLD)
    importing = processes.start(*large_table(gateway))
    log = gateway.folder / "registry.db-wal"
    asked = iter(range(10**9))

    def is_writing():
        assert gateway.fields(f"oid:2.1.{next(asked)}")["name"] == ["old"]
        return log.stat().st_size > 1 << 20

    wait_until(is_writing, patience=60)
    importing.kill()
    assert importing.wait() == -9
    lab.advance(1)
    is_writing()
    assert gateway.records() == {"oid:2.1": {"name": "old"}}
    gateway.publish('["oid:2.1"]\nname = "newer"')
    assert gateway.fields("oid:2.1")["name"] == ["newer"]


def test_a_full_disk_leaves_the_old_data(lab):
    gateway = lab.gateway(OLD)
    # Enough for sorting, and not for the registry with its indexes.
    limit = 12 << 20
    result = run(
        *large_table(gateway, 20_000),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert (result.returncode, "Traceback" in result.stderr) == (1, False)
    assert "nothing was changed" in result.stderr
    assert (gateway.folder / "registry.db-wal").stat().st_size == 0
    assert gateway.records() == {"oid:2.1": {"name": "old"}}


def test_the_examples_give_way_to_the_first_good_import(lab):
    gateway = lab.gateway(None, "[registry]")
    assert "serving the example records" in "".join(lab.log)
    gateway.try_import('["oid:2.1"]\nattribute = "leaf"\n["oid:2.1.1"]')
    gateway.load(OLD, "--dry-run")
    lab.advance(1)
    assert list(gateway.folder.glob("registry.db*")) == []
    assert gateway.fields("oid:2.5.4.3")["name"] == ["commonName"]
    gateway.publish(OLD)
    assert gateway.fields("oid:2.999.1000")["object"] != ["oid:2.999.1000"]


def test_a_backup_can_be_restored_under_a_running_server(lab):
    gateway = lab.gateway(OLD)
    with (
        closing(sqlite3.connect(gateway.folder / "registry.db")) as live,
        closing(sqlite3.connect(":memory:")) as saved,
    ):
        live.backup(saved)
        gateway.publish('["oid:2.1"]\nname = "new"')
        assert gateway.fields("oid:2.1")["name"] == ["new"]
        saved.backup(live)
    lab.advance(1)
    assert gateway.fields("oid:2.1")["name"] == ["old"]


def test_a_lost_registry_is_a_service_error_and_not_an_empty_one(lab):
    gateway = lab.gateway(OLD)
    gateway.ask("oid:2.1")
    (gateway.folder / "registry.db").rename(gateway.folder / "aside")
    lab.advance(1)
    assert gateway.fields("oid:2.1")["result"] == ["Service error"]
    assert (gateway.get("/identifier/86").status, gateway.admin("/readyz").status) == (503, 503)
    (gateway.folder / "aside").rename(gateway.folder / "registry.db")
    lab.advance(1)
    assert (gateway.fields("oid:2.1")["name"], gateway.admin("/readyz").status) == (["old"], 200)


def test_a_new_registry_has_nothing_of_the_one_that_was_deleted(processes):
    gateway = processes.gateway(OLD)
    gateway.load("".join(f'["oid:2.1.{n}"]\n' for n in range(2000)), name="more.toml")
    gateway.wait_for("oid:2.1.7", "result", ["Found"])
    (gateway.folder / "registry.db").unlink()
    assert "registry.db is gone" in gateway.command("check").stderr
    gateway.load('["oid:2.2"]\nname = "fresh"')
    gateway.wait_for("oid:", "subordinate", ["oid:2.2 (fresh)"])
    gateway.load('["oid:2.3"]', name="more.toml")
    gateway.wait_for("oid:", "subordinate", ["oid:2.2 (fresh)", "oid:2.3"])
    gateway.process.terminate()
    gateway.process.wait()
    gateway.run("check")
    assert list(gateway.records()) == ["oid:2.2", "oid:2.3"]


def test_a_log_that_a_crash_left_is_not_applied_to_a_new_registry(tmp_path):
    site, log = Site(tmp_path), tmp_path / "registry.db-wal"
    site.load(OLD)
    with opened(site) as database:
        database.query("UPDATE records SET body = $1", (b'{"name":"stale"}',))
        left = log.read_bytes()
    log.write_bytes(left)
    (tmp_path / "registry.db").unlink()
    site.load('["oid:2.2"]')
    assert site.records() == {"oid:2.2": {}}


@pytest.mark.parametrize("at_start", [True, False])
def test_a_file_of_zero_length_is_unavailable_and_stays_as_it_is(lab, tmp_path, at_start):
    path = tmp_path / "r.db"
    path.touch()
    gateway = lab.gateway(None if at_start else OLD, f'registry.database = "{path}"')
    path.write_bytes(b"")
    lab.advance(1)
    assert gateway.fields("oid:2.1")["result"] == ["Service error"]
    assert gateway.admin("/readyz").status == 503
    assert "it has no tables" in gateway.command("check").stderr
    assert path.stat().st_size == 0
    gateway.publish(OLD)
    assert gateway.fields("oid:2.1")["name"] == ["old"]


def test_check_writes_nothing_and_finds_lost_records(tmp_path):
    def files():
        return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in tmp_path.iterdir()}

    site = Site(tmp_path)
    site.load(OLD)
    before = files()
    site.run("check")
    assert files() == before
    with opened(site) as database:
        database.query("DELETE FROM records")
    assert "records.toml has 0 of its 1 records" in site.command("check").stderr


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_killed_first_import_leaves_no_file(processes, ending):
    site = processes.site()
    importing = processes.start(*large_table(site, 30_000), preexec_fn=heed_ctrl_c)
    wait_until(lambda: list(site.folder.glob("registry.db*")), patience=60)
    importing.send_signal(ending)
    assert importing.wait() != 0
    if ending != signal.SIGKILL:
        assert list(site.folder.glob("registry.db*")) == []
    site.load(OLD)
    assert [path.name for path in site.folder.glob("registry.db*")] == ["registry.db"]


def heed_ctrl_c():
    """A test run in the background has inherited SIG_IGN."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.parametrize("gives_up", [True, False])
def test_an_import_says_that_it_waits_and_heeds_ctrl_c(site, processes, gives_up):
    site.load(OLD)
    path, log = site.folder / "more.toml", site.folder / "log"
    path.write_text('["oid:2.2"]')
    before = rows_of(site)
    with opened(site) as database, database.writing():
        command = (BIN / "gateway", "import", "--config", site.config, path)
        importing = processes.start(*command, log=log, preexec_fn=heed_ctrl_c)
        wait_until(lambda: "Waiting for another change" in log.read_text())
        if gives_up:
            importing.send_signal(signal.SIGINT)
            assert importing.wait(3) == 1
    assert importing.wait() == gives_up
    assert (rows_of(site) == before) == gives_up
    assert "Traceback" not in log.read_text()


def test_imports_at_once_into_a_new_registry_all_arrive(site, processes):
    started = []
    for number in range(4):
        path = site.folder / f"{number}.toml"
        path.write_text(f'["oid:2.{number}"]')
        started.append(processes.start(BIN / "gateway", "import", "--config", site.config, path))
    assert [process.wait() for process in started] == [0] * 4
    assert len(site.records()) == len(rows_of(site)["changes"]) == 4
