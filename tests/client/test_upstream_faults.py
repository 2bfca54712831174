"""Each upstream protocol against each way in which a peer can misbehave."""

import gzip
import ssl
import threading

import pytest
import trustme

from tests.support.clients import wait_until
from tests.support.peers import free_port, hang, http_answer, reset
from tests.support.sites import ALLOW
from tests.support.xri import AS_XRDS, authority, delegation, descriptor, statuses, xrids

LOCAL = '["oid:1.2"]\nname = "Local"\n'
FOLLOW = "oidip.follow_referrals = true\niiidap.follow_referrals = true\n"
HTTP_CLIENTS = ("oidip-http", "xrid", "xrds", "iiidap")
BOMB = gzip.compress(bytes(50 << 20))


def against(lab, kind, address, settings="", scheme="http"):
    """A gateway whose upstream is at the address, and a call that gives (status, text)."""
    url = f"{scheme}://{address}/"
    records, path = {
        "oidip-tcp": (f'["oid:2.9"]\noidip-service = "{address}"', "/oidip/oid/2.9.1"),
        "oidip-http": (f'["oid:2.9"]\noidip-service = "{url}"', "/oidip/oid/2.9.1"),
        "xrid": (delegation("@", url), "/xri-proxy/@a"),
        "xrds": (delegation("@", url, dialect="xrds"), f"/xri-proxy/@a{AS_XRDS}"),
        "iiidap": (f'["iiidap:86"]\niiidap-service = "{url}"', "/identifier/86.1"),
        "whois": ("", None),
    }[kind]
    backend = f'whois.backend = {{addresses = "{address}", first_byte_timeout = 10}}\n'
    gateway = lab.gateway(LOCAL + records, FOLLOW + settings + backend * (kind == "whois"))

    def ask():
        if path is None:
            return None, gateway.whois(b"query\r\n").decode()
        reply = gateway.get(path)
        return int(statuses(reply)[-1]) if kind == "xrds" else reply.status, reply.text

    return gateway, ask


def peer_for(lab, kind, script, **options):
    return (lab.http_peer if kind in HTTP_CLIENTS else lab.peer)(script, **options)


def assert_failed(kind, result, why, timeout=False):
    status, text = result
    if kind == "whois":
        assert text.startswith(
            "% Error: the WHOIS server " + ("timed out" if timeout else "is unav")
        )
        return
    assert why in text
    if kind == "xrds":
        assert status in ((301,) if timeout else (202, 320, 321, 322))
    else:
        # OID-IP falls back on the referral.
        assert status == (470 if kind.startswith("oidip") else 504 if timeout else 502)


def assert_clean(gateway, peer=None):
    assert gateway.fields("oid:1.2")["name"] == ["Local"]
    wait_until(lambda: gateway.connections == 0 and not (peer and peer.open), "sockets to close")


ALL = ("oidip-tcp", "whois", *HTTP_CLIENTS)
PARSED = ("oidip-tcp", *HTTP_CLIENTS)


@pytest.mark.parametrize("kind", ALL)
def test_it_refuses(lab, kind):
    gateway, ask = against(lab, kind, f"127.0.0.1:{free_port()}")
    assert_failed(kind, ask(), "refused the connection")
    assert_clean(gateway)


@pytest.mark.parametrize(
    ("kind", "drips"), [(k, d) for k in ALL for d in (0, 1) if k in PARSED or not d]
)
def test_it_hangs_or_drips(lab, kind, drips):
    tick = threading.Semaphore(0)

    def script(_, connection):
        if drips:
            connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 999\r\n\r\n")
            for _ in range(3):
                tick.acquire()
                connection.sendall(b" ")
        hang(connection)

    peer = peer_for(lab, kind, script)
    gateway, ask = against(lab, kind, peer.address)
    waiting = lab.meanwhile(ask)
    wait_until(lambda: peer.requests)
    for _ in range(3):
        lab.advance(3)
        tick.release()
        assert gateway.fields("oid:1.2")["name"] == ["Local"]
    assert not waiting.done()
    lab.advance(1)
    assert_failed(kind, waiting.result(), "timed out", timeout=True)
    assert_clean(gateway, peer)


def cut_off(_, connection):
    connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 999\r\n\r\npart")
    reset(connection)


def endless(opening, piece):
    def script(_, connection):
        connection.sendall(opening)
        for _ in range(100_000):
            connection.sendall(piece)

    return script


TOO_LARGE = "limits.upstream_document"
MISBEHAVIOUR = {
    "resets": (cut_off, "", PARSED),
    "closes": (b"", "without an answer", PARSED),
    "garbage": (b"\xff\x00garbage\r\n\r\n", "", PARSED),
    "garbage in http": (http_answer(b"\xff\x00{<"), "", HTTP_CLIENTS),
    "oversized": (endless(b"HTTP/1.1 200 OK\r\n\r\n", b"x" * 4096), TOO_LARGE, PARSED),
    "endless headers": (
        endless(b"HTTP/1.1 200 OK\r\n", b"A: b\r\n" * 500),
        TOO_LARGE,
        HTTP_CLIENTS,
    ),
    "bomb": (http_answer(BOMB, Content_Encoding="gzip"), TOO_LARGE, HTTP_CLIENTS),
    "broken gzip": (http_answer("x" * 20, Content_Encoding="gzip"), "gzip", HTTP_CLIENTS),
    "redirect loop": (http_answer(status=302, Location="/again"), "loop", HTTP_CLIENTS),
    "endless redirects": (
        http_answer(status=302, Location="x/y"),
        "upstream_requests",
        HTTP_CLIENTS,
    ),
    "odd redirect": (http_answer(status=302, Location="file:///x"), "not an http", HTTP_CLIENTS),
    "broken redirect": (http_answer(status=302, Location="http://[x"), "no URL", HTTP_CLIENTS),
}


@pytest.mark.parametrize(
    ("how", "kind"), [(h, k) for h, case in MISBEHAVIOUR.items() for k in case[2]]
)
def test_it_misbehaves(lab, how, kind):
    script, why, _ = MISBEHAVIOUR[how]
    peer = peer_for(lab, kind, script)
    gateway, ask = against(lab, kind, peer.address)
    assert_failed(kind, ask(), why)
    assert len(peer.requests) <= 16
    assert_clean(gateway, peer)


@pytest.mark.parametrize("kind", HTTP_CLIENTS)
@pytest.mark.parametrize("why", ["for another name", "not from a trusted issuer"])
def test_its_certificate_is_wrong(lab, kind, why):
    trusted = trustme.CA()
    trusted.cert_pem.write_to_path(lab.folder / "ca.pem")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    issuer, name = (trusted, "other.example") if "name" in why else (trustme.CA(), "127.0.0.1")
    issuer.issue_cert(name).configure_cert(context)
    peer = lab.http_peer(http_answer(), tls=context)
    gateway, ask = against(lab, kind, peer.address, 'upstream.ca_file = "../ca.pem"\n', "https")
    assert_failed(kind, ask(), why)
    assert peer.requests == []
    assert_clean(gateway, peer)


@pytest.mark.parametrize("kind", HTTP_CLIENTS)
def test_it_redirects_to_an_address_that_is_not_allowed(lab, kind):
    forbidden = lab.http_peer(http_answer(), host="127.0.0.2")
    peer = lab.http_peer(http_answer(status=307, Location=forbidden.url))
    assert_failed(kind, against(lab, kind, peer.address, ALLOW)[1](), "not a public address")
    assert forbidden.requests == []


@pytest.mark.parametrize(
    "host", ["127.0.0.1", "localhost", "[::ffff:127.0.0.1]", "2130706433", "127.1"]
)
def test_a_learnt_address_is_checked_however_it_is_spelt(lab, host):
    target = lab.http_peer(xrids(descriptor("*b")))
    root = lab.http_peer(xrids(descriptor("*a", authority(f"http://{host}:{target.port}/"))))
    gateway = lab.gateway(delegation("@", root.url))
    assert "not a public address" in gateway.get("/xri-proxy/@a*b").text
    assert target.requests == []
    gateway.reload(ALLOW)
    assert gateway.get("/xri-proxy/@a*b").status == 200


def test_an_oid_ip_referral_to_an_address_that_is_not_allowed(lab):
    forbidden = lab.peer(b"", host="127.0.0.2")
    middle = lab.gateway(f'["oid:2.9"]\noidip-service = "{forbidden.address}"')
    assert_failed(
        "oidip-tcp", against(lab, "oidip-tcp", middle.address(), ALLOW)[1](), "not a public"
    )
    assert forbidden.requests == []


def test_names_that_idna_refuses_are_looked_up_and_use_nothing_up(lab):
    peer = lab.http_peer(b"")
    gateway = lab.gateway(None, ALLOW)
    for number in range(70):
        host = f"{('a_b', 'ab--c', '-a', 'xn--a')[number % 4]}.localhost:{peer.port}"
        peer.script = xrids(descriptor(host), Cache_Control="no-cache")
        assert gateway.get(f"/xri-proxy/{host}").status == 200


def test_a_backend_may_have_an_underscore_in_its_name(lab):
    peer = lab.peer(b"answer")
    gateway = lab.gateway(None, f'whois.backend.addresses = "irrd_1.localhost:{peer.port}"')
    assert gateway.whois(b"query\r\n") == b"answer"


def test_lookups_that_never_end_are_limited_and_stop_counting(lab, monkeypatch):
    peer = lab.http_peer(b"")
    peer.script = xrids(descriptor(f"a.localhost:{peer.port}"))
    gateway = lab.gateway(None, ALLOW)
    with monkeypatch.context() as patch:
        begun = []
        patch.setattr(
            lab.reactor.nameResolver, "resolveHostName", lambda *asked: begun.append(asked)
        )
        for number in range(64):
            waiting = lab.meanwhile(gateway.get, f"/xri-proxy/n{number}.localhost")
            wait_until(lambda: len(begun) > number)  # noqa: B023
            if number % 16 == 15:
                lab.outwait(waiting, 10)
    assert "too many name lookups" in gateway.get(f"/xri-proxy/a.localhost:{peer.port}").text
    lab.advance(120)
    assert gateway.get(f"/xri-proxy/a.localhost:{peer.port}").status == 200
