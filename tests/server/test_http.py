"""The HTTP server's framing, refusals, caching headers and compression."""

import gzip
import json
import socket
import ssl
import threading
from email.utils import parsedate_to_datetime

import pytest
import trustme

from tests.support.clients import connect, exchange, read_all, read_exactly, wait_until
from tests.support.peers import hang, read_until
from tests.support.sites import STAFF, TOKEN, listeners, write_certificate
from tests.support.teams import TOKENS, users
from tests.support.xri import delegation, descriptor, xrids

RECORDS = f"""
["oid:2.9"]
name = "Nine"
["oid:2.10"]
information = "{"word " * 2000}"
["iiidap:86.1"]
node.name = "Dairy"
"""
NINE = b"GET /oidip/oid/2.9 HTTP/1.1\r\nHost: h\r\n"
POST = b"POST /oidip/oid/2.9 HTTP/1.1\r\nHost: h\r\n"
LAST = b"GET /help HTTP/1.1\r\nHost: h\r\nConnection: close\r\n\r\n"
CONTINUE = b"HTTP/1.1 100 Continue\r\n\r\n"


@pytest.fixture
def server(lab):
    return lab.gateway(RECORDS, STAFF)


def send(server, data, **options):
    return exchange(server.ports["http"], data, **options)


def statuses(data):
    return [int(part[:3]) for part in data.split(b"HTTP/1.1 ")[1:] if part[:3].isdigit()]


@pytest.mark.parametrize(
    ("head", "status", "why"),
    [
        (b"GET /help HTTP/1.1", 400, "Host header is missing"),
        (b"GET http://h/help HTTP/1.1", 400, "Host header is missing"),
        (b"GET /help HTTP/1.1\r\nHost: a\r\nhost: a", 400, "more than one Host"),
        (b"GET /help HTTP/1.0\r\nHost:\r\nHost: a", 400, "more than one Host"),
        (b"GET /help HTTP/1.1\r\nHost: a/b", 400, "Host header is malformed"),
        (b"GET /help HTTP/1.1\r\nHost : a", 400, "malformed"),
        (b"GET /help HTTP/1.1\r\nHost: a\r\nX: b\r\n c", 400, "malformed"),
        ("GET /help?é HTTP/1.1\r\nHost: a".encode(), 400, "percent-encode"),
        (b"GET /help HTTP/2.0\r\nHost: a", 505, "use HTTP/1.1"),
        (b"GET /help HTTP/1.0\r\nContent-Length: 1\r\nContent-Length: 2", 400, "malformed"),
        (
            b"GET /help HTTP/1.0\r\nContent-Length: 1\r\nTransfer-Encoding: chunked",
            400,
            "malformed",
        ),
        (b"GET /help HTTP/1.0\r\nTransfer-Encoding: chunked", 400, "no Transfer-Encoding"),
        (b"GET /help HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: gzip, chunked", 501, "chunked"),
    ],
)
def test_a_malformed_request_is_refused_in_its_routes_form_and_ends_the_connection(
    lab, server, head, status, why
):
    before, _, refusal = send(server, NINE + b"\r\n" + head + b"\r\n\r\n" + LAST).rpartition(
        b"HTTP/1.1 %d " % status
    )
    assert statuses(before) == [200]
    fields, _, body = refusal.decode().partition("\r\n\r\n")
    assert why in body
    assert "\r\nConnection: close" in fields
    date = fields.partition("\r\nDate: ")[2].splitlines()[0]
    assert parsedate_to_datetime(date).timestamp() == lab.now
    alone = send(server, head + b"\r\n\r\n")
    assert json.loads(alone.partition(b"\r\n\r\n")[2])["errorCode"] == status


def test_what_is_not_http_is_told_so(server):
    assert b"this is not HTTP" in send(server, b"oid:2.9\r\n")
    assert statuses(send(server, b"CONNECT a:1 HTTP/1.1\r\nHost: a\r\n\r\n" + LAST)) == [405]


def test_the_host_of_an_absolute_target_overrules_the_header(lab):
    gateway = lab.gateway('["xri://a.example"]\nservice.uri = "http://right.example/"')
    accept = {"Accept": "application/xrid+xml"}
    assert "right.example" in gateway.get("/", Host="a.example", **accept).text
    assert "right.example" in gateway.get("http://a.example", Host="b.example", **accept).text
    assert "right.example" not in gateway.get("http://b.example/", Host="a.example", **accept).text


@pytest.mark.parametrize(
    ("head", "answers"),
    [
        (NINE, 2),
        (NINE + b"Connection: close, TE\r\nTE: trailers\r\n", 1),
        (NINE + b"Connection: TE\r\nConnection: Close\r\n", 1),
        (b"GET /oidip/oid/2.9 HTTP/1.1\r\nHost: /run/gateway.sock\r\n", 2),
        (b"GET /oidip/oid/2.9 HTTP/1.0\r\n", 1),
        (b"GET /oidip/oid/2.9 HTTP/1.0\r\nConnection: keep-alive, close\r\n", 1),
        (b"GET /oidip/oid/2.9 HTTP/1.0\r\nProxy-Connection: keep-alive\r\n", 1),
        (b"GET /oidip/oid/2.9 HTTP/1.0\r\nConnection: Keep-Alive\r\n", 2),
    ],
)
def test_when_a_connection_is_kept(server, head, answers):
    data = send(server, head + b"\r\n" + LAST)
    assert statuses(data) == [200] * answers
    assert data.count(b"Connection: close") == 1
    assert (b"Connection: keep-alive" in data) is (b"Keep-Alive" in head)


def test_a_body_is_invited_only_if_it_will_be_read(lab):
    gateway = lab.gateway(RECORDS, "limits.connections = 1")
    expect = POST + b"Connection: close\r\nExpect: 100-Continue\r\nContent-Length: %d\r\n\r\n"
    assert statuses(send(gateway, expect % 20_000)) == [413]
    wait_until(lambda: gateway.connections == 0)
    with connect(gateway.ports["http"]) as client:
        client.sendall(expect % 9)
        assert read_exactly(client, len(CONTINUE)) == CONTINUE
        assert statuses(send(gateway, expect % 9)) == [503]
        client.sendall(b"lang=x_y!")
        assert b"lang must be" in read_all(client)


@pytest.mark.parametrize(
    ("rest", "status"),
    [
        (b"/oidip/oid/2.9 HTTP/1.0", 200),
        (b"/nothing HTTP/1.0", 404),
        (b"/help HTTP/1.1", 400),
        (b"/" + b"x" * 9000 + b" HTTP/1.0", 414),
        (b"/help HTTP/1.0\r\nContent-Length: 20000", 413),
    ],
)
def test_head_gets_the_headers_of_get_and_no_body(server, rest, status):
    whole, head = (send(server, b"%b %b\r\n\r\n" % (m, rest)) for m in (b"GET", b"HEAD"))
    assert statuses(head) == [status]
    assert head == b"".join(whole.partition(b"\r\n\r\n")[:2]) != whole


def test_an_offer_of_http_2_is_declined_and_its_body_is_read(server):
    offer = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AA\r\n"
    data = send(server, POST + offer + b"Content-Length: 9\r\n\r\nlang=x_y!" + LAST)
    assert (statuses(data), b"lang must be" in data) == ([400, 200], True)


def test_a_trailer_is_not_taken_for_a_header(lab, server):
    trailer = b"Transfer-Encoding: chunked\r\n\r\n0\r\nAuthorization: Bearer %b\r\n\r\n"
    data = send(server, NINE + trailer % TOKEN.encode() + LAST)
    assert (statuses(data), b"no-store" in data) == ([200, 200], False)


def test_a_slow_answer_keeps_its_place_among_pipelined_ones(lab):
    go = threading.Event()
    peer = lab.http_peer(lambda *_: go.wait() and xrids(descriptor("*a")))
    gateway = lab.gateway(RECORDS + delegation("@", peer.url))
    slow = b"GET /xri-proxy/@a HTTP/1.1\r\nHost: h\r\n\r\n"
    sending = lab.meanwhile(send, gateway, slow + (NINE + b"\r\n") * 30, half_close=True)
    wait_until(lambda: peer.requests)
    assert gateway.metric("gateway_queries_total") == 0
    go.set()
    assert statuses(data := sending.result()) == [200] * 31
    assert data.index(b"XRIDescriptor") < data.index(b"Nine")


def test_a_long_pipeline_takes_turns_with_other_clients(lab, server):
    with connect(server.ports["http"]) as eager, connect(server.ports["http"]) as other:
        lab.log.clear()
        # On the reactor's thread, so that both are waiting when it next looks.
        lab.call(lambda: (eager.sendall((NINE + b"\r\n") * 50 + LAST), other.sendall(LAST)))
        assert (len(statuses(read_all(eager))), statuses(read_all(other))) == (51, [200])
    assert ["/help" in line for line in lab.log].index(True) < 25


def test_a_refused_client_may_finish_sending_before_it_reads(server):
    with connect(server.ports["http"]) as client:
        client.sendall(POST + b"Content-Length: 20000000\r\n\r\n" + bytes(20_000_000))
        assert statuses(read_all(client)) == [413]


def test_a_client_that_sends_ahead_is_not_read_without_end(lab):
    peer = lab.http_peer(lambda _, connection: hang(connection))
    gateway = lab.gateway(delegation("@", peer.url))
    with connect(gateway.ports["http"]) as client:
        client.sendall(b"GET /xri-proxy/@a HTTP/1.1\r\nHost: h\r\n\r\n")
        client.settimeout(1)
        with pytest.raises(TimeoutError):
            for _ in range(5000):
                client.sendall(NINE + b"X: %b\r\n\r\n" % (b"x" * 10_000))


def test_a_client_that_has_closed_is_waited_for_only_briefly(lab):
    peer = lab.http_peer(lambda _, connection: hang(connection))
    gateway = lab.gateway(delegation("@", peer.url), "upstream.timeout = 600")
    with connect(gateway.ports["http"]) as client:
        client.sendall(b"GET /xri-proxy/@a HTTP/1.1\r\nHost: h\r\n\r\n")
        wait_until(lambda: peer.requests)
        client.shutdown(socket.SHUT_WR)
        answer, seconds = lab.outwait(lab.meanwhile(read_all, client))
    assert (answer, seconds < 100) == (b"", True)
    wait_until(lambda: not peer.open)


def test_a_cookie_set_over_tls_is_secure(lab):
    ca, context = trustme.CA(), ssl.create_default_context()
    ca.configure_trust(context)
    settings = users() + write_certificate(lab.folder, ca.issue_cert("127.0.0.1"))
    gateway = lab.gateway(
        None, f'base_url = "http://h"\n{settings}', listener=listeners(http={"tls": True})
    )
    body = f"token={next(iter(TOKENS.values()))}"
    reply = gateway.get("/sign-in", method="POST", body=body, tls=context)
    assert "Secure" in reply.headers["Set-Cookie"]


def test_an_idle_connection_is_closed_without_a_word(lab, server):
    with connect(server.ports["http"]) as client:
        client.sendall(NINE.replace(b"GET", b"HEAD") + b"\r\n")
        read_until(client, b"\r\n\r\n")
        lab.advance(31)
        assert read_all(client) == b""


@pytest.mark.parametrize(("seconds", "status"), [(20, 200), (31, 408)])
def test_a_request_has_its_own_time_after_a_pause_and_no_more(lab, server, seconds, status):
    with connect(server.ports["http"]) as client:
        client.sendall(NINE.replace(b"GET", b"HEAD") + b"\r\n")
        read_until(client, b"\r\n\r\n")
        lab.advance(25)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for part in (LAST[:5], LAST[5:10]):
            client.sendall(part)
            assert "Nine" in server.ask("oid:2.9")
            lab.advance(seconds / 2)
        client.sendall(LAST[10:])
        assert statuses(read_all(client)) == [status]


@pytest.mark.parametrize("path", ["/oidip/oid/2.9/json", "/identifier/86.1", "/names?name=dairy"])
def test_the_registrys_answers_may_be_cached_and_revalidated(lab, server, path):
    first = server.get(path)
    etag = first.headers["ETag"]
    lab.advance(500)
    again = server.get(path, If_None_Match=f'"other", W/{etag}')
    assert (again.status, again.body, again.headers["ETag"]) == (304, b"", etag)
    for reply in (first, again):
        assert (reply.headers["Cache-Control"], reply.headers["Age"]) == ("max-age=60", None)
    private = server.get(path, Authorization=f"Bearer {TOKEN}", If_None_Match=etag)
    assert (private.status, private.headers.get_all("Cache-Control")) == (
        200,
        ["private, no-store"],
    )
    server.publish(RECORDS.replace("Nine", "9").replace('"Dairy"', '"DAIRY"'))
    assert server.get(path, If_None_Match=etag).status == 200


def test_denials_are_kept_for_less_long_and_failures_not_at_all(server):
    def lifetime(path, **options):
        return server.get(path, **options).headers["Cache-Control"]

    assert {lifetime(p) for p in ("/oidip/oid/2.9.1", "/identifier/87")} == {"max-age=30"}
    assert {lifetime(p) for p in ("/oidip/oid/x", "/identifier/")} == {"max-age=0"}
    assert lifetime("/oidip/oid/2.9", method="POST") is None


def test_an_upstreams_answer_is_not_cached_beyond_its_lifetime(lab):
    origin = lab.gateway('["oid:2.9.1"]\nname = "Far"', "cache.default_ttl = 20")
    records = f'["oid:2.9"]\noidip-service = "{origin.url}/oidip/"'
    gateway = lab.gateway(records, "oidip.follow_referrals = true")
    assert "Far" in gateway.get("/oidip/oid/2.9.1").text
    lab.advance(15)
    headers = gateway.get("/oidip/oid/2.9.1").headers
    assert (headers["Cache-Control"], headers["Age"]) == ("max-age=20", "15")


@pytest.mark.parametrize(
    ("codings", "is_compressed"),
    [("gzip", True), ("br, GZIP;q=0.5", True), ("*", True), ("*, gzip;q=0", False), ("br", False)],
)
def test_large_answers_are_compressed_for_those_who_ask(server, codings, is_compressed):
    plain = server.get("/oidip/oid/2.10")
    for _ in ("made", "cached"):
        reply = server.get("/oidip/oid/2.10", Accept_Encoding=codings)
        assert reply.headers["Content-Encoding"] == ("gzip" if is_compressed else None)
        assert (gzip.decompress(reply.body) if is_compressed else reply.body) == plain.body
        assert (reply.headers["ETag"] != plain.headers["ETag"]) is is_compressed
        assert "Accept-Encoding" in reply.headers["Vary"]
    assert server.get("/oidip/oid/2.10").body == plain.body


def test_small_private_and_versioned_answers_are_not_compressed(server):
    for path, headers in (
        ("/oidip/oid/2.9", {}),
        ("/oidip/oid/2.10", {"Authorization": f"Bearer {TOKEN}"}),
        ("/api/records/oid:2.10", {}),
    ):
        reply = server.get(path, Accept_Encoding="gzip", **headers)
        assert (reply.status, reply.headers["Content-Encoding"]) == (200, None)
