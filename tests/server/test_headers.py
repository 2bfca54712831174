"""Request headers that decide who a client is and what it gets; and what the log keeps."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.core.addresses import Networks
from gateway.server.http.forwarded import forwarded_client
from tests.support.peers import http_answer
from tests.support.sites import STAFF, TOKEN
from tests.support.whois import backend, echo

HIDDEN = '["oid:2.1"]\naccess = "hidden"\nreaders = "staff"'
BEHIND = 'trusted_proxies = "127.0.0.1"\nreaders.staff.networks = ["192.0.2.1", "2001:db8::1"]'


def test_forwarded_is_read_by_its_grammar(lab):
    gateway = lab.gateway(HIDDEN, BEHIND)
    for header, is_reader in {
        "for=192.0.2.1": True,
        'proto=https; For="[2001:db8::1]:4711";host="a,b;c"': True,
        'for=198.51.100.1, for="192.0.2.1:80" , , for=127.0.0.1': True,
        'host="say \\"for=198.51.100.1\\"";for=192.0.2.1': True,
        'for="left open, for=192.0.2.1': True,
        'for=198.51.100.1;host="a,for=192.0.2.1"': False,
        'host="a;for=192.0.2.1";for=198.51.100.1': False,
        'for=198.51.100.1;host="a\\",for=192.0.2.1;x=\\""': False,
        "for=198.51.100.1;host=a;for=192.0.2.1": False,
        'for=192.0.2.1;x=", for=198.51.100.1': False,
        "for=192.0.2.1, proto=https": False,
        "for=192.0.2.1, for=unknown": False,
        'for=192.0.2.1"': False,
    }.items():
        status = gateway.get("/oidip/oid/2.1", Forwarded=header).status
        assert status == (200 if is_reader else 404), header


CLAIMS = st.lists(st.sampled_from([*',;="\\ ', "for", "for=192.0.2.1"]), max_size=8).map("".join)


@given(CLAIMS, CLAIMS)
def test_nothing_that_a_client_sends_changes_what_a_proxy_says(own_header, host):
    quoted = host.replace("\\", "\\\\").replace('"', '\\"')
    header = f'{own_header}, host="{quoted}";for=198.51.100.1;by="{quoted}"'
    assert forwarded_client("", header, Networks([])) == "198.51.100.1"


def test_preferences_are_read_by_their_grammar(lab):
    gateway = lab.gateway('["oid:2.1"]\nname = { en = "Colour", de = "Farbe" }')
    for header in ("de;q=1.", "en;q=0., DE ; Q=0.1", 'x;y="en,en";q=0.1, en;q=0.2, de;q=0.300'):
        assert "Farbe" in gateway.get("/oidip/oid/2.1", Accept_Language=header).text


@pytest.mark.parametrize(
    "path", ["/oidip/oid/2.1", "/identifier/86", "/names", "/xri-proxy/=a", "/xri-resolve/=/*a"]
)
def test_a_browser_may_send_a_token_from_another_site(lab, path):
    gateway = lab.gateway(None, "limits = { exempt = [], rate = 1 }")
    asking = {"Origin": "https://app.example", "Access-Control-Request-Headers": "authorization"}
    preflight = gateway.get(path, method="OPTIONS", **asking)
    assert (preflight.status, preflight.headers["Content-Length"]) == (204, None)
    assert "Authorization" in preflight.headers["Access-Control-Allow-Headers"]
    replies = [preflight, gateway.get(path), gateway.get(path), gateway.get(path, method="PUT")]
    assert [reply.status for reply in replies[2:]] == [429, 405]
    for reply in replies:
        assert reply.headers.get_all("Access-Control-Allow-Origin") == ["*"]
        assert "Retry-After" in reply.headers["Access-Control-Expose-Headers"]
        assert reply.headers["Vary"].endswith("Authorization")


def test_the_page_is_not_for_other_sites(lab):
    gateway = lab.gateway()
    assert gateway.get("/").headers["Access-Control-Allow-Origin"] is None
    assert gateway.get("/lookup", method="OPTIONS").status == 405


@pytest.mark.parametrize("token", [TOKEN, "chosen-by-hand"])
def test_a_token_stays_out_of_the_log_the_echo_and_upstreams_however_it_is_typed(lab, token):
    whois, delegate = lab.peer(echo), lab.http_peer(http_answer(status=404))
    records = f'["iiidap:86"]\niiidap-service = "{delegate.url}"'
    gateway = lab.gateway(records, STAFF + "iiidap.follow_referrals = true\n" + backend(whois))
    for typed in (" auth=", "\tAUTH = ", "$ auth=", "?auth=", "/auth=", ",auth="):
        for identifier in ("oid:2.999", "iiidap:86.1"):
            assert token not in gateway.ask(f"{identifier}{typed}{token}", "whois")
    for line in (
        "example.org $ auth=",
        "xri://=a auth=",
        "oid:2$token=",
        "oid:2 auth:",
        "oid:2%24auth=",
    ):
        assert token not in gateway.ask(line + token, "whois")
    assert token not in gateway.get(f"/lookup?q=oid:2$auth={token}").text
    for line in (f"oid:2auth={token}", f"oid:2 token:{token}", f"Authorization: Bearer {token}"):
        gateway.ask(line)
    for path in ("/lookup?q=iiidap:86.1+auth%3D", "/identifier/86.1%20auth=", "/?q=%2524auth%253D"):
        gateway.get(path + token)
    if token == TOKEN:
        gateway.ask(f"2.999 auth={token}", "whois")
        for line in (f"oid:2 {token}", f"oid:2$atuh={token}", f"{'x' * 490} {token}"):
            gateway.ask(line)
    assert [line for line in lab.log if token[:12] in line] == []
    assert (whois.requests, delegate.requests) == ([], [])


def test_ordinary_queries_are_logged_whole(lab):
    gateway = lab.gateway()
    lines = ["auth.example.org", f"oid:2.25.{2**127}", "uuid:b4bfcc3a-db2c-424c-b029-7fe99a87c641"]
    for line in lines:
        gateway.ask(line, "whois")
        assert f'"{line}"' in lab.log[-1]
