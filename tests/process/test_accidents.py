"""What real machines do to a service: clock steps, stalled pipes, signals and dying workers."""

import os
import signal
import socket
import time
from email.utils import formatdate, parsedate_to_datetime

import pytest

from tests.support import needs
from tests.support.accidents import StalledLog, SteppedClock
from tests.support.clients import connect, read_all, wait_until
from tests.support.engines import UNPRIVILEGED, open_folder
from tests.support.peers import free_port, hang
from tests.support.processes import (
    BIN,
    GatewayProcess,
    children_of,
    is_alive,
    is_listening,
    run,
    status_of,
    warm,
)
from tests.support.sites import STAFF, listeners
from tests.support.xri import delegation, descriptor, xrids

RECORD = '["oid:2.9"]\nname = "Nine"\n'
HOUR = 3600


def date_of(gateway):
    return parsedate_to_datetime(gateway.get("/oidip/oid/2.9").headers["Date"]).timestamp()


@pytest.mark.parametrize("workers", [1, 2])
def test_timers_go_on_after_the_clock_steps_back(lab, processes, workers):
    clock, backend = SteppedClock(processes), lab.peer(lambda _, peer: hang(peer))
    settings = f'workers = {workers}\nwhois.backend = {{addresses = "{backend.address}", first_byte_timeout = 0.3}}\n'
    gateway = processes.site(RECORD, settings + STAFF).start(processes, env=clock.environment)
    assert "Nine" in gateway.ask("oid:2.9")
    clock.step(-HOUR)
    wait_until(lambda: date_of(gateway) < time.time() - HOUR / 2, "the step in Date")
    gateway.load(RECORD + 'access = "hidden"\nreaders = "staff"')
    wait_until(lambda: not any("Nine" in gateway.ask("oid:2.9") for _ in range(10)))
    assert b"timed out" in gateway.whois(b"a.example\r\n")
    for worker in children_of(gateway.process.pid)[:1]:
        os.kill(worker, signal.SIGKILL)
        wait_until(lambda dead=worker: len({*children_of(gateway.process.pid)} - {dead}) == 2)
    gateway.process.terminate()
    gateway.process.wait(20)
    assert "Traceback" not in gateway.log


@pytest.mark.parametrize("step", [-HOUR, HOUR])
def test_an_upstreams_dates_are_read_by_the_wall_clock(lab, processes, step):
    def answer(*_):
        expires = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + step + 200))
        return xrids(
            descriptor("*a", f"<Expires>{expires}</Expires>"),
            Expires=formatdate(time.time() + step + 300, usegmt=True),
        )

    clock, root = SteppedClock(processes), lab.http_peer(answer)
    gateway = processes.site(delegation("@", root.url)).start(processes, env=clock.environment)
    clock.step(step)
    wait_until(lambda: abs(date_of(gateway) - time.time()) > HOUR / 2, "the step in Date")
    for _ in range(2):
        lifetime = gateway.get("/xri-proxy/@a").headers["Cache-Control"].partition("max-age=")[2]
        assert 150 < int(lifetime) <= 200
    assert len(root.requests) == 1


@pytest.mark.parametrize(
    "launcher",
    [[BIN / "twistd", "-n", "--pidfile="], [BIN / "twist", "--log-format=text"]],
    ids=["twistd", "twist"],
)
def test_a_log_that_nobody_reads_stops_nothing(processes, launcher):
    log, gateway = StalledLog(), processes.site(RECORD)
    log.start(processes, gateway, launcher)

    # The log cuts a query short, but then escapes it: quotes fill it twice as fast as letters.
    path = "/oidip/oid/2.9?" + '"' * 600

    def overflows():
        answers = {gateway.get(path).status for _ in range(200)}
        return answers == {200} and gateway.metric("gateway_log_lines_dropped_total")

    wait_until(overflows, "dropped lines", 120)
    assert gateway.admin("/healthz").status == 200
    log.read_until(b" log lines were dropped.")
    gateway.ask("oid:2.9.77")
    log.read_until(b"oid:2.9.77")
    wait_until(lambda: all(gateway.ask(f"oid:{'2' * 900}") for _ in range(100)))
    gateway.process.terminate()
    assert gateway.process.wait(20) in (0, -signal.SIGTERM)
    log.close()


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGHUP])
def test_a_daemon_keeps_one_log_file_and_reopens_it_on_a_signal(processes, number):
    site = processes.site(RECORD)
    log, pid_file = site.folder / "log", site.folder / "pid"
    options = ("-l", log, "--pidfile", pid_file)
    assert run(warm("twistd"), *options, "gateway", "-c", site.config).returncode == 0
    pid = int(pid_file.read_text())
    try:
        site.ports = {"whois": int(log.read_text().split(" -p ")[1].split()[0])}
        for _ in range(4000):
            site.ask(f"oid:2.9.{'1' * 800}", "whois")
        wait_until(lambda: log.read_text().count("oid:2.9.1") == 4000)
        assert (log.stat().st_size > 1 << 20, list(site.folder.glob("log.*"))) == (True, [])
        log.rename(site.folder / "old")
        os.kill(pid, number)
        wait_until(log.exists)
        site.ask("oid:2.9.77", "whois")
    finally:
        os.kill(pid, signal.SIGTERM)
    wait_until(lambda: not is_alive(pid))
    assert "oid:2.9.77" in log.read_text()


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGHUP])
def test_a_signal_as_soon_as_the_port_opens_does_not_kill(processes, number):
    processes.is_warm = False
    port = free_port()
    site = processes.site(
        RECORD, listener=listeners(whois={"endpoint": f"tcp:{port}:interface=127.0.0.1"})
    )
    process = processes.start(BIN / "twistd", "-n", "--pidfile=", "gateway", "-c", site.config)
    wait_until(lambda: is_listening(port))
    site.ports = {"whois": port}
    for _ in range(2):
        process.send_signal(number)
        assert "Nine" in site.ask("oid:2.9", "whois")
    assert process.poll() is None


def test_a_new_log_belongs_to_the_user_who_must_reopen_it(processes):
    if not UNPRIVILEGED:
        needs.missing("only root can change user")
    with open_folder() as folder:
        site = GatewayProcess(folder)
        launcher = [needs.peer("installed/bin/twistd"), "-n", "--pidfile=", "--uid=65534"]
        process = processes.start(
            *launcher, "--gid=65534", "-l", "own", "gateway", "-c", site.config, cwd=folder
        )
        log = folder / "own"
        wait_until(lambda: log.exists() and "Try:" in log.read_text())
        assert log.stat().st_uid == 65534
        process.terminate()
        process.wait(20)


def test_reloads_do_not_pile_up_in_memory(processes):
    gateway, sizes = processes.gateway(RECORD), []
    for count in range(1, 26):
        gateway.process.send_signal(signal.SIGHUP)
        gateway.wait_for_log("Reloaded the settings", count)
        sizes.append(int(status_of(gateway.process.pid, "RssAnon")[0]))
    assert sizes[-1] - sizes[3] < 4000


def test_a_second_term_changes_nothing(lab, processes):
    backend = lab.peer(lambda _, peer: hang(peer))
    settings = f'whois.backend = {{addresses = "{backend.address}", first_byte_timeout = 2}}'
    gateway = processes.gateway(None, settings)
    with connect(gateway.ports["whois"]) as asking:
        asking.sendall(b"query\r\n")
        wait_until(lambda: backend.requests)
        gateway.process.terminate()
        wait_until(lambda: not is_listening(gateway.ports["oidip"]))
        gateway.process.terminate()
        gateway.process.send_signal(signal.SIGINT)
        assert b"timed out" in read_all(asking)
    gateway.process.wait(20)
    assert "Traceback" not in gateway.log


def test_a_worker_that_keeps_dying_is_restarted_ever_later(processes):
    gateway = processes.gateway(RECORD, "workers = 2")
    wait_until(lambda: gateway.metric("gateway_workers") == 2)
    steady, _ = children_of(gateway.process.pid)
    for deaths in (1, 2, 3):
        [victim] = wait_until(lambda: {*children_of(gateway.process.pid)} - {steady})
        os.kill(victim, signal.SIGKILL)
        gateway.wait_for_log("A worker has ended", deaths)
    waits = [
        line.split("replaced")[1].split(".")[0]
        for line in gateway.log.splitlines()
        if "has ended" in line
    ]
    assert waits == ["", " in 1 s", " in 3 s"]
    assert gateway.metric("gateway_worker_restarts_total") == 3
    assert "Nine" in gateway.ask("oid:2.9")


def test_systemd_hears_of_the_start_the_watchdog_and_the_stop(processes):
    name = f"gateway-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0{name}")
        manager.settimeout(20)
        environment = {**os.environ, "NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "600000"}
        gateway = processes.site(RECORD).start(processes, env=environment)
        assert [manager.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        gateway.process.terminate()
        wait_until(lambda: manager.recv(99) == b"STOPPING=1", "STOPPING")
