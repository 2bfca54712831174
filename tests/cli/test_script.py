"""The installed script skips the last garbage collections, so nothing may rely on them."""

import gc
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

from gateway.cli.main import main
from tests.support.clients import PATIENCE, wait_until
from tests.support.peers import hang
from tests.support.processes import run
from tests.support.sites import Site

SCRIPT = "from gateway.cli.script import run; run()"


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path)
    site.load('["oid:2.9"]\nname = "Nine"')
    site.run("set", "2.9.1", "name=One")  # a registry has a log from its second change on
    return site


def log_files(site):
    return sorted(path.name for path in site.folder.glob("registry.db-*"))


@pytest.mark.parametrize(
    "command", ["query 2.9", "search nine", "export", "import records.toml", "set 2.9.2 name=Two"]
)
def test_a_command_closes_the_registry(site, command):
    arguments = [*command.split(), "--config", site.config]
    result = run(sys.executable, "-c", SCRIPT, *arguments, cwd=site.folder)
    assert result.returncode == 0, result.stderr
    assert not log_files(site)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_query_that_waits_for_input(site, number):
    # A background job inherits an ignored SIGINT.
    script = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler); {SCRIPT}"
    command = [sys.executable, "-c", script, "query", "--config", site.config]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, "--format", "json"], **pipes) as process:
        process.stdin.write(b"2.9\nnosuchname\n")
        process.stdin.flush()
        process.stdout.readline()
        process.stdout.readline()
        assert log_files(site)
        process.send_signal(number)
        assert process.wait(PATIENCE) == 3  # with its input still open
        assert process.stderr.read() == b""
    assert not log_files(site)


def test_a_server_sets_its_own_threshold(tmp_path):
    script = f"import atexit, gc; atexit.register(lambda: print(gc.get_threshold()[0])); {SCRIPT}"
    result = run(sys.executable, "-c", script, "serve", "--config", tmp_path / "absent.toml")
    assert result.stdout.split() == ["5000"]


def test_a_command_in_another_program_leaves_the_collector_alone(site):
    threshold, frozen = gc.get_threshold(), gc.get_freeze_count()
    site.run("search", "nine")
    assert gc.get_threshold() == threshold
    assert gc.get_freeze_count() <= frozen


@pytest.mark.parametrize("scheme", ["", "http://"])
def test_a_signal_does_not_blame_a_slow_server(lab, scheme):
    # The first query fails at once. By the second, the command surely has its signal handlers.
    peer = lab.peer(lambda line, connection: hang(connection) if b"2.8" in line else b"nonsense")
    command = [sys.executable, "-c", SCRIPT, "query", "--server", scheme + peer.address]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*command, "--format", "json", "2.9", "2.8"], **pipes) as process:
        wait_until(lambda: len(peer.requests) == 2)
        process.terminate()
        (only_line,) = process.communicate(timeout=PATIENCE)[0].splitlines()
    assert (b"2.9" in only_line, process.returncode) == (True, 3)


def test_ctrl_c_while_a_query_starts_does_not_mean_not_found(monkeypatch):
    def interrupted(_module):
        raise KeyboardInterrupt

    monkeypatch.setattr("gateway.cli.main.import_module", interrupted)
    assert [CliRunner().invoke(main, [name]).exit_code for name in ("query", "check")] == [3, 1]
