"""A whole answer ends cleanly, and one that is cut cannot pass for whole, on every listener."""

import json
import signal
import socket
import tracemalloc

import pytest
from OpenSSL import SSL

from gateway.server.tls import _HalfClosingConnection
from tests.support.clients import connect, read_exactly, read_to_end, wait_until
from tests.support.peers import hang, reset
from tests.support.ways import WAYS, all_listeners, assert_cut, assert_whole, open_way
from tests.support.whois import backend

LARGE = bytes(range(32, 126)) * 90_000  # more than the kernel's buffers hold
HALF = b"inetnum: 192.0.2.0\r\nnetname: HALF"


def script(line, connection):
    if line.startswith((b"large", b"endless")):
        connection.sendall(LARGE)
    else:
        connection.sendall(HALF)
    if line.startswith(b"reset"):
        reset(connection)
    elif line.startswith((b"stall", b"endless")):
        hang(connection)


def ask(log, name, query):
    client = open_way(log, name)
    client.sendall(query + b"\r\n")
    return client


def results(log, query):
    entries = (
        json.loads(line[line.index("{") :]) for line in log.splitlines() if '"result"' in line
    )
    return [entry["result"] for entry in entries if entry["query"] == query]


@pytest.fixture
def relay(lab):
    """Returns a gateway, and a function that gives its log."""

    def start(more="", settings=""):
        certificate, listener = all_listeners(lab.folder)
        settings += certificate + backend(lab.peer(script), more=more)
        return lab.gateway(None, settings, listener=listener), lambda: "\n".join(lab.log)

    return start


@pytest.mark.parametrize("workers", [1, 2])
def test_each_ending_on_each_listener_while_running_and_at_shutdown(lab, processes, workers):
    certificate, listener = all_listeners(processes.folder)
    settings = f"workers = {workers}\nlimits.shutdown_time = 1\n{certificate}"
    gateway = processes.gateway(None, settings + backend(lab.peer(script)), listener=listener)
    for name in WAYS:
        assert_whole(ask(gateway.log, name, b"small"), HALF, name)
        assert_whole(ask(gateway.log, name, b"large"), LARGE, name)
        data = assert_cut(ask(gateway.log, name, b"reset"), b"reset the connection", name)
        assert data.partition(b"\r\n% Error")[0] == HALF, name
        assert (data != HALF) == WAYS[name].hides_reset, name

    stalled = {name: ask(gateway.log, name, b"stall") for name in WAYS}
    unread = {name: ask(gateway.log, name, b"endless") for name in WAYS}
    silent = {name: open_way(gateway.log, name) for name in WAYS}
    for name in WAYS:
        assert read_exactly(stalled[name], len(HALF)) == HALF
        assert unread[name].recv(1)
    gateway.process.terminate()
    assert gateway.process.wait(20) in (0, -signal.SIGTERM)
    for name in WAYS:
        assert_cut(stalled[name], b"shutting down", name)
        assert_cut(unread[name], b"shutting down", name)
        assert_whole(silent[name], b"% Error: the server is shutting down\r\n", name)
    assert results(gateway.log, "large") == ["relayed"] * len(WAYS)
    for query in ("reset", "stall", "endless"):
        assert results(gateway.log, query) == ["failed"] * len(WAYS), query
    assert "Traceback" not in gateway.log


@pytest.mark.parametrize("name", WAYS)
@pytest.mark.parametrize("cache", ["", "cache = 60"], ids=["streamed", "gathered"])
def test_a_slow_reader_is_waited_for_as_long_as_it_moves(lab, relay, name, cache):
    _, log = relay(cache, "limits = {request_time = 1, upstream_document = 99999999}\n")
    client, data = ask(log(), name, b"large"), b""
    while len(data) < len(LARGE) - 400_000:
        data += read_exactly(client, 400_000)
        lab.advance(0.6)
    assert_whole(client, LARGE, name, data)
    assert results(log(), "large") == ["relayed"]


@pytest.mark.parametrize("name", WAYS)
def test_a_reader_that_stops_is_cut_and_not_logged_as_served(lab, relay, name):
    gateway, log = relay(
        "cache = 60", "limits = {request_time = 1, upstream_document = 99999999}\n"
    )
    client = ask(log(), name, b"large")
    assert client.recv(1)
    lab.outwait(lab.meanwhile(wait_until, lambda: gateway.connections == 0))
    assert_cut(client, b"nothing was read for 1 s", name)
    assert results(log(), "large") == ["abandoned"]


@pytest.mark.parametrize("name", WAYS)
def test_a_backend_that_stalls_is_a_cut(lab, relay, name):
    _, log = relay("idle_timeout = 7")
    client = ask(log(), name, b"stall")
    assert read_exactly(client, len(HALF)) == HALF
    lab.outwait(lab.meanwhile(assert_cut, client, b"nothing moved for 7 s", name))


def test_a_trusted_proxy_without_a_header_gets_the_last_line_too(lab):
    gateway = lab.gateway(None, 'trusted_proxies = "127.0.0.2"\n' + backend(lab.peer(script)))
    with connect(gateway.ports["whois"], "127.0.0.2") as client:
        client.sendall(b"reset\r\n")
        assert b"\r\n% Error: " in read_to_end(client)[0]


@pytest.mark.parametrize("version", [SSL.TLS1_2_VERSION, SSL.TLS1_3_VERSION])
def test_a_close_notify_from_the_client_does_not_end_its_answer(lab, relay, version):
    gateway, _ = relay()
    context = SSL.Context(SSL.TLS_METHOD)
    context.set_max_proto_version(version)
    with connect(gateway.server.bound[1].port.getHost().port) as plain:
        plain.settimeout(None)
        client, data = SSL.Connection(context, plain), b""
        client.set_connect_state()
        client.sendall(b"large\r\n")
        client.shutdown()
        with pytest.raises(SSL.ZeroReturnError):
            while True:
                data += client.recv(1 << 20)
    assert len(data) == len(LARGE)


@pytest.fixture
def large_page(lab):
    records = f'["oid:2.9"]\ninformation = "{"word " * 400_000}"'
    gateway = lab.gateway(records, "limits.request_time = 1")
    (port,) = (each.port for each in gateway.server.bound if each.listener.protocol == "http")
    port.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 15)

    def request():
        client = socket.socket()
        client.settimeout(20)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        client.connect(("127.0.0.1", gateway.ports["http"]))
        client.sendall(b"GET /oidip/oid/2.9 HTTP/1.1\r\nHost: h\r\n\r\n")
        assert client.recv(1, socket.MSG_PEEK)
        return client

    return gateway, request


def test_a_slow_http_reader_keeps_its_connection_and_one_that_stops_does_not(lab, large_page):
    gateway, request = large_page
    with request() as slow, request() as stopped:
        for _ in range(10):
            read_exactly(slow, 200_000)
            lab.advance(0.6)
        assert read_to_end(stopped)[1] == "reset"
        slow.shutdown(socket.SHUT_WR)
        assert read_to_end(slow)[1] == "clean"
    assert gateway.metric('gateway_queries_total{protocol="oidip",result="found"') == 1
    assert gateway.metric('gateway_queries_total{protocol="oidip",result="abandoned"') == 1


def test_clients_share_a_large_body(lab, large_page):
    gateway, request = large_page
    clients = [request()]
    tracemalloc.start()
    try:
        clients += [request() for _ in range(20)]
        assert gateway.connections == 21
        assert tracemalloc.get_traced_memory()[1] < 1_500_000
    finally:
        tracemalloc.stop()
        for client in clients:
            client.close()


def test_an_answer_is_reset_even_if_the_process_is_killed(lab, processes):
    gateway = processes.gateway(None, backend(lab.peer(script)))
    with connect(gateway.ports["whois"]) as client:
        client.sendall(b"stall\r\n")
        assert read_exactly(client, len(HALF)) == HALF
        gateway.process.kill()
        assert read_to_end(client) == (b"", "reset")


def test_what_follows_a_close_notify_is_not_kept():
    connection = _HalfClosingConnection(SSL.Context(SSL.TLS_METHOD), lambda: None)
    connection._has_ended = True
    connection.set_accept_state()
    connection.bio_write(b"junk that OpenSSL would refuse if it had been given it")
    with pytest.raises(SSL.WantReadError):
        connection.do_handshake()
