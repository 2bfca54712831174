"""Signals, draining, and what a stop leaves behind."""

import os
import signal
import socket
import sys
import threading

import pytest

from tests.support import needs
from tests.support.clients import PATIENCE, connect, read_all, wait_until
from tests.support.engines import UNPRIVILEGED, open_folder
from tests.support.processes import BIN, GatewayProcess, is_listening, run, warm
from tests.support.sites import listeners
from tests.support.whois import backend

# A signal arrives in the middle of writing a log line. Whatever its handler logs is noted.
INTERRUPTED = """
import os, signal, sys
from twisted.internet import reactor
from twisted.logger import globalLogPublisher
from twisted.application.twist._twist import Twist

def interrupt():
    during = []
    globalLogPublisher.addObserver(during.append)
    for number in (signal.SIGHUP, signal.SIGUSR1, signal.SIGTERM, signal.SIGINT):
        signal.raise_signal(number)
    os.write(1, b"%d events in handlers" % len(during))

reactor.callLater(0, interrupt)
Twist.main(["twist", "--log-file=log", "gateway", *sys.argv[1:]])
"""


def with_unix_socket(endpoint):
    return [*listeners(), {"protocol": "oidip", "endpoint": endpoint}]


def ask_unix(path):
    with socket.socket(socket.AF_UNIX) as client:
        client.settimeout(PATIENCE)
        client.connect(str(path))
        client.sendall(b"oid:2.999\r\n")
        return read_all(client)


def test_signal_handlers_only_schedule_their_work(processes):
    site = processes.site()
    result = run(sys.executable, "-c", INTERRUPTED, "--config", site.config, cwd=site.folder)
    assert result.stdout == "0 events in handlers", result.stderr
    assert (site.folder / "log").read_text().count("Received SIG") == 1


@pytest.mark.parametrize("workers", [1, 2])
def test_the_ports_answer_for_drain_time_while_readyz_fails(processes, workers):
    gateway = processes.gateway(None, f"workers = {workers}\nlimits.drain_time = 3")
    wait_until(lambda: gateway.admin("/readyz").status == 200)
    assert gateway.get("/help").headers["Connection"] is None
    gateway.process.terminate()
    wait_until(lambda: gateway.admin("/readyz").status == 503)
    # So that a balancer's kept connections move elsewhere too.
    wait_until(lambda: gateway.get("/help").headers["Connection"] == "close")
    assert "query:" in gateway.ask("oid:2.999")
    gateway.process.wait(PATIENCE)


def test_drain_time_and_shutdown_time_follow_each_other(lab):
    peer = lab.peer(lambda _, connection: connection.recv(1))
    gateway = lab.gateway(None, "limits = {drain_time = 10, shutdown_time = 5}\n" + backend(peer))
    with connect(gateway.ports["whois"]) as client:
        client.sendall(b"q\r\n")
        wait_until(lambda: peer.requests)
        lab.call(lambda: gateway.server.stopService() and None)
        lab.advance(9)
        assert "query:" in gateway.ask("oid:2.999")
        lab.advance(1)
        assert not is_listening(gateway.ports["oidip"])
        lab.advance(4)
        assert gateway.connections == 1
        lab.advance(2)
        assert client.recv(100) == b"% Error: the server is shutting down\r\n"


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("how", ["daemon", "uid"])
def test_a_unix_listener_does_not_keep_answers_from_finishing(lab, processes, how, workers):
    if how == "uid" and not UNPRIVILEGED:
        needs.missing("only root can change user")
    go = threading.Event()
    peer = lab.peer(lambda *_: go.wait() and b"late answer")
    path = processes.folder / "s"  # in a folder that is closed to the unprivileged user
    with open_folder() as folder:
        site = GatewayProcess(
            folder, f"workers = {workers}\n{backend(peer)}", with_unix_socket(f"unix:{path}")
        )
        launcher = [warm("twistd")]
        if how == "uid":
            launcher = [needs.peer("installed/bin/twistd"), "--uid=65534", "--gid=65534"]
        options = ("-l", folder / "log", "--pidfile", folder / "pid")
        for _ in ("first start", "after what the first has left"):
            go.clear(), peer.requests.clear()
            started = run(*launcher, *options, "gateway", "-c", site.config, cwd=folder)
            assert started.returncode == 0, started.stderr
            pid = int((folder / "pid").read_text())
            try:
                site.read_ports((folder / "log").read_text())
                client = connect(site.ports["whois"])
                client.sendall(b"query\r\n")
                wait_until(lambda: peer.requests)
                second = run(warm("twistd"), "-n", "--pidfile=", "gateway", "-c", site.config)
                assert "Cannot acquire lock" in second.stderr
                assert b"query:" in ask_unix(path)
            finally:
                os.kill(pid, signal.SIGTERM)
            wait_until(lambda: not is_listening(site.ports["http"]))
            go.set()
            with client:
                assert read_all(client) == b"late answer"
            wait_until(lambda pid=pid: not os.path.exists(f"/proc/{pid}"))
            assert path.exists() == (how == "uid")
        assert "Traceback" not in (folder / "log").read_text()


def test_an_inherited_unix_socket_serves_the_next_start(processes):
    site = processes.site(listener=with_unix_socket("systemd:domain=UNIX:index=0"))
    with socket.socket(socket.AF_UNIX) as inherited:
        inherited.bind(str(path := processes.folder / "s"))
        inherited.listen()
        script = 'export LISTEN_PID=$$ LISTEN_FDS=1 LISTEN_FDNAMES=s; exec "$@" 3<&0'
        for _ in range(2):
            server = processes.start(
                *("sh", "-c", script, "sh", BIN / "gateway", "serve", "--config", site.config),
                stdin=inherited,
            )
            assert b"query:" in ask_unix(path)
            server.terminate()
            server.wait(PATIENCE)
    assert "Traceback" not in (processes.folder / "sh.log").read_text()


def test_systemd_hears_ready_only_once_a_worker_answers(processes):
    processes.is_warm = False
    site = processes.site(None, "workers = 2\nlimits.drain_time = 0.5")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := str(processes.folder / "n"))
        systemd.settimeout(PATIENCE)
        # The workers wait at their start until this file exists.
        (processes.folder / "sitecustomize.py").write_text(
            "import os, sys, time\n"
            "while 'gateway.process.worker' in sys.orig_argv and not os.path.exists('go'):\n"
            "    time.sleep(0.01)\n"
        )
        asked = {"NOTIFY_SOCKET": address, "PYTHONPATH": str(processes.folder)}
        site.start(processes, env=os.environ | asked)
        try:
            assert site.admin("/readyz").status == 503
            with pytest.raises(BlockingIOError):
                systemd.setblocking(False)
                systemd.recv(100)
        finally:
            (processes.folder / "go").touch()
        systemd.settimeout(PATIENCE)
        assert systemd.recv(100) == b"READY=1"
        assert site.admin("/readyz").status == 200
        site.process.terminate()
        assert systemd.recv(100) == b"STOPPING=1"
        assert systemd.recv(100) == b"EXTEND_TIMEOUT_USEC=25500000"
