"""The next route, when a backend is down or has given its zone up."""

import pytest

from tests.support.peers import free_port, hang, http_answer
from tests.support.rdap import DOMAIN, named, rdap, registry
from tests.support.whois import backend

RECORD = b"Domain Name: a.example\nName Server: ns.a.example\n"
RETIRED = b"TLD is not supported.\r\n"


def before_bootstrap(lab, address, more, answer=None):
    service = lab.http_peer(answer or rdap(DOMAIN))
    (lab.folder / "dns.json").write_text(registry(("example", service.url)))
    settings = 'rdap.bootstrap = "../dns.json"\n' + backend(address, more=f"as_rdap = true\n{more}")
    return lab.gateway(None, settings), service


@pytest.mark.parametrize("said", [RETIRED, b"Query limit exceeded.\n", b"", None])
def test_from_whois_to_rdap_on_both_ports(lab, said):
    address = f"127.0.0.1:{free_port()}" if said is None else lab.peer(said)
    gateway, _ = before_bootstrap(lab, address, "fallback = true")
    assert gateway.fields("a.example", "whois")["Domain Name"] == ["A.EXAMPLE"]
    assert gateway.get("/rdap/domain/a.example").json == DOMAIN


@pytest.mark.parametrize(
    ("said", "more"),
    [
        (RETIRED, ""),
        *((text, "fallback = true") for text in (b"No match.\n", b"Gibt es hier nicht.\n", RECORD)),
    ],
)
def test_not_without_the_setting_and_not_after_an_answer(lab, said, more):
    gateway, service = before_bootstrap(lab, lab.peer(said), more)
    assert gateway.whois(b"a.example\r\n") == said
    assert service.requests == []


def test_if_every_route_is_down_the_client_gets_what_the_first_said(lab):
    gateway, _ = before_bootstrap(
        lab, lab.peer(RETIRED), "fallback = true", http_answer(status=500)
    )
    assert gateway.whois(b"a.example\r\n") == RETIRED


@pytest.mark.parametrize(
    ("answer", "falls_back"),
    [
        *((http_answer(status=status), True) for status in (429, 500, 501, 503)),
        (http_answer("<html>", 404), True),
        (lambda _, connection: hang(connection), True),
        *((rdap({"errorCode": status}, status), False) for status in (403, 404, 451)),
    ],
)
def test_from_rdap_to_whois_on_both_ports(lab, answer, falls_back):
    settings = named(lab.http_peer(answer), more="fallback = true")
    gateway = lab.gateway(None, settings + backend(lab.peer(RECORD), more="as_rdap = true"))
    text, _ = lab.outwait(lab.meanwhile(gateway.whois, b"a.example\r\n"))
    reply, _ = lab.outwait(lab.meanwhile(gateway.get, "/rdap/domain/a.example"))
    assert (text == RECORD) == falls_back
    assert (reply.status == 200) == falls_back


def test_a_fallback_does_not_open_a_whois_server_to_http(lab):
    peer = lab.peer(RECORD)
    settings = named(lab.http_peer(http_answer(status=500)), more="fallback = true") + backend(peer)
    assert lab.gateway(None, settings).get("/rdap/domain/a.example").status == 502
    assert peer.requests == []


def test_a_row_of_the_table_falls_back_to_a_wider_one(lab):
    rows = f"a.example,{lab.peer(RETIRED).address}\nexample,{lab.peer(RECORD).address}\n"
    (lab.folder / "table").write_text(rows)
    gateway = lab.gateway(None, 'whois = {table = "../table", fallback = true}')
    assert gateway.whois(b"a.example\r\n") == RECORD


@pytest.mark.parametrize(
    ("selector", "query"),
    [
        ('zones = ["example"]', "a.example"),
        ('networks = ["192.0.2.0/24"]', "192.0.2.1"),
        ('asns = ["1-9"]', "AS5"),
    ],
)
def test_two_backends_may_have_the_same_zone(lab, selector, query):
    first, second = lab.peer(RETIRED), lab.peer(RECORD)
    settings = backend(first, more=f"{selector}\nfallback = true") + backend(second, more=selector)
    assert lab.gateway(None, settings).whois(f"{query}\r\n".encode()) == RECORD


def test_a_backend_that_matches_twice_is_asked_once(lab):
    first = lab.peer(RETIRED)
    more = 'zones = ["example", "a.example"]\nmatch = "example"\nfallback = true'
    gateway = lab.gateway(None, backend(first, more=more) + backend(lab.peer(RECORD)))
    assert (gateway.whois(b"a.example\r\n"), len(first.requests)) == (RECORD, 1)


def test_another_servers_denial_does_not_stand_in_for_one_that_is_closed_to_http(lab):
    other = lab.peer(b"No match.\n")
    settings = backend(lab.peer(RECORD), more='zones = ["example"]')
    gateway = lab.gateway(None, settings + backend(other, more="as_rdap = true"))
    assert (gateway.get("/rdap/domain/a.example").status, other.requests) == (501, [])
    assert gateway.get("/rdap/domain/a.test").status == 404
