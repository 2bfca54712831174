"""A running server whose registry is replaced by another, or by an earlier copy of itself."""

import os
import signal
from pathlib import Path

import pytest

from gateway.registry.engines.database import RegistryError
from gateway.registry.identity import position_of
from tests.support.clients import wait_until
from tests.support.processes import children_of, is_alive, run, warm
from tests.support.registries import (
    execute,
    id_of,
    location_of,
    lose,
    opened,
    serves,
    settings_for,
    settled,
)
from tests.support.sites import Site

PARENT = '["oid:2.9"]\naccess = "hidden"'
CHILD = '["oid:2.9.1"]\nname = "Child"\nra = "A"\nra-email = "a@example.org"\n'
OPEN = '["oid:2.8"]\nname = "Open"\n'


def is_ready(gateway):
    return gateway.admin("/readyz").status == 200


def has_logged(gateway, text):
    return settled(gateway, lambda: any(text in line for line in gateway.lab.log))


def catch_up(gateway):
    """Until the server has seen every change so far."""
    number = int(gateway.run("history").stdout.split()[0])
    gateway.run("set", "2.7", f"name={number}")
    assert serves(gateway, "oid:2.7", "name", [str(number)])
    with opened(gateway) as database:
        now = position_of(database)
    assert settled(gateway, lambda: gateway.server._listeners.state.continuity.position == now)


@pytest.mark.parametrize("protection", [PARENT, CHILD + 'ra-attribute = "confidential"'])
@pytest.mark.parametrize("remedy", ["reload", "import"])
def test_a_rebuilt_registry_that_protects_less_is_not_served(gateway, location, protection, remedy):
    gateway.load(CHILD + OPEN, name="team.toml")
    gateway.load(protection, name="secret.toml")
    catch_up(gateway)
    lose(gateway)
    gateway.load(CHILD + OPEN, name="team.toml")
    # Before it has looked, and after.
    assert "a@example.org" not in gateway.ask("oid:2.9.1") + gateway.get("/api/records/2.9.1").text
    assert has_logged(
        gateway, f"is now another one ({id_of(gateway)}), and may show what was protected"
    )
    assert not is_ready(gateway)
    assert gateway.fields("oid:2.9.1")["result"] == ["Service error"]
    if remedy == "reload":
        gateway.reload(settings_for(location))
    else:
        gateway.load(protection, name="secret.toml")
    assert serves(gateway, "oid:2.8", "name", ["Open"])
    assert ("a@example.org" in gateway.ask("oid:2.9.1")) is (remedy == "reload")


def test_one_that_exposes_nothing_is_served_and_logged(gateway):
    gateway.load(PARENT)
    catch_up(gateway)
    lose(gateway)
    gateway.load(OPEN)
    assert has_logged(gateway, "The registry is now another one")
    assert serves(gateway, "oid:2.8", "name", ["Open"])


def test_an_earlier_copy_is_noticed_though_its_change_numbers_have_caught_up(gateway, tmp_path):
    gateway.load(CHILD)
    gateway.run("backup", tmp_path / "saved")
    gateway.load(PARENT, name="secret.toml")
    catch_up(gateway)
    lose(gateway)
    gateway.run("restore", tmp_path / "saved")
    for number in range(3):
        gateway.run("set", "2.8", f"name={number}")
    assert has_logged(gateway, "has gone back in time, and may show what was protected")
    assert not is_ready(gateway)


def test_with_too_many_barriers_to_compare_no_replacement_is_served(gateway, monkeypatch):
    monkeypatch.setattr("gateway.registry.reading.continuity._MOST_BARRIERS", 0)
    gateway.load(PARENT)
    catch_up(gateway)
    lose(gateway)
    gateway.load(OPEN)
    assert has_logged(gateway, "may show what was protected")


def test_a_pinned_server_serves_no_other_registry(gateway, location):
    gateway.load(OPEN)
    catch_up(gateway)
    gateway.reload(settings_for(location) + f'registry.id = "{id_of(gateway)}"')
    gateway.configure(settings_for(location))
    lose(gateway)
    gateway.load(OPEN)
    assert has_logged(gateway, "it is not the registry that registry.id names")
    assert not is_ready(gateway)


def edit_while_read(gateway, reader):
    reader.begin_reading()
    reader.query("SELECT * FROM records")
    assert run(warm(), "set", "2.8", "name=Later", "--config", gateway.config).returncode == 0
    assert serves(gateway, "oid:2.8", "name", ["Later"])
    log = Path(location_of(gateway) + "-wal")
    assert log.stat().st_size
    return log


def test_a_server_empties_the_log_once_a_reader_has_gone(lab):
    gateway = lab.gateway(OPEN)
    with opened(gateway) as reader:
        log = edit_while_read(gateway, reader)
    assert settled(gateway, lambda: not log.stat().st_size)


def test_the_old_files_log_is_not_applied_to_one_that_is_moved_into_its_place(lab, tmp_path):
    gateway, other = lab.gateway(OPEN), Site(tmp_path / "other")
    other.load("".join(f'["oid:2.{n}"]\nname = "Other {n}"\n' for n in range(300)))
    with opened(gateway) as reader:
        edit_while_read(gateway, reader)
        registry = gateway.server._listeners.state.registry
        wait_until(lambda: not registry._is_emptying)
        os.replace(location_of(other), location_of(gateway))
    assert serves(gateway, "oid:2.8", "name", ["Other 8"])
    gateway.run("check")


@pytest.mark.parametrize(
    "weaker", ['access = "redacted"\nreaders = "a"', 'access = "hidden"\nreaders = ["a", "b"]']
)
def test_a_weaker_barrier_is_no_protection(gateway, weaker):
    gateway.load('["oid:2.9"]\naccess = "hidden"\nreaders = "a"')
    catch_up(gateway)
    lose(gateway)
    gateway.load(f'["oid:2.9"]\n{weaker}')
    assert has_logged(gateway, "may show what was protected")


def test_a_restore_that_could_not_compare_is_judged_by_the_server(gateway, tmp_path):
    gateway.load(CHILD)
    gateway.run("backup", tmp_path / "saved")
    gateway.load(PARENT, name="secret.toml")
    catch_up(gateway)
    execute(gateway, "DELETE FROM records")
    gateway.run("restore", tmp_path / "saved")
    assert has_logged(gateway, "has gone back in time, and may show what was protected")


def test_a_new_files_own_log_is_left_alone_though_the_server_cannot_open_that(
    lab, tmp_path, monkeypatch
):
    gateway, other = lab.gateway(OPEN), Site(tmp_path / "other")
    other.load(OPEN)
    catch_up(gateway)

    def refuse(*_, **__):
        raise RegistryError("this user may not read it")

    monkeypatch.setattr("gateway.registry.reading.sqlite_reader.Sqlite", refuse)
    os.replace(location_of(other), location_of(gateway))
    assert has_logged(gateway, "may not read it")
    with opened(gateway) as reader:
        reader.begin_reading()
        reader.query("SELECT * FROM records")
        gateway.run("set", "2.8", "name=Later")
        for _ in range(3):
            lab.advance(0.5)
        assert Path(location_of(gateway) + "-wal").stat().st_size


def test_a_new_worker_refuses_what_its_parent_refuses(processes):
    gateway = processes.gateway(CHILD + PARENT, "workers = 2")
    gateway.wait_for("oid:2.9.1", "result", ["Not found"])
    wait_until(lambda: is_ready(gateway))
    lose(gateway)
    gateway.load(CHILD)
    wait_until(lambda: gateway.log.count("may show what was protected") == 3)
    workers = children_of(gateway.process.pid)
    for pid in workers:
        os.kill(pid, signal.SIGKILL)
    wait_until(lambda: not any(map(is_alive, workers)))
    assert gateway.fields("oid:2.9.1")["result"] == ["Service error"]
