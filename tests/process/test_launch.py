import os
import signal
import socket
import threading

import pytest
import trustme

from tests.support import needs
from tests.support.clients import connect, read_all, wait_until
from tests.support.engines import UNPRIVILEGED, open_folder
from tests.support.peers import free_port
from tests.support.processes import (
    BIN,
    GatewayProcess,
    children_of,
    is_alive,
    is_listening,
    run,
    status_of,
)
from tests.support.sites import ALLOW, STAFF, TOKEN, listeners, write_certificate

RECORD = '["oid:2.9"]\nname = "Nine"\naccess = "redacted"\nreaders = "staff"'
LAUNCHERS = {
    "twistd": [BIN / "twistd", "-n", "--pidfile="],
    "twist": [BIN / "twist", "--log-format=text"],
}


@pytest.mark.parametrize("launcher", LAUNCHERS.values(), ids=LAUNCHERS)
def test_it_starts_says_what_to_try_and_stops_cleanly(processes, launcher):
    processes.is_warm = False
    gateway = processes.site(None, "[registry]").start(processes, launcher)
    assert f"Try: whois -h 127.0.0.1 -p {gateway.ports['whois']} oid:2.999" in gateway.log
    assert gateway.fields("oid:2.999", "whois")["name"] == ["Example"]
    gateway.process.terminate()
    assert gateway.process.wait(10) in (0, -signal.SIGTERM)
    assert "Traceback" not in gateway.log


@pytest.mark.parametrize(
    "launcher", [*LAUNCHERS.values(), [BIN / "twistd"]], ids=[*LAUNCHERS, "daemon"]
)
def test_a_busy_port_or_a_bad_setting_stops_the_start_with_one_message(processes, launcher):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        endpoint = f"tcp:{busy.getsockname()[1]}:interface=127.0.0.1"
        for site, message in [
            (
                processes.site(listener=listeners(http={"endpoint": endpoint})),
                f"cannot listen for http on {endpoint}: Address already in use",
            ),
            (processes.site(None, "wrokers = 2"), "wrokers: unknown key (did you mean workers?)"),
        ]:
            result = run(*launcher, "gateway", "--config", site.config, cwd=site.folder)
            assert (result.returncode, result.stderr.count("\n")) == (1, 1)
            assert message in result.stderr


def test_it_runs_as_a_daemon(processes):
    site = processes.site(RECORD)
    log, pid_file = site.folder / "log", site.folder / "pid"
    started = run(
        BIN / "twistd",
        "-l",
        log,
        "--pidfile",
        pid_file,
        "gateway",
        "-c",
        site.config,
        cwd=site.folder,
    )
    assert started.returncode == 0, started.stderr
    pid = int(pid_file.read_text())
    try:
        site.ports = {"whois": int(log.read_text().split(" -p ")[1].split()[0])}
        assert site.fields("oid:2.9", "whois")["result"] == ["Found"]
    finally:
        os.kill(pid, signal.SIGTERM)
    wait_until(lambda: not is_alive(pid))
    assert not list(site.folder.glob("*.tap"))


@pytest.mark.parametrize("origin", ["checkout", "installed", "installed-from-git"])
def test_three_gateways_resolve_a_chain_and_the_second_time_ask_nobody(processes, origin):
    if origin != "checkout":
        processes.twistd = needs.peer(f"{origin}/bin/twistd")
    ca = trustme.CA()
    ca.cert_pem.write_to_path(processes.folder / "ca.pem")
    trust = ALLOW + 'upstream.ca_file = "../ca.pem"\n'
    certificate = write_certificate(processes.folder, ca.issue_cert("127.0.0.1"))
    authority = processes.gateway(
        '["xri://=example*home*base"]', certificate, listener=listeners(http={"tls": True})
    )
    uri = f"https://{authority.address('http')}/xri-resolve/=example/"
    root = processes.gateway(f'["xri://="]\n["xri://=example"]\nauthority.uri = "{uri}"', trust)
    proxy = processes.gateway(f'["xri://="]\nauthority.uri = "{root.url}/xri-resolve/=/"', trust)
    for accept in ("*/*", "application/xrid+xml"):
        reply = proxy.get("/xri-proxy/=example*home*base", Accept=accept)
        assert reply.texts("Resolved") == ["=", "*example", "*home", "*base"]
        assert [each.metric("gateway_queries_total") for each in (root, authority)] == [1, 1]


@pytest.mark.parametrize("workers", [1, 2])
def test_sighup_swaps_in_good_settings_only(processes, workers):
    gateway = processes.gateway(RECORD, f"workers = {workers}\n")

    def answers():
        return {
            ("Nine" in text, "SIGNATURE" in text)
            for text in map(gateway.ask, [f"oid:2.9$auth={TOKEN}"] * 20)
        }

    assert answers() == {(False, False)}
    gateway.configure(STAFF + 'signing.key = "signing.pem"\nworkers = 5')
    gateway.process.send_signal(signal.SIGHUP)
    gateway.wait_for_log("Reloaded the settings")
    assert gateway.admin("/readyz").status == 200
    assert answers() == {(True, True)}
    assert "workers takes effect at the next restart" in gateway.log
    gateway.configure('signing.key = "absent.pem"')
    gateway.process.send_signal(signal.SIGHUP)
    gateway.wait_for_log("Keeping the old settings")
    assert answers() == {(True, True)}


@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_finishes_the_answers_under_way(lab, processes, workers):
    go = threading.Event()
    backend = lab.peer(lambda *_: go.wait() and b"late answer")
    gateway = processes.gateway(
        None, f'workers = {workers}\nwhois.backend.addresses = "{backend.address}"'
    )
    children = children_of(gateway.process.pid)
    with connect(gateway.ports["whois"]) as asking, connect(gateway.ports["http"]):
        asking.sendall(b"query\r\n")
        wait_until(lambda: backend.requests)
        gateway.process.terminate()
        wait_until(lambda: not is_listening(gateway.ports["oidip"]))
        assert gateway.admin("/readyz").status == 503
        go.set()
        assert read_all(asking) == b"late answer"
        gateway.process.wait(10)
    assert not any(map(is_alive, children))
    assert ('"query": "query"' in gateway.log, "Traceback" in gateway.log) == (True, False)


def test_workers_share_the_load_are_replaced_and_die_with_their_parent(processes):
    gateway = processes.gateway(RECORD, "workers = 2")
    wait_until(lambda: gateway.metric("gateway_workers") == 2)
    first = children_of(gateway.process.pid)
    for paused in first:
        os.kill(paused, signal.SIGSTOP)
        try:
            assert all("Found" in gateway.ask("oid:2.9") for _ in range(5))
        finally:
            os.kill(paused, signal.SIGCONT)
    assert gateway.metric("gateway_queries_total") == 10
    os.kill(first[0], signal.SIGKILL)
    wait_until(lambda: len(set(children_of(gateway.process.pid)) - {first[0]}) == 2)
    wait_until(lambda: gateway.metric("gateway_workers") == 2)
    assert gateway.metric("gateway_queries_total") == 10
    gateway.load('["oid:2.9"]\nname = "New"')
    wait_until(lambda: all("New" in gateway.ask("oid:2.9") for _ in range(20)))
    second = children_of(gateway.process.pid)
    gateway.process.kill()
    wait_until(lambda: not any(map(is_alive, second)))


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.xdist_group("fixed ports")
def test_it_binds_port_43_and_then_drops_to_uid(processes, workers):
    if not UNPRIVILEGED:
        needs.missing("only root can change user")
    installed = needs.peer("installed/bin/twistd")
    with open_folder() as folder:
        low_port = listeners(whois={"endpoint": "tcp:43:interface=127.0.0.1"})
        gateway = GatewayProcess(
            folder, f'workers = {workers}\nsigning.key = "signing.pem"', low_port
        )
        (folder / "signing.pem").chmod(0o600)
        gateway.load(RECORD)
        gateway.start(
            processes, [installed, "-n", "--pidfile=", "--uid=65534", "--gid=65534"], cwd=folder
        )
        assert (gateway.ports["whois"], "SIGNATURE" in gateway.ask("oid:2.9", "whois")) == (
            43,
            True,
        )
        pids = [gateway.process.pid, *children_of(gateway.process.pid)]
        assert [status_of(pid, "Uid") for pid in pids] == [["65534"] * 4] * (
            1 if workers == 1 else 3
        )
        gateway.load('["oid:2.9"]\nname = "New"')
        wait_until(lambda: "New" in gateway.ask("oid:2.9"))
        gateway.process.terminate()
        gateway.process.wait(20)


def test_socket_activation_and_the_example_units(processes):
    port = free_port()
    site = processes.site(
        RECORD, listener=listeners(whois={"endpoint": "systemd:domain=INET:name=whois"})
    )
    activator = (
        needs.program("systemd-socket-activate"),
        "-l",
        f"127.0.0.1:{port}",
        "--fdname=whois",
    )
    processes.start(*activator, *LAUNCHERS["twistd"], "gateway", "--config", site.config)
    wait_until(lambda: is_listening(port))
    site.ports = {"whois": port}
    assert site.fields("oid:2.9", "whois")["result"] == ["Found"]
    units = []
    for unit in (needs.ROOT / "etc/systemd").glob("identifier-gateway*"):
        units.append(processes.folder / unit.name)
        units[-1].write_text(unit.read_text().replace("/opt/identifier-gateway/bin", str(BIN)))
    checked = run(needs.program("systemd-analyze"), "verify", "--man=no", *units)
    assert (len(units), checked.returncode, "identifier-gateway" in checked.stderr) == (
        3,
        0,
        False,
    ), checked.stderr


def test_a_unix_socket(processes):
    path = processes.folder / "s"
    site = processes.site(
        RECORD,
        "workers = 2",
        listener=[*listeners(), {"protocol": "oidip", "endpoint": f"unix:{path}"}],
    )
    site.start(processes)
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(20)
        client.connect(str(path))
        client.sendall(b"oid:2.9\r\n")
        assert b"Found" in read_all(client)


def test_workers_that_hang_make_it_not_ready(processes):
    gateway = processes.gateway(RECORD, "workers = 2")
    wait_until(lambda: gateway.metric("gateway_workers") == 2)
    workers = children_of(gateway.process.pid)
    try:
        for worker in workers:
            os.kill(worker, signal.SIGSTOP)
        wait_until(lambda: gateway.admin("/readyz").status == 503)
    finally:
        for worker in workers:
            os.kill(worker, signal.SIGCONT)
    wait_until(lambda: gateway.admin("/readyz").status == 200)
