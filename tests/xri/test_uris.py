"""Escapes, host names and service URIs on their way through."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from gateway.protocols.xri.syntax.uris import absolute_uri, any_uri
from tests.support import needs
from tests.support.peers import http_answer
from tests.support.sites import ALLOW
from tests.support.xri import AS_XRDS, delegation, descriptor, service, xrd, xrds, xrids

SHOP = '["xri://@shop"]\nservice.uri = "https://shop.example/"\n'
XRID_TYPE = "application/xrid+xml"


@pytest.mark.parametrize(
    "path",
    [
        "/my%20file.pdf",
        "/my%2520file.pdf",
        "/a%2Fb",
        "/100%25",
        "/%C3%A9",
        "/%FF",
        "/(+a%2Fb)",
        "/%7e",
        "/x%C2%B2",
        "/cafe%CC%81",
        "/a%EF%BC%8Fb%EF%BC%9F",
        "/a%C2%A0b",
        "/%EF%BC%88a",
    ],
)
def test_a_path_keeps_its_escapes(lab, path):
    appending = 'service = { uri = "https://all.example", append = "local" }'
    records = f'{SHOP}["xri://@old"]\nexternal = "@shop"\n["xri://@all"]\n{appending}'
    gateway = lab.gateway(records)
    for name in ("@shop", "@old"):
        assert (
            gateway.get(f"/xri-proxy/{name}{path}").headers["Location"]
            == f"https://shop.example{path}"
        )
    located = gateway.get(f"/xri-proxy/@all{path}?q=a%20b%26c").headers["Location"]
    assert located == f"https://all.example{path}?q=a%20b%26c"


def test_a_client_that_encodes_only_the_symbol_keeps_its_escapes(lab):
    located = lab.gateway(SHOP).get("/xri-proxy/%40shop/my%20file%25").headers["Location"]
    assert located == "https://shop.example/my%20file%25"


@pytest.mark.parametrize(
    "step", ["*a%20b", "*a%2520b", "*a%2Fb", "*(http:%2F%2Fe.example%2Fa%20b)"]
)
def test_a_sub_segment_goes_upstream_and_comes_back_as_it_was_escaped(lab, step):
    peer = lab.http_peer(xrids(descriptor(step)))
    gateway = lab.gateway(delegation("@x", peer.url) + '["xri://@ref"]\nexternal = "@x"')
    for path in (f"proxy/@x{step}", f"proxy/@ref{step}", f"resolve/@/*x{step}"):
        assert gateway.get(f"/xri-{path}").texts("Resolved")[-1] == step
    assert peer.paths == [f"/{step}"]


def test_a_hosted_name_with_an_escape_is_found_in_either_spelling(lab):
    gateway = lab.gateway('["xri://@a%20b"]')
    for step in ("*a%20b", "*a%2520b"):
        assert gateway.get(f"/xri-resolve/@/{step}").texts("Resolved") == [step]


def test_an_untyped_service_keeps_its_meaning_across_an_xrds_delegation(lab):
    back = lab.gateway(SHOP)
    front = lab.gateway(delegation("@", f"{back.url}/xri-resolve/@/", dialect="xrds"))
    for gateway in (back, front):
        assert (
            gateway.get("/xri-proxy/@shop/basket").headers["Location"]
            == "https://shop.example/basket"
        )
        assert gateway.get("/xri-proxy/@shop").texts("URI")[-1] == "https://shop.example/"
        for wanted in ("", "&_xrd_t=urn:any", "&_xrd_t=xri://$res*local.access/X2R"):
            listed = gateway.get(f"/xri-proxy/@shop/basket?_xrd_r=text/uri-list{wanted}")
            assert listed.text == "https://shop.example/basket\r\n"


@pytest.mark.parametrize("name", ["bücher.example", "xn--bcher-kva.example", "bücher.example:80"])
def test_a_hosted_iri_authority_answers_to_each_spelling_of_its_host(lab, name):
    gateway = lab.gateway(f'["xri://{name}"]\nservice.uri = "https://läden.example/ä"')
    for host in ("xn--bcher-kva.example", "XN--BCHER-KVA.example:80", "xn--bcher-kva.example:8080"):
        reply = gateway.get("/", Host=host, Accept=XRID_TYPE)
        assert (reply.status, reply.texts("Resolved")) == (200, [host])
    for host in ("b%C3%BCcher.example", "xn--bcher-kva.example", "xn--bcher-kva.example:80"):
        located = gateway.get(f"/xri-proxy/{host}/x").headers["Location"]
        assert located == "https://xn--lden-loa.example/%C3%A4/x"


@pytest.mark.parametrize(
    ("asked", "echoed", "status"),
    [
        ("b%C3%BCcher.localhost", "xn--bcher-kva.localhost", 200),
        ("xn--bcher-kva.localhost", "bücher.localhost", 200),
        ("a.localhost", "a.localhost:80", 200),
        ("a.localhost:80", "A.localhost", 200),
        ("a.localhost", "b.localhost", 502),
        ("a.localhost", "a.localhost:81", 502),
    ],
)
def test_an_iri_authority_may_echo_another_spelling_of_its_host(lab, asked, echoed, status):
    peer = lab.http_peer(xrids(descriptor(echoed)))
    lab.ports[80] = peer.port
    assert lab.gateway(None, ALLOW).get(f"/xri-proxy/{asked}").status == status
    assert b"%" not in peer.requests[0]


@pytest.mark.parametrize(
    "bad",
    [
        "<URI/>",
        "<URI>login</URI>",
        "<URI>http://x:port/</URI>",
        "",
        "<URI>localhost:8080/login</URI>",
        "<URI>http://:80/</URI>",
        "<URI>http://a b/</URI>",
        "<Ref>not an xri</Ref>",
    ],
)
def test_an_upstreams_unusable_service_does_not_hide_a_good_one(lab, bad):
    first = f'<Service priority="1"><Type select="true">urn:t</Type>{bad}</Service>'
    second = '<Service priority="2"><Type>urn:t</Type><URI>http://good.example/</URI></Service>'
    untyped = f"<Service>{bad}</Service>" + service("http://good.example/")
    gateway = lab.gateway(
        delegation("@", lab.http_peer(xrds(xrd("*a", first, second))).url, dialect="xrds")
        + delegation("=", lab.http_peer(xrids(descriptor("*a", untyped))).url)
    )
    assert gateway.get("/xri-proxy/@a?_xrd_t=urn:t").headers["Location"] == "http://good.example/"
    assert (
        gateway.get("/xri-proxy/@a?_xrd_t=urn:t&_xrd_r=text/uri-list").text
        == "http://good.example/\r\n"
    )
    selected = gateway.get("/xri-proxy/@a?_xrd_t=urn:t&_xrd_r=application/xrd+xml;sep=true")
    assert selected.texts("URI") == ["http://good.example/"]
    assert gateway.get("/xri-proxy/=a/x").headers["Location"] == "http://good.example/x"


def test_an_import_warns_of_doubtful_uris_and_the_document_is_valid(lab):
    gateway = lab.gateway()
    records = """["xri://@a"]
    service = [
      { type = "urn:t", priority = 1, uri = "op.example.org/login" },
      { type = "urn:t", priority = 2, uri = "http://x.example/100%", local-id = "http://x/a#b#c" },
      { type = "urn:100%", uri = "http://x:port/[1]" },
    ]"""
    said = gateway.load(records).stderr
    assert "'op.example.org/login' is not an absolute URI" in said
    assert "served as 'http://x.example/100%25'" in said
    lab.advance(1)
    assert (
        gateway.get("/xri-proxy/@a?_xrd_t=urn:t").headers["Location"] == "http://x.example/100%25"
    )
    assert gateway.get(f"/xri-proxy/@a{AS_XRDS}").texts("LocalID")[-1] == "http://x/a#b%23c"
    schema = etree.XMLSchema(etree.parse(needs.shared("specs/xrid-2.0-cd01.xsd")))
    schema.assertValid(gateway.get("/xri-proxy/@a").xml)
    relayed = lab.http_peer(xrids(descriptor("*a", service("http://x.example/100%"))))
    schema.assertValid(lab.gateway(delegation("=", relayed.url)).get("/xri-proxy/=a").xml)


ANY_URI = etree.XMLSchema(
    etree.fromstring(
        '<s:schema xmlns:s="http://www.w3.org/2001/XMLSchema"><s:element name="u" type="s:anyURI"/></s:schema>'
    )
)
PIECES = ["http://", "mailto:", "a.example", *"/?#%[]:@1 é", "%20", "[::1]", "//"]


@given(st.lists(st.sampled_from(PIECES), max_size=7).map("".join).map(str.strip))
def test_whatever_is_written_as_a_uri_is_a_valid_one(text):
    element = etree.Element("u")
    element.text = any_uri(text)
    assert ANY_URI.validate(element) or text.startswith("@")  # libxml2 does not know XRIs
    assert any_uri(element.text) == element.text
    assert absolute_uri(text) in (None, element.text)


def test_the_path_of_one_slash(lab):
    services = '[{ path = "/", uri = "http://root.example/" }, { uri = "http://other.example" }]'
    gateway = lab.gateway(f'["xri://@a"]\nservice = {services}')
    assert gateway.get("/xri-proxy/@a/").headers["Location"] == "http://root.example/"
    assert gateway.get("/xri-proxy/@a/?_xrd_r=text/uri-list").text == "http://root.example/\r\n"
    assert gateway.get("/xri-proxy/@a?_xrd_r=").headers["Location"] == "http://other.example"


def test_a_browser_is_sent_to_mail_but_never_to_a_script(lab):
    gateway = lab.gateway(
        '["xri://@mail"]\nservice.uri = "mailto:desk@example.org"\n'
        '["xri://@script"]\nservice.uri = "JavaScript:alert(1)"'
    )
    assert gateway.get("/xri-proxy/@mail/x").headers["Location"] == "mailto:desk@example.org"
    refused = gateway.get("/xri-proxy/@script", Accept="text/html")
    assert (refused.status, refused.headers["Location"]) == (404, None)
    assert refused.text.startswith("240\r\na browser is not sent to JavaScript:")


def test_an_http_redirect_to_an_internationalised_host_is_followed(lab):
    target = lab.http_peer(xrids(descriptor("*a")))
    moved = lab.http_peer(http_answer(status=301, Location=f"http://ä.localhost:{target.port}/"))
    assert lab.gateway(delegation("@", moved.url), ALLOW).get("/xri-proxy/@a").status == 200
    assert b"Host: xn--4ca.localhost:" in target.requests[0]


def test_dot_segments_cannot_lead_out_of_a_services_base(lab):
    gateway = lab.gateway('["xri://@a"]\nservice.uri = "https://a.example/base/"')
    located = gateway.get("/xri-proxy/@a/x/%2e%2e/../z").headers["Location"]
    assert located == "https://a.example/base/z"
