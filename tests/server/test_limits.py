"""Clients that ask too much, idle, drip, never read or vanish."""

import json
import socket

import pytest

from gateway.core.rate import RateLimit
from tests.support.clients import connect, exchange, read_all, wait_until
from tests.support.peers import hang, reset
from tests.support.sites import listeners
from tests.support.xri import delegation

RECORD = '["oid:2.9"]\nname = "Nine"\n'
LIMITED = "[limits]\nexempt = []\n"


def test_the_rate_limit_spans_protocols_and_refuses_in_each_ones_form(lab):
    gateway = lab.gateway(RECORD, LIMITED + "rate = 2")
    assert all("Nine" in gateway.ask("oid:2.9") for _ in range(2))
    assert gateway.fields("oid:2.9")["result"] == ["Service error"]
    refusal = json.loads(gateway.ask("oid:2.9$format=json", "whois"))
    assert "limits.rate" in refusal["oidip"]["querySection"]["message"]
    assert gateway.whois(b"example.org\r\n").startswith(b"% Error: more than 2 queries a second")
    for path, kind in {
        "/oidip/oid/2.9/xml": "oidip+xml",
        "/help": "iiidap+json",
        "/xri-proxy/=a": "text",
        "/": "text",
    }.items():
        reply = gateway.get(path)
        assert (reply.status, reply.headers["Retry-After"], "limits.rate" in reply.text) == (
            429,
            "1",
            True,
        )
        assert kind in reply.headers["Content-Type"]
    assert "Nine" in gateway.ask("oid:2.9", source="127.0.0.2")
    assert gateway.admin("/healthz").status == 200
    lab.advance(0.5)
    assert "Nine" in gateway.ask("oid:2.9")


def test_an_ipv6_client_is_its_64(lab):
    gateway = lab.gateway(
        RECORD, "limits.rate = 1", listener=listeners(whois={"proxy_protocol": True})
    )
    answers = [
        gateway.whois(b"PROXY TCP6 2001:db8:%b ::1 1 2\r\noid:2.9\r\n" % rest)
        for rest in (b":1", b":2", b"0:1::1")
    ]
    assert [b"Nine" in answer for answer in answers] == [True, False, True]


def test_the_table_of_clients_is_bounded():
    limit = RateLimit()
    limit.configure(1, 1)
    for client in range(50_001):
        limit.take(str(client), 0)
    assert (limit.wait("50000", 0), limit.wait("0", 0)) == (1, 0)


def test_sizes(lab):
    gateway = lab.gateway(RECORD)
    assert "Nine" in gateway.ask("oid:2.9$pad=".ljust(4096, "x"))
    for protocol in ("oidip", "whois"):
        for data in (b"x" * 4097 + b"\r\n", b"x" * 1_000_000):
            assert b"limits.query_line" in exchange(gateway.ports[protocol], data)
    assert gateway.get("/help?".ljust(8192, "x")).status == 200
    for size in (8193, 100_000):
        reply = gateway.get("/help?".ljust(size, "x"))
        assert (reply.status, "limits.url" in reply.json["description"][0]) == (414, True)
    assert gateway.get("/oidip/oid/2.9", method="POST", body="x" * 16384).status == 200
    for body in ("x" * 16385, iter([b"x" * 9000] * 20)):
        reply = gateway.get("/oidip/oid/2.9", method="POST", body=body)
        assert (reply.status, "limits.request_body" in reply.text) == (413, True)
    assert gateway.get("/", X_Long="x" * 40_000).status == 431
    assert gateway.get("/", Content_Length="9" * 5000).status == 400
    for xri, limit in (
        ("=a" + "*a" * 128, "steps"),
        ("=" + "(=" * 17 + ")" * 17, "nested_references"),
    ):
        assert f"limits.{limit}" in gateway.get(f"/xri-proxy/{xri}").text


@pytest.mark.parametrize(
    ("setting", "status", "other"), [("client_connections", 429, True), ("connections", 503, False)]
)
def test_connections(lab, setting, status, other):
    gateway = lab.gateway(RECORD, LIMITED + f"{setting} = 2")
    with connect(gateway.ports["whois"]), connect(gateway.ports["http"]):
        wait_until(lambda: gateway.connections == 2)
        assert f"limits.{setting}" in gateway.ask("oid:2.9")
        assert gateway.get("/help").json["errorCode"] == status
        assert ("Nine" in gateway.ask("oid:2.9", source="127.0.0.2")) is other
    wait_until(lambda: gateway.connections == 0)
    assert "Nine" in gateway.ask("oid:2.9")


@pytest.mark.parametrize(
    ("protocol", "drip", "expected"),
    [
        ("oidip", b"", b"Service error"),
        ("whois", b"abc", b"% Error: no query within 30 s"),
        ("http", b"GET", b"HTTP/1.1 408"),
        ("http", b"", b""),
    ],
)
def test_idling_and_dripping_end_at_the_time_limit(lab, protocol, drip, expected):
    gateway = lab.gateway(RECORD)
    with connect(gateway.ports[protocol]) as client:
        wait_until(lambda: gateway.connections == 1)
        for position in range(3):
            client.sendall(drip[position : position + 1])
            assert "Nine" in gateway.ask("oid:2.9")
            lab.advance(10)
        answer = read_all(client)
        assert expected in answer if expected else answer == b""
        lab.advance(3)
        wait_until(lambda: gateway.connections == 0)


def test_pipelined_requests_are_answered_in_order_but_not_for_a_client_that_never_reads(lab):
    gateway = lab.gateway(RECORD + f'information = "{"word " * 100_000}"')
    request = b"GET /oidip/oid/2.9 HTTP/1.1\r\nHost: h\r\n\r\n"
    last = b"GET /help HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n"
    answers = exchange(gateway.ports["http"], request * 20 + last).split(b"HTTP/1.1 200 OK")[1:]
    assert [b"Nine" in answer for answer in answers] == [True] * 20 + [False]
    with connect(gateway.ports["http"]) as client:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        client.sendall(request * 1000)
        wait_until(lambda: gateway.metric("gateway_queries_total") > 21)
        lab.outwait(lab.meanwhile(wait_until, lambda: gateway.connections == 0), 10)
    assert gateway.metric("gateway_queries_total") < 60


def test_a_line_client_that_never_reads_is_dropped(lab):
    flood = lab.peer(
        lambda _, connection: [connection.sendall(bytes(1 << 20)) for _ in range(200)] and b""
    )
    gateway = lab.gateway(RECORD, f'whois.backend.addresses = "{flood.address}"')
    with connect(gateway.ports["whois"]) as client:
        client.sendall(b"big\r\n")
        client.recv(1)
        lab.outwait(
            lab.meanwhile(wait_until, lambda: gateway.connections == 0 and not flood.open), 30
        )
    assert gateway.metric('gateway_queries_total{protocol="whois"') == 1


@pytest.mark.parametrize("protocol", ["http", "whois"])
def test_a_client_that_vanishes_takes_its_upstream_request_with_it(lab, protocol):
    peer = lab.peer(lambda _, connection: hang(connection))
    gateway = lab.gateway(delegation("@", peer.url), f'whois.backend.addresses = "{peer.address}"')
    client = connect(gateway.ports[protocol])
    client.sendall(b"GET /xri-proxy/@a HTTP/1.1\r\nHost: h\r\n\r\n")
    wait_until(lambda: peer.requests)
    reset(client)
    wait_until(lambda: not peer.open and gateway.connections == 0)
    assert '"result": "abandoned"' in lab.log[-1]


def test_an_internal_error_gives_a_bland_answer_and_a_logged_traceback(lab, monkeypatch):
    gateway = lab.gateway(RECORD)
    monkeypatch.setattr("gateway.core.view.View.path", lambda *_: {}["private detail"])
    replies = [
        gateway.get(path)
        for path in ("/oidip/oid/2.9", "/identifier/8", "/xri-proxy/=a", "/lookup?q=2.9")
    ]
    assert [reply.status for reply in replies] == [500] * 4
    for text in [
        gateway.ask("oid:2.9"),
        gateway.ask("xri://=a", "whois"),
        *(r.text for r in replies),
    ]:
        assert ("internal error" in text, "private detail" in text) == (True, False)
    assert ["Traceback" in text and "private detail" in text for text in lab.failures] == [True] * 6
    lab.failures.clear()


def test_one_log_line_for_each_query_and_metrics_with_bounded_labels(lab):
    gateway = lab.gateway(RECORD)
    lab.log.clear()
    gateway.ask("oid:2.9\r\x1b[2Jforged\u2028$auth=s3cret")
    gateway.get("/oidip/oid/2.9?%61uth=s3cret")
    gateway.get("/nothing/here")
    entries = list(map(json.loads, lab.log))
    assert [(e["protocol"], e["client"], e["result"]) for e in entries] == [
        ("oidip", "127.0.0.1", "invalid"),
        ("oidip", "127.0.0.1", "found"),
        ("web", "127.0.0.1", "not found"),
    ]
    assert all(line.isprintable() and "s3cret" not in line for line in lab.log)
    assert gateway.metric('gateway_query_seconds_count{protocol="oidip"}') == 2
    assert "nothing" not in gateway.admin("/metrics").text
    assert (gateway.get("/metrics").status, gateway.admin("/help").status) == (404, 404)
    gateway.reload("log.queries = false")
    lab.log.clear()
    gateway.ask("oid:2.9")
    assert lab.log == []


def test_credentials_in_other_places_stay_out_of_the_log(lab):
    gateway = lab.gateway(RECORD)
    lab.log.clear()
    gateway.get("http://me:s3cret@127.0.0.1/oidip/oid/2.9")
    gateway.get("/lookup?q=oid:2.9$+auth=s3cret")
    assert ["s3cret" in line for line in lab.log] == [False, False]
