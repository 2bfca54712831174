"""The example in etc/, through a real HAProxy. Only its addresses and its certificate change."""

import json
import socket
import ssl
import threading
import time

import pytest
import trustme

from tests.interop.examples import adapted
from tests.support import needs
from tests.support.clients import PATIENCE, exchange, read_to_end, request, wait_until
from tests.support.engines import start_haproxy
from tests.support.peers import free_port, reset
from tests.support.processes import run
from tests.support.whois import backend

PORTS = {"whois": 4343, "http": 8080, "admin": 9143}


def example(ports=None):
    changes = {f"tcp:{old}": f"tcp:{ports[name] if ports else 0}" for name, old in PORTS.items()}
    return adapted("etc/behind-haproxy.toml", changes) + "[registry]\n"


def in_front(processes, first, second=None):
    """Return HAProxy's WHOIS and HTTPS ports, and a client's TLS context."""
    ca, context = trustme.CA(), ssl.create_default_context()
    ca.configure_trust(context)
    pem = processes.folder / "tls.pem"
    ca.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    whois, https = free_port(), free_port()
    changes = {
        "bind :43\n": f"bind 127.0.0.1:{whois}\n",
        "bind :443 ": f"bind 127.0.0.1:{https} ",
        "/etc/haproxy/id.example.org.pem": pem,
    }
    for name, flags in (("whois", " send-proxy-v2"), ("http", "")):
        old = f":{PORTS[name]}{flags} check port 9143"
        new = "127.0.0.1:{%s}%s check port {admin}" % (name, flags)  # noqa: UP031
        changes[f"127.0.0.1{old}"] = new.format(**first)
        if second:
            changes[f"# server second 192.0.2.2{old}"] = "server second " + new.format(**second)
    start_haproxy(processes, adapted("etc/haproxy.cfg", changes), https)
    return whois, https, context


def test_the_example_passes_the_clients_address_and_links_use_base_url(lab, processes):
    whois, https, context = in_front(processes, lab.gateway(None, example()).ports)
    assert b"Example" in exchange(whois, b"oid:2.999", "127.0.0.2", half_close=True)
    forged = {"X_Forwarded_For": "192.0.2.1", "Forwarded": "for=192.0.2.1"}
    reply = request(https, "/identifier/86.100.1", source="127.0.0.3", tls=context, **forged)
    assert reply.json["links"][0]["href"] == "https://id.example.org/identifier/86.100.1"
    assert [json.loads(line)["client"] for line in lab.log[-2:]] == ["127.0.0.2", "127.0.0.3"]


def test_whois_shows_that_an_answer_was_cut(lab, processes):
    peer = lab.peer(
        lambda _, connection: (connection.sendall(b"netname: HA"), reset(connection))[1]
    )
    whois, *_ = in_front(processes, lab.gateway(None, example() + backend(peer)).ports)
    shown = run(needs.program("whois"), "-h", "127.0.0.1", "-p", whois, "192.0.2.1").stdout
    assert shown.splitlines()[0] == "netname: HA"
    assert shown.splitlines()[-1].startswith("% Error: the WHOIS server reset the connection")


@pytest.mark.parametrize("size", [100_000, 1_000_000, 3_000_000, 3_900_000, 4_200_000, 50_000_000])
def test_a_client_that_is_behind_at_shutdown_still_gets_the_last_line(lab, processes, size):
    peer = lab.peer(lambda _, connection: (connection.sendall(b"x" * size), connection.recv(1))[1])
    gateway = lab.gateway(None, example() + backend(peer))
    with socket.socket() as client:
        client.settimeout(PATIENCE)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 14)
        client.connect(("127.0.0.1", in_front(processes, gateway.ports)[0]))
        client.sendall(b"q\r\n")
        client.recv(1)
        lab.outwait(lab.meanwhile(lab.call, gateway.server.stopService), 2)
        assert read_to_end(client)[0][-50:].endswith(
            b"\r\n% Error: the server is shutting down\r\n"
        )


def test_a_rolling_restart_of_two_gateways_under_load_loses_no_request(lab, processes):
    slow = lab.peer(lambda *_: time.sleep(0.05) or b"netname: WHOLE\r\n")
    nodes = []
    for workers in (1, 2):
        ports = {name: free_port() for name in PORTS}
        nodes.append(
            processes.gateway(None, f"workers = {workers}\n{example(ports)}{backend(slow)}")
        )
    wait_until(lambda: all(node.admin("/readyz").status == 200 for node in nodes))
    whois, https, context = in_front(processes, *(node.ports for node in nodes))
    kinds = [
        lambda: b"Example" in exchange(whois, b"oid:2.999\r\n"),
        lambda: exchange(whois, b"192.0.2.1\r\n") == b"netname: WHOLE\r\n",
        lambda: request(https, "/identifier/86.100.1", tls=context).status == 200,
    ]
    done = threading.Event()

    def load(ask):
        answers = 0
        while not done.wait(0.05):
            assert ask()
            answers += 1
        return answers

    clients = [lab.meanwhile(load, ask) for ask in kinds * 2]
    try:
        for node in nodes:
            wait_until(lambda node=node: node.metric("gateway_queries_total") > 20)
            node.process.terminate()
            node.process.wait(PATIENCE)
            node.log_file.unlink()
            node.start(processes)
            wait_until(lambda node=node: node.metric('gateway_queries_total{protocol="whois') > 5)
            wait_until(lambda node=node: node.metric('gateway_queries_total{protocol="iiidap') > 5)
    finally:
        done.set()
    assert min(client.result() for client in clients) > 20
