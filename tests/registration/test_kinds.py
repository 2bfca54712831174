"""A query has a kind, and "cannot say" is not "no match"."""

import json

import pytest
import whois
from hypothesis import given
from hypothesis import strategies as st

from gateway.protocols.registration.routing.queries import read_query
from gateway.protocols.registration.whois.verdicts import reads_as_denial
from tests.support.clients import fields_of, wait_until
from tests.support.peers import by_path, hang, http_answer
from tests.support.rdap import DOMAIN, named, rdap, registry
from tests.support.sites import ALLOW
from tests.support.whois import backend, echo

ANYTHING = rdap({"handle": "X"})


@pytest.mark.parametrize(
    ("line", "path"),
    [
        ("registrar 292", "/entity/292"),
        ("contact C1-LRMS", "/entity/C1-LRMS"),
        ("ZG39-ARIN", "/entity/ZG39-ARIN"),
        ("p ! ZG39-ARIN", "/entity/ZG39-ARIN"),
        ("nameserver NS1.a.example", "/nameserver/ns1.a.example"),
        ("domain =a.example", "/domain/a.example"),
        ("-T dn,ace -C US-ASCII a.example", "/domain/a.example"),
        ("-rB -T inetnum 192.0.2.1", "/ip/192.0.2.1"),
        ("n + 192.0.2.1", "/ip/192.0.2.1"),
        ("a 292", "/autnum/292"),
        ("example", "/domain/example"),
    ],
)
def test_each_kind_is_looked_up_as_that_kind(lab, line, path):
    peer = lab.http_peer(ANYTHING)
    lab.gateway(None, named(peer)).ask(line, "whois")
    assert peer.paths == [path]


def test_what_rdap_cannot_ask_is_refused_and_never_denied(lab):
    peer = lab.http_peer(ANYTHING)
    gateway = lab.gateway(None, named(peer))
    for line in (
        *("-i origin AS64496", "-M 192.0.2.0/24", "-T route 192.0.2.0/24", "n > 192.0.2.0/24"),
        *(
            "AS-EXAMPLE",
            "AS1:AS-FOO",
            "registrar Example Ltd",
            "registrar Example",
            "nameserver 192.0.2.1",
        ),
        *("domain 292", "a*.example", "!gas1", "-t person", "ann@a.example"),
    ):
        answer = gateway.ask(line, "whois")
        assert answer.startswith("% Error: this kind of query is not supported"), line
        assert not reads_as_denial(answer.encode())
    assert peer.requests == []


def test_what_rdap_cannot_ask_goes_to_a_whois_server_past_its_template(lab):
    server = backend(lab.peer(echo), more="query = '-r {query}'")
    gateway = lab.gateway(None, named(lab.http_peer(ANYTHING)) + server)
    assert gateway.ask("-i origin AS64496", "whois") == "got -i origin AS64496\r\n"


def test_a_word_is_denied_only_if_every_reading_of_it_is(lab):
    peer = lab.http_peer(by_path({"/entity/DJVG": rdap({"handle": "DJVG"})}))
    gateway = lab.gateway(None, named(peer))
    assert gateway.fields("djvg", "whois")["nic-hdl"] == ["DJVG"]
    assert gateway.ask("nobody", "whois").startswith("No match")


@given(st.binary(max_size=40) | st.text("-=!*. /:Tianrs019", max_size=20).map(str.encode))
def test_no_line_puts_a_second_step_into_a_lookup(line):
    for subject in read_query(line).lookups:
        assert subject.kind == "ip" or "/" not in subject.text
        assert subject.text.isprintable()


@pytest.fixture
def two(lab):
    """Two services that are found by bootstrap."""
    network = {"handle": "N", "entities": [{"handle": "BRI2"}, {"handle": "BOTH"}]}
    first = lab.http_peer(rdap(network))
    second = lab.http_peer(rdap({"handle": "S", "entities": [{"handle": "BOTH"}]}))
    files = {
        "dns.json": registry(("example", first.url), ("arpa", first.url), ("test", second.url)),
        "ip.json": registry(("192.0.2.0/24", second.url), ("2001:db8::/32", second.url)),
        "tags.json": json.dumps({"services": [[["a@b.example"], ["TWO"], [second.url]]]}),
    }
    for name, text in files.items():
        (lab.folder / name).write_text(text)
    return lab.gateway(None, f"rdap.bootstrap = {[f'../{name}' for name in files]}"), first, second


def test_the_service_is_told_by_zone_tag_or_network(two):
    gateway, first, second = two
    paths = [
        *("/nameserver/ns.a.test", "/entity/X1-TWO", "/domain/2.0.192.in-addr.arpa"),
        *("/domain/0-127.2.0.192.in-addr.arpa", "/domain/8.b.d.0.1.0.0.2.ip6.arpa"),
    ]
    assert {gateway.get(f"/rdap{path}").status for path in paths} == {200}
    assert (first.paths, second.paths) == ([], paths)
    assert gateway.fields("nameserver ns.a.test", "whois")["Server Name"] == ["ns.a.test"]


def test_a_handle_without_a_tag_is_asked_of_the_one_service_that_has_named_it(two):
    gateway, first, _ = two
    assert gateway.get("/rdap/entity/BRI2").status == 501
    assert "not supported" in gateway.ask("BRI2", "whois")
    gateway.get("/rdap/domain/a.example"), gateway.get("/rdap/domain/a.test")
    assert gateway.get("/rdap/entity/BRI2").status == 200
    assert first.paths[-1] == "/entity/BRI2"
    assert gateway.get("/rdap/entity/BOTH").status == 501


def test_a_handle_from_behind_a_redirect_is_asked_there_under_the_address_rule(lab):
    target = lab.http_peer(rdap({"handle": "N", "entities": [{"handle": "BRI2"}]}))
    moved = lab.http_peer(http_answer(status=302, Location=f"{target.url}v1/ip/192.0.2.1"))
    gateway = lab.gateway(None, ALLOW + named(moved, more="networks = '192.0.2.0/24'"))
    gateway.get("/rdap/ip/192.0.2.1"), gateway.get("/rdap/entity/BRI2")
    assert target.paths == ["/v1/ip/192.0.2.1", "/v1/entity/BRI2"]
    routes = gateway.server._listeners.application.protocol_of["whois"]._routes
    assert not routes.mentions.get("BRI2").configured


def test_the_only_service_gets_every_handle(lab):
    gateway = lab.gateway(None, named(lab.http_peer(ANYTHING), more="zones = 'example'"))
    assert gateway.get("/rdap/entity/292").status == 200


def test_a_reverse_zone_goes_to_the_whois_server_of_its_network(lab):
    settings = backend(lab.peer(b"first"), more="networks = '192.0.2.0/24'") + backend(
        lab.peer(b"")
    )
    assert lab.gateway(None, settings).ask("2.0.192.in-addr.arpa", "whois") == "first"


def test_a_zone_that_is_served_over_whois_is_not_called_unregistered(lab):
    gateway = lab.gateway(None, backend(lab.peer(echo), more="zones = 'example'"))
    assert gateway.get("/rdap/domain/a.example").status == 501


@pytest.mark.parametrize(
    "page",
    [
        http_answer("<html>Not Found</html>", 404, Content_Type="text/html"),
        http_answer("404 page not found", 404, Content_Type="text/plain"),
        rdap({"message": "no route matched"}, 404, Content_Type="application/json"),
        rdap({"errorCode": 429, "title": "Too many requests"}, 404),
    ],
)
def test_a_web_servers_404_is_no_denial(lab, page):
    broken = lab.http_peer(page)
    healthy = lab.gateway(None, named(broken, lab.http_peer(rdap(DOMAIN))))
    assert "A.EXAMPLE" in healthy.ask("a.example", "whois")
    alone = lab.gateway(None, named(broken))
    assert alone.get("/rdap/domain/a.example").status == 502
    assert alone.ask("a.example", "whois").startswith("% Error:")


def test_a_real_404_keeps_its_description_but_not_past_negative_ttl(lab):
    peer = lab.http_peer(rdap({"errorCode": 404, "description": ["The name is reserved."]}, 404))
    gateway = lab.gateway(None, named(peer, more="cache = 3600\nstale = 3600"))
    assert "% The name is reserved.\r\n" in gateway.ask("a.example", "whois")
    peer.script = http_answer(status=500)
    assert gateway.get("/rdap/domain/a.example").status == 404
    lab.advance(30)
    assert gateway.get("/rdap/domain/a.example").status == 502


@pytest.mark.parametrize("status", [401, 403, 404, 410, 451])
@pytest.mark.parametrize("negative_ttl", [0, 30])
def test_a_withdrawn_record_is_not_served_stale(lab, status, negative_ttl):
    peer = lab.http_peer(rdap(DOMAIN))
    settings = f"cache.negative_ttl = {negative_ttl}\n" + named(
        peer, more="cache = 10\nstale = 999"
    )
    gateway = lab.gateway(None, settings)
    gateway.get("/rdap/domain/a.example")
    peer.script = rdap({"errorCode": status, "title": "Why"}, status, WWW_Authenticate="Basic")
    lab.advance(10)
    reply = gateway.get("/rdap/domain/a.example")
    assert (reply.status, reply.json["title"]) == (status, "Why")
    assert reply.headers["WWW-Authenticate"] == ("Basic" if status == 401 else None)
    peer.script = http_answer(status=500)
    lab.advance(31)
    assert gateway.get("/rdap/domain/a.example").status == 502


def with_registrar(lab, answer):
    link = {"rel": "related", "href": f"{lab.http_peer(answer).url}domain/a.example"}
    service = lab.http_peer(rdap({**DOMAIN, "links": [link]}))
    return lab.gateway(None, ALLOW + named(service, more="follow_referrals = true"))


@pytest.mark.parametrize(
    "answer", [rdap({"errorCode": 404, "title": "Domain not found."}, 404), http_answer("<p>"), b""]
)
def test_nothing_that_is_added_for_a_registrar_reads_as_a_denial(lab, answer):
    text = with_registrar(lab, answer).ask("a.example", "whois")
    assert not reads_as_denial(text.encode())
    assert whois.parser.WhoisEntry.load("a.com", text).expiration_date.year == 2029


def test_the_registrars_date_has_its_own_label(lab):
    later = {
        **DOMAIN,
        "events": [{"eventAction": "expiration", "eventDate": "2031-01-01T00:00:00Z"}],
    }
    found = fields_of(with_registrar(lab, rdap(later)).ask("a.example", "whois"))
    assert found["Registry Expiry Date"] == ["2029-12-31T23:30:00Z"]
    assert found["Registrar Registration Expiration Date"] == ["2031-01-01T00:00:00Z"]


def test_entries_that_are_not_recognised_do_not_spoil_a_bootstrap_file(lab):
    url = lab.http_peer(ANYTHING).url
    services = [[["a b", 7, "example", "9-1"], ["ftp://x", url], {"new": 1}], "junk", [["x"], []]]
    (lab.folder / "dns.json").write_text(json.dumps({"services": services}))
    gateway = lab.gateway(None, 'rdap.bootstrap = "../dns.json"')
    assert gateway.get("/rdap/domain/a.example").status == 200
    assert any("ignoring 5 of its entries, such as 'a b'" in line for line in lab.log)


def test_a_silent_bootstrap_url_does_not_delay_what_a_file_answers(lab):
    (lab.folder / "dns.json").write_text(registry(("example", lab.http_peer(ANYTHING).url)))
    silent = lab.http_peer(lambda _, connection: hang(connection))
    after = lab.gateway(None, f'rdap.bootstrap = ["../dns.json", "{silent.url}"]')
    assert after.get("/rdap/domain/a.example").status == 200
    # Before the file, it might overrule that, and so is waited for once.
    before = lab.gateway(None, f'rdap.bootstrap = ["{silent.url}", "../dns.json"]')
    lab.outwait(lab.meanwhile(before.get, "/rdap/domain/a.example"))
    lab.advance(5)
    assert before.get("/rdap/domain/b.example").status == 200
    lab.advance(10)


def test_the_last_good_bootstrap_copy_survives_a_restart(lab):
    iana = lab.http_peer(http_answer(registry(("example", lab.http_peer(ANYTHING).url))))
    gateway = lab.gateway(None, f'{ALLOW}rdap.bootstrap = "{iana.url}dns.json"')
    assert gateway.get("/rdap/domain/a.example").status == 200
    lab.outwait(lab.meanwhile(lab.call, gateway.server.stopService))
    iana.script = http_answer(status=500)
    gateway.start(lab)
    assert gateway.get("/rdap/domain/b.example").status == 200
    wait_until(lambda: any("keeping the last good copy" in line for line in lab.log))
