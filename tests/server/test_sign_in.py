"""Sign-in by a proxy's headers. The proxy is 127.0.0.2."""

import json
import socket
from urllib.parse import urlencode

import pytest
from lxml import html

from tests.support.clients import exchange, read_all
from tests.support.sites import Site, listeners
from tests.support.teams import ARC, TOKENS, users

PROXY, PKI = "127.0.0.2", f"{ARC}.1"
SETTINGS = 'sign_in = { proxies = "127.0.0.2/32", admin_groups = ["Domain Admins"] }\n'
SECRET = f'["{PKI}.9"]\nname = "Secret"\naccess = "hidden"\nreaders = "pki"'
CLAIM = "X-Forwarded-User: carol\r\nX-Forwarded-Groups: pki\r\n"


def started(lab, settings=SETTINGS, **options):
    gateway = lab.gateway(SECRET, settings + users(), **options)
    gateway.run("set", PKI, "name=pki")
    gateway.run("grant", PKI, "pki")
    lab.advance(1)
    return gateway


@pytest.fixture
def gateway(lab):
    return started(lab)


def ask(gateway, path, user="carol", groups="staff, pki", source=PROXY, **options):
    claim = {"X_Forwarded_User": user, "X_Forwarded_Groups": groups} if user else {}
    return gateway.get(path, source=source, **claim, **options)


def read(gateway, **options):
    return ask(gateway, f"/api/records/{PKI}.9", **options).status


def add(gateway, **options):
    return ask(gateway, f"/api/records/{PKI}/children", method="POST", **options)


def raw(headers):
    return f"GET /api/records/{PKI}.9 HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n{headers}\r\n".encode()


def test_the_proxys_groups_count_for_grants_and_for_reading_and_the_history_names_the_user(gateway):
    assert add(gateway, user="Zoë".encode()).status == 201
    assert "  Zoë  add" in gateway.run("history").stdout
    assert "Secret" in ask(gateway, f"/oidip/oid/{PKI[4:]}.9/text").text
    assert (add(gateway, groups="net").status, read(gateway, groups="net")) == (403, 404)
    assert add(gateway, groups="x,Domain Admins").status == 201
    assert "yet" not in gateway.run("grant", PKI, "any-group").stderr


def test_the_headers_are_believed_only_from_the_proxy_itself(lab):
    gateway = started(lab, SETTINGS + 'trusted_proxies = ["127.0.0.0/8"]\n')
    assert read(gateway, X_Forwarded_For="192.0.2.1") == 200
    assert read(gateway, source="127.0.0.3", X_Forwarded_For=PROXY) == 404
    assert add(gateway, source="127.0.0.3").status == 401
    assert read(gateway, user="") == 404
    assert ask(gateway, f"/api/records/{PKI}.9", user="", X_Forwarded_Groups="pki").status == 404


@pytest.mark.parametrize("header", [f"PROXY TCP4 {PROXY} 127.0.0.1 1 2", "PROXY UNKNOWN"])
def test_the_headers_are_not_believed_behind_a_proxy_header(lab, header):
    gateway = started(lab, listener=listeners(http={"proxy_protocol": True}))
    reply = exchange(gateway.ports["http"], f"{header}\r\n".encode() + raw(CLAIM), PROXY)
    assert reply.startswith(b"HTTP/1.1 404")


@pytest.mark.parametrize(("proxies", "status"), [("unix", b"200"), ("127.0.0.0/8", b"404")])
def test_a_unix_socket_is_a_proxy_only_if_that_is_said(lab, tmp_path, monkeypatch, proxies, status):
    monkeypatch.chdir(tmp_path)
    listener = [{"protocol": "http", "endpoint": "unix:http.sock"}]
    started(lab, f'sign_in.proxies = "{proxies}"\n', listener=listener)
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(str(next(tmp_path.rglob("http.sock")).relative_to(tmp_path)))
        connection.sendall(raw(CLAIM))
        assert read_all(connection).split()[1] == status


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        (CLAIM, b"200"),
        (CLAIM + "x-forwarded-user: carol\r\n", b"404"),
        ("X-Forwarded-Groups: Domain Admins\r\n" + CLAIM, b"404"),
        ("X-Forwarded-User: root, carol\r\nX-Forwarded-Groups: pki\r\n", b"404"),
        ("X_Forwarded_User: carol\r\nX_Forwarded_Groups: pki\r\n", b"404"),
        (CLAIM.replace("carol", "c" * 300), b"404"),
        (CLAIM.replace("carol", "ca\trol"), b"404"),
        (CLAIM.replace("pki", ",".join([*(f"g{n}" for n in range(399)), "pki"])), b"200"),
        (CLAIM.replace("pki", ",".join([*(f"g{n}" for n in range(400)), "pki"])), b"404"),
    ],
    ids=range(9),
)
def test_doubled_and_odd_headers_are_not_believed(gateway, headers, status):
    assert exchange(gateway.ports["http"], raw(headers), PROXY).split()[1] == status


def test_a_user_in_many_groups_can_list_and_search(gateway):
    groups = ",".join([*(f"g{n}" for n in range(399)), "pki"])
    for path in (f"/api/records/{PKI}/children", "/api/search?q=secret", f"/oid/{PKI[4:]}"):
        assert "Secret" in ask(gateway, path, groups=groups).text


def test_a_request_that_another_gateway_has_made_is_not_signed_in(lab, gateway):
    peer = lab.http_peer(b"")
    records = f'["oid:2.9"]\noidip-service = "http://127.0.0.1:{peer.port}/"'
    lab.gateway(records, "oidip.follow_referrals = true").ask("oid:2.9.1")
    via = next(line for line in peer.requests[0].decode().split("\r\n") if line.startswith("Via:"))
    assert read(gateway, Via="1.1 varnish") == 200
    assert read(gateway, Via=via.removeprefix("Via: ")) == 404


def test_no_spelling_gives_the_rights_of_a_user_or_a_built_in_group(gateway):
    for user, groups in (("root", ""), ("ann", "user:ann"), ("*", "*,editor:pki,user:root,admin")):
        assert add(gateway, user=user, groups=groups).status == 403
        assert read(gateway, user=user, groups=groups) == 404
    assert add(gateway, user="root").status == 201
    assert "  root (proxy)  add" in gateway.run("history").stdout


def test_a_token_goes_on_working_and_is_not_mixed_with_the_proxys_user(gateway):
    assert add(gateway, user="", Authorization=f"Bearer {TOKENS['ann']}").status == 201
    assert add(gateway, Authorization=f"Bearer {TOKENS['ben']}").status == 403
    assert add(gateway, Authorization="Bearer " + "f" * 32).status == 401
    assert add(gateway, Authorization="Bearer eyJhbGciOi.e30.c2ln").status == 201
    assert "Your token" in ask(gateway, "/sign-in", user="").text
    refused = ask(gateway, "/sign-in", method="POST", body="token=" + "e" * 32)
    assert (refused.status, refused.headers["Set-Cookie"]) == (403, None)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://evil.example"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Sec_Fetch_Site": "same-site"},
        {"Content_Type": "text/plain;charset=UTF-8"},
        {"Content_Type": "application/x-www-form-urlencoded"},
    ],
    ids=str,
)
def test_another_sites_page_cannot_write_through_the_api(gateway, headers):
    body = json.dumps({"fields": {"name": "Forged"}})
    assert add(gateway, body=body, **headers).status == 403
    assert "Forged" not in gateway.run("export").stdout
    own = {"Origin": gateway.url, "Content_Type": "application/json"}
    assert add(gateway, body=body, **own).status == 201


def test_another_sites_page_can_link_but_not_read(lab):
    gateway = started(lab, SETTINGS + 'base_url = "https://oids.example"\n')
    assert read(gateway, Sec_Fetch_Site="cross-site") == 200
    assert read(gateway, Origin="https://evil.example") == 404
    assert read(gateway, Host="oids.example", User_Agent="Mozilla/5.0") == 200
    assert read(gateway, Host="rebound.example", User_Agent="Mozilla/5.0") == 404


def test_a_form_needs_the_value_that_this_user_was_given(gateway):
    path = f"/add?id={PKI}"

    def value(user):
        return html.fromstring(ask(gateway, path, user=user).body).forms[-1].fields["csrf"]

    def send(csrf, **headers):
        return ask(
            gateway, path, method="POST", body=urlencode({"name": "x", "csrf": csrf}), **headers
        )

    assert [send(csrf).status for csrf in ("", value("dave"))] == [403, 403]
    assert send(value("carol"), Origin="https://evil.example").status == 403
    assert send(value("carol")).status == 303
    assert ask(gateway, "/sign-in").headers["Location"] == "branches"
    assert "Your groups: pki, staff." in ask(gateway, "/branches").text
    assert "more than is public" in ask(gateway, f"/oid/{PKI[4:]}/tree").text
    assert "doubled" in ask(gateway, "/branches", user="a, b").text


def test_no_other_registry_has_the_same_value_for_forms(lab):
    pages = (ask(started(lab), f"/add?id={PKI}").body for _ in range(2))
    assert len({html.fromstring(page).forms[-1].fields["csrf"] for page in pages}) == 2


@pytest.mark.parametrize("path", [f"/oid/{PKI[4:]}", f"/oidip/oid/{PKI[4:]}/text"])
def test_no_cache_shares_an_answer(gateway, path):
    public, own, again = (ask(gateway, path, user=user) for user in ("", "carol", ""))
    assert ["Secret" in reply.text for reply in (public, own, again)] == [False, True, False]
    assert own.headers["Cache-Control"] == "private, no-store"
    assert ask(gateway, path, groups="").headers["Cache-Control"] == "private, no-store"
    assert "X-Forwarded-User, X-Forwarded-Groups" in public.headers["Vary"]


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ('admin_groups = "a"', "sign_in.proxies: name the proxies"),
        ('proxies = "0.0.0.0/0"', "would let every client sign in"),
        ('proxies = "proxy.example"', "sign_in.proxies"),
        ('proxies = "::1", user_header = "a b"', "sign_in.user_header"),
        ('proxies = "::1", user_header = "X-forwarded-groups"', "a name would count as a group"),
        ('proxies = "::1", admin_groups = ""', "sign_in.admin_groups"),
        ('proxies = "::1", url = "javascript:x"', "sign_in.url"),
    ],
)
def test_mistaken_settings_are_refused(tmp_path, settings, error):
    assert error in Site(tmp_path, f"sign_in = {{ {settings} }}").command("check").stderr


def test_check_names_the_headers_that_the_proxy_must_replace(tmp_path):
    site = Site(tmp_path, 'sign_in = { proxies = "::1", groups_header = "Remote-Group" }')
    assert "must replace X-Forwarded-User and Remote-Group," in site.run("check").stderr
