import resource
import sqlite3
from contextlib import closing

from tests.support.clients import wait_until
from tests.support.processes import BIN, run

OLD = '["oid:2.1"]\nname = "old"'


def large_table(site):
    path = site.folder / "large.csv"
    path.write_text("OID,Name\n" + "".join(f"2.{n},new {'x' * 400}{n}\n" for n in range(100_000)))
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
    limit = 60 << 20
    result = run(
        *large_table(gateway),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert (result.returncode, "Traceback" in result.stderr) == (1, False)
    assert "nothing was changed" in result.stderr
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
    assert gateway.fields("oid:2.5.4.3")["result"] == ["Not found"]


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
