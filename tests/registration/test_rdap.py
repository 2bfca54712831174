import datetime
import socket

import pytest
import whois
import whoisit
from hypothesis import given
from hypothesis import strategies as st

from gateway.protocols.registration.conversion.whois_text import as_text
from gateway.protocols.registration.routing.bootstrap_file import read_registry
from gateway.protocols.registration.routing.subjects import read_subject
from tests.support import needs
from tests.support.clients import fields_of, wait_until
from tests.support.peers import by_path, http_answer
from tests.support.rdap import DOMAIN, bootstrap_whoisit, named, rdap, registry
from tests.support.sites import ALLOW, Site

SAMPLES = {
    "domain/google.com": "domain1",
    "domain/norway.no": "domain2",
    "ip/1.1.1.1": "ip_v4",
    "ip/2001:4860:4860::8888": "ip_v6",
    "autnum/13335": "asn",
}


@pytest.fixture
def real(lab):
    """A gateway in front of a loopback server of the real samples, found by bootstrap."""
    files = {
        f"/{path}": needs.shared(f"samples/rdap/{name}.json").read_bytes()
        for path, name in SAMPLES.items()
    }
    peer = lab.http_peer(by_path({path: http_answer(body) for path, body in files.items()}))
    entries = ("com", "no", "1.0.0.0/8", "2001:4800::/23", "13312-15359")
    (lab.folder / "bootstrap.json").write_text(registry(*((entry, peer.url) for entry in entries)))
    gateway = lab.gateway(None, f'rdap.bootstrap = "{lab.folder}/bootstrap.json"')
    gateway.files, gateway.peer = files, peer
    return gateway


def test_python_whois_parses_our_port_43(real, monkeypatch):
    class ToGateway(socket.socket):
        def connect(self, _address):
            super().connect(("127.0.0.1", real.ports["whois"]))

    monkeypatch.setattr(whois.NICClient, "get_socket", lambda *_, **__: ToGateway())
    text = whois.NICClient().whois("google.com", "gateway.localhost", 0)
    parsed = whois.parser.WhoisEntry.load("google.com", text)
    days = [parsed[name].date() for name in ("creation_date", "expiration_date")]
    assert days == [datetime.date(1997, 9, 15), datetime.date(2028, 9, 14)]
    assert (parsed.name_servers, parsed.registrar) == (
        [f"NS{n}.GOOGLE.COM" for n in (1, 2, 3, 4)],
        "MarkMonitor Inc.",
    )
    with pytest.raises(Exception, match="No match for"):
        whois.parser.WhoisEntry.load("absent.com", real.ask("absent.com", "whois"))


def test_whoisit_reads_the_proxy_and_both_share_one_cache(real):
    ours = {"dns": "com", "asn": "13312-15359", "ipv4": "1.0.0.0/8", "ipv6": "2001:4800::/23"}
    bootstrap_whoisit(real, **ours)
    domain = whoisit.domain("google.com", follow_related=False)
    assert (domain["nameservers"][0], domain["expiration_date"].year) == ("NS1.GOOGLE.COM", 2028)
    assert [whoisit.ip(ip)["name"] for ip in ("1.1.1.1", "2001:4860:4860::8888")] == [
        "APNIC-LABS",
        "GOOGLE-IPV6",
    ]
    assert whoisit.asn(13335)["name"] == "CLOUDFLARENET"
    for path, body in real.files.items():
        reply = real.get(
            f"/rdap{path.upper().replace('DOMAIN', 'domain')}"
            if "domain" in path
            else f"/rdap{path}"
        )
        assert (reply.body, reply.headers["Content-Type"]) == (body, "application/rdap+json")
    network, number = real.fields("1.1.1.1", "whois"), real.fields("AS13335", "whois")
    assert (network["inetnum"], network["netname"], network["admin-c"]) == (
        ["1.1.1.0 - 1.1.1.255"],
        ["APNIC-LABS"],
        ["AR302-AP"],
    )
    assert (number["aut-num"], number["as-name"], number["org-name"]) == (
        ["AS13335"],
        ["CLOUDFLARENET"],
        ["Cloudflare, Inc."],
    )
    assert real.fields("2001:4860:4860:0::8888", "whois")["inet6num"] == ["2001:4860::/32"]
    assert sorted(real.peer.paths) == sorted(real.files)


def test_ianas_registries_are_read():
    def service(name, text):
        table = read_registry(needs.shared(f"samples/rdap/bootstrap/{name}.json").read_text())
        return next(table.table.matches(read_subject(text)))

    assert service("dns", "a.com") == ("https://rdap.verisign.com/com/v1/",)
    assert service("ipv4", "1.1.1.1") == service("ipv6", "2001:200::1") == service("asn", "AS4608")


def test_the_text_keeps_notices_and_redactions_and_no_value_starts_a_line(lab):
    text = lab.gateway(None, named(lab.http_peer(rdap(DOMAIN)))).ask("A.Example.", "whois")
    assert fields_of(text) == {
        "Domain Name": ["A.EXAMPLE"],
        "Registry Expiry Date": ["2029-12-31T23:30:00Z"],
        "Domain Status": [
            f"{code} https://icann.org/epp#{code}" for code in ("ok", "clientTransferProhibited")
        ],
        "Name Server": ["ns.example. Name Server: forged"],
        "Registrant Name": ["REDACTED"],
    }
    assert "% Redacted: Registrant Name (Server policy)\r\n\r\n% Terms\r\n% One.\r\n" in text


def test_errors_on_both_front_ends(lab):
    missing = {"errorCode": 404, "notices": [{"description": "Kept."}]}
    answers = {"/domain/no.example": rdap(missing, 404), "/domain/html.example": http_answer("<p>")}
    peer = lab.http_peer(by_path({**answers, "/domain/broken.example": http_answer(status=500)}))
    gateway = lab.gateway(None, named(peer, more="zones = 'example'"))
    assert gateway.ask("no.example", "whois") == 'No match for "NO.EXAMPLE".\r\n\r\n% Kept.\r\n'
    assert (gateway.get("/rdap/domain/no.example").json, len(peer.requests)) == (missing, 1)
    for name in ("html.example", "broken.example"):
        assert gateway.ask(name, "whois").startswith("% Error: the RDAP service is unavailable")
    statuses = {
        "domain/html.example": 502,
        "domain/bare.example": 404,
        "domain/a.org": 501,
        "domain/a%20b": 400,
    }
    statuses |= {
        "domain/..%2Fx.example": 400,
        "ip/x": 400,
        "autnum/4294967296": 400,
        "entities?fn=x": 501,
        "help": 200,
    }
    replies = {path: gateway.get(f"/rdap/{path}") for path in statuses}
    assert {path: (r.status, r.json.get("errorCode", 200)) for path, r in replies.items()} == {
        p: (s, s) for p, s in statuses.items()
    }
    assert not [reply for reply in replies.values() if str(peer.port) in reply.text]
    assert "No WHOIS backend" in gateway.ask("-q version", "whois")


def text_fields(**members):
    return fields_of(as_text(read_subject("a.example"), members).decode())


@pytest.mark.parametrize(
    ("secure", "said"),
    [
        ({"dsData": [{"keyTag": 1}]}, "signedDelegation"),
        ({"keyData": [{"flags": 257}]}, "signedDelegation"),
        ({"delegationSigned": True}, "signedDelegation"),
        ({"delegationSigned": False, "dsData": [{"keyTag": 1}]}, "unsigned"),
        ({"dsData": []}, "unsigned"),
    ],
)
def test_dnssec(secure, said):
    assert text_fields(secureDNS=secure)["DNSSEC"] == [said]


@pytest.mark.parametrize("types", [["voice", "fax"], "VOICE,FAX"])
def test_a_contacts_labels(types):
    card = ["vcard", [["tel", {"type": types}, "uri", "tel:+1.555"]]]
    hidden = ("Technical Name", "Tech Name", "Technical Phone", "Administrative Email")
    assert text_fields(
        entities=[{"roles": ["technical"], "vcardArray": card}],
        redacted=[{"name": {"type": name}} for name in hidden],
    ) == {
        "Domain Name": ["a.example"],
        "Tech Phone": ["+1.555"],
        "Tech Fax": ["+1.555"],
        "Tech Name": ["REDACTED"],
        "Admin Email": ["REDACTED"],
    }


def test_a_range_is_asked_for_by_its_covering_prefix_or_first_number(lab):
    peer = lab.http_peer(rdap({"handle": "X"}))
    gateway = lab.gateway(None, named(peer))
    for line in ("10.0.0.0 - 10.0.0.255", "10.0.0.9 - 10.0.1.3"):
        gateway.ask(line, "whois")
    assert gateway.fields("AS5 - AS9", "whois")["aut-num"] == ["AS5"]
    assert peer.paths == ["/ip/10.0.0.0/24", "/ip/10.0.0.0/23", "/autnum/5"]


@pytest.mark.parametrize(("status", "said"), [(400, "rejects this query"), (403, "denies access")])
def test_a_permanent_error_does_not_ask_for_another_try(lab, status, said):
    gateway = lab.gateway(None, named(lab.http_peer(http_answer(status=status))))
    expected = f"% Error: the RDAP service {said} (HTTP {status})\r\n"
    assert gateway.ask("a.example", "whois") == expected


def test_a_stray_byte_does_not_spoil_the_object(lab):
    body = b'{"handle": "X", "remarks": [{"description": ["caf\xe9 Z\xc3\xbcrich"]}]}'
    gateway = lab.gateway(None, named(lab.http_peer(http_answer(body))))
    assert "% café Zürich" in gateway.ask("a.example", "whois")
    assert gateway.get("/rdap/domain/a.example").json["remarks"] == [
        {"description": ["café Zürich"]}
    ]


def test_retry_after_failover_and_the_stale_copy(lab):
    first, second = lab.http_peer(rdap(DOMAIN)), lab.http_peer(rdap(DOMAIN))
    gateway = lab.gateway(None, named(first, second, more="cache = 10\nstale = 1000"))
    gateway.get("/rdap/domain/a.example")
    first.script = rdap({"errorCode": 429}, 429, Retry_After=120)
    assert [gateway.get(f"/rdap/domain/{n}.example").status for n in "bcd"] == [200] * 3
    second.script = http_answer(status=503, Retry_After=100)
    lab.advance(40)
    assert "A.EXAMPLE" in gateway.ask("a.example", "whois")
    refused = gateway.get("/rdap/domain/e.example")
    assert (refused.status, refused.headers["Retry-After"]) == (429, "80")
    assert (len(first.requests), len(second.requests)) == (2, 4)
    first.script = rdap(DOMAIN)
    lab.advance(80)
    assert gateway.get("/rdap/domain/e.example").status == 200


@pytest.mark.parametrize("allowed", [True, False])
def test_redirects_and_the_registrars_link_obey_the_address_rule(lab, allowed):
    other = lab.http_peer(rdap({**DOMAIN, "handle": "REGISTRAR"}))
    link = {"rel": "related", "type": "application/rdap+json", "href": f"{other.url}domain/A"}
    answers = {"/domain/a.example": rdap({**DOMAIN, "links": [link]})}
    answers["/domain/b.example"] = http_answer(status=302, Location=f"{other.url}domain/B")
    gateway = lab.gateway(
        None,
        ALLOW * allowed + named(lab.http_peer(by_path(answers)), more="follow_referrals = true"),
    )
    assert ["REGISTRAR" in gateway.ask(f"{name}.example", "whois") for name in "ab"] == [
        allowed
    ] * 2
    assert other.paths == ["/domain/A", "/domain/B"] * allowed


def test_a_bootstrap_url_is_refreshed_and_its_last_good_copy_kept(lab):
    old, new = lab.http_peer(rdap(DOMAIN)), lab.http_peer(rdap(DOMAIN))
    iana = lab.http_peer(http_answer(status=500))
    settings = f'rdap = {{bootstrap = "{iana.url}dns.json", refresh = 100}}\n'
    gateway = lab.gateway(None, ALLOW + settings)
    assert (list(iana.requests), gateway.get("/rdap/domain/a.example").status) == ([], 503)
    iana.script = http_answer(registry(("example", old.url)))
    lab.advance(5)
    assert gateway.get("/rdap/domain/a.example").status == 200
    iana.script = http_answer("<html>")
    lab.advance(100)
    gateway.reload(ALLOW + settings)
    gateway.get("/rdap/domain/b.example")
    wait_until(lambda: any("keeping the last good copy" in line for line in lab.log))
    iana.script = http_answer(registry(("example", new.url)))
    assert (
        gateway.get("/rdap/domain/c.example").status,
        len(old.requests),
        len(iana.requests),
    ) == (200, 3, 3)
    lab.advance(60)
    names = iter(range(1000))
    wait_until(lambda: gateway.get(f"/rdap/domain/n{next(names)}.example") and new.requests)
    # What a URL lists was learnt, though the operator named the URL.
    assert lab.gateway(None, settings).get("/rdap/domain/x.example").status == 502
    assert "/domain/x.example" not in new.paths


def test_a_bootstrap_file_is_checked_and_read_again(lab):
    path, peers = lab.folder / "dns.json", [lab.http_peer(rdap(DOMAIN)) for _ in range(2)]
    path.write_text("{}")
    assert (
        "not an RDAP bootstrap"
        in Site(lab.folder, 'rdap.bootstrap = "dns.json"').command("check").stderr
    )
    path.write_text(registry(("example", peers[0].url)))
    gateway = lab.gateway(None, f'rdap.bootstrap = "{path}"')
    for name, content in (("a", "broken"), ("b", registry(("example", peers[1].url)))):
        path.write_text(content)
        lab.advance(60)
        assert "A.EXAMPLE" in gateway.ask(f"{name}.example", "whois")
    assert [peer.paths for peer in peers] == [["/domain/a.example"], ["/domain/b.example"]]
    path.write_bytes(b"\n\xc3\xa9 \xe9")
    lab.advance(5)
    gateway.ask("c.example", "whois")
    wait_until(lambda: any("line 2: not valid UTF-8; save" in line for line in lab.log))


def test_nothing_is_asked_unless_it_is_configured(lab):
    gateway = lab.gateway()
    assert (
        gateway.get("/rdap/domain/example.com").status,
        gateway.metric("gateway_upstream_requests_total"),
    ) == (501, 0)


NAMES = st.sampled_from(
    [
        "entities",
        "roles",
        "vcardArray",
        "events",
        "eventAction",
        "eventDate",
        "status",
        "nameservers",
        "ldhName",
        "secureDNS",
        "dsData",
        "remarks",
        "notices",
        "description",
        "links",
        "redacted",
        "name",
        "startAddress",
        "endAddress",
        "handle",
        "publicIds",
    ]
)
LEAVES = (
    st.none()
    | st.integers()
    | st.text(max_size=5)
    | st.sampled_from(["registrar", "registrant", "adr", "tel", "::1"])
)
VALUES = st.recursive(
    LEAVES, lambda inner: st.lists(inner, max_size=5) | st.dictionaries(NAMES, inner, max_size=4)
)


@given(st.dictionaries(NAMES, VALUES), st.sampled_from(["a.example", "192.0.2.1", "AS1"]))
def test_any_json_gives_text(members, asked):
    assert as_text(read_subject(asked), members).startswith(
        (b"Domain Name: ", b"inetnum: ", b"aut-num: ")
    )
