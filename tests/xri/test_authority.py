import pytest
from lxml import etree

from tests.support import needs
from tests.support.peers import free_port
from tests.support.sites import SIGNED
from tests.support.xri import TRUSTED, delegation, descriptor, xrids

RECORDS = """
["xri://="]
authority.id = "urn:example:equals"
["xri://=example"]
persistent = "!1"
expires = 2099-01-01T00:00:00Z
internal = "=sample"
external = "@!4!5"
extension = '<n:note xmlns:n="urn:example:notes">a &amp; b<plain/></n:note>'
service = [
  { type = "xri://$res*local.access/X2R", uri = "http://x.example/rdf/", media-type = "application/rdf+xml" },
  { uri = ["http://pictures.example", "https://pictures.example"], media-type = "image/jpeg" },
]
["xri://=example*home*base"]
ttl = 20
["xri://(http://www.example.com)*internal"]
["xri://example.com"]
external = "@example2*path"
"""
XRID = {"Accept": "application/xrid+xml"}


@pytest.fixture
def gateway(lab):
    return lab.gateway(RECORDS, SIGNED)


def test_answers_validate_against_the_schema(gateway):
    schema = etree.XMLSchema(etree.parse(needs.shared("specs/xrid-2.0-cd01.xsd")))
    for path in ("/xri-resolve/=/*example*home*base", "/xri-resolve/=", "/xri-proxy/=example*no"):
        for accept in ("application/xrid+xml", TRUSTED):
            reply = gateway.get(path, Accept=accept)
            assert reply.headers["Content-Type"] == accept
            schema.assertValid(reply.xml)


def test_a_descriptor_has_every_element(gateway):
    reply = gateway.get("/xri-resolve/=/*Example")
    assert reply.texts("Resolved") == ["*Example"]
    assert reply.texts("AuthorityID")[0] == "urn:example:equals"
    assert reply.texts("Expires") == ["2099-01-01T00:00:00Z"]
    assert reply.texts("URI")[0] == f"{gateway.url}/xri-resolve/=example/"
    assert reply.texts("MediaType") == ["application/rdf+xml", "image/jpeg"]
    assert (reply.texts("Internal"), reply.texts("External")) == (
        ["xri://=!1", "xri://=sample"],
        ["xri://@!4!5"],
    )
    note = reply.xml.find(".//{urn:example:notes}note")
    assert (note.text, note[0].tag) == ("a & b", "plain")


def test_each_step_names_the_authority_of_the_next_even_without_a_record(gateway):
    path, issuer = "/xri-resolve/=/", "urn:example:equals"
    for step in ("*example", "*home", "*base"):
        reply = gateway.get(path + step)
        assert (reply.texts("Resolved"), reply.texts("AuthorityID")[0]) == ([step], issuer)
        if step != "*base":
            path, issuer = (
                reply.texts("URI")[0].removeprefix(gateway.url),
                reply.texts("AuthorityID")[1],
            )
    assert reply.texts("Authority") == []


def test_roots_lookahead_and_errors(gateway):
    for path, status, resolved in [
        ("=/", 200, ["="]),
        ("=/*example*home*base", 200, ["*example", "*home", "*base"]),
        ("=/!1*($-note)*home", 200, ["!1", "*home"]),
        ("(http:%2F%2Fwww.example.com)/*internal", 200, ["*internal"]),
        ("=/*example*nothing*more", 404, ["*example"]),
        ("=/*nothing", 404, None),
        ("@/*a", 404, None),
        ("=/example", 400, None),
        ("=/*a%20b(", 400, None),
        ("=/*example/path", 400, None),
    ]:
        reply = gateway.get(f"/xri-resolve/{path}")
        assert reply.status == status, path
        assert resolved is None or reply.texts("Resolved") == resolved


def test_an_iri_authority_goes_by_host(gateway):
    for host in ("example.com", "Example.COM:8080"):
        reply = gateway.get("/", Host=host, **XRID)
        assert (reply.texts("Resolved"), reply.texts("External")) == (
            [host],
            ["xri://@example2*path"],
        )
    assert gateway.get("/", Host="other.example", **XRID).status == 404
    assert gateway.get("/", Host="example.com", Accept=TRUSTED).status == 406
    assert "text/html" in gateway.get("/", Host="example.com").headers["Content-Type"]


def test_lookahead_goes_upstream_then_uses_its_cache_and_can_be_turned_off(lab):
    peer = lab.http_peer(xrids(descriptor("*b")))
    gateway = lab.gateway(
        delegation("@a", peer.url) + delegation("@dead", f"http://127.0.0.1:{free_port()}/")
    )
    for spelling in ("*b", "*B"):
        assert gateway.get(f"/xri-resolve/@/*a{spelling}").texts("Resolved") == ["*a", "*b"]
    reached = gateway.get("/xri-resolve/@/*dead*b")
    assert (reached.status, reached.texts("Resolved")) == (200, ["*dead"])
    assert reached.headers["Cache-Control"] == "max-age=300"
    assert gateway.get("/xri-resolve/@a/*b").status == 404
    gateway.reload("xri.lookahead = false")
    assert gateway.get("/xri-resolve/@/*a*b").texts("Resolved") == ["*a"]
    assert peer.paths == ["/*b"]


def test_caching_headers_and_validators(lab, gateway):
    path = "/xri-resolve/=/*example*home*base"
    first = gateway.get(path)
    assert (first.headers["Cache-Control"], first.headers["Vary"]) == (
        "max-age=20",
        "Accept, Accept-Encoding, Authorization",
    )
    lab.advance(5)
    again = gateway.get(path, If_None_Match=f'"other", W/{first.headers["ETag"]}')
    assert (again.status, again.body, again.headers["Age"]) == (304, b"", "5")
    assert again.headers["Expires"] == first.headers["Expires"]
    gateway.publish(RECORDS.replace("ttl = 20", "expires = 2001-01-01"))
    assert gateway.get(path, If_None_Match=first.headers["ETag"]).status == 404


def test_local_access(gateway):
    for accept, status, location in [
        ("*/*", 302, "http://x.example/rdf/foo*(+a%2Fb)"),
        ("image/*, application/rdf+xml;q=0.5", 302, "http://pictures.example/foo*(+a%2Fb)"),
        ("text/plain", 404, None),
        ("application/xrid+xml", 200, None),
    ]:
        reply = gateway.get("/xri-proxy/=example/foo*(+a%2Fb)", Accept=accept)
        assert (reply.status, reply.headers["Location"]) == (status, location)
    assert gateway.get("/xri-proxy/=example", Accept="text/html,*/*;q=0.8").status == 302
    assert gateway.get("/xri-proxy/=example", Accept="*/*").status == 200


def test_the_whois_port_describes_an_xri(gateway):
    answer = gateway.fields("xri://=example*home", "whois")
    assert (answer["result"], answer["xri"]) == (
        ["found"],
        ["xri://=", "xri://=example", "xri://=example*home"],
    )


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ('persistent = "!5*($-x)"', "not one persistent sub-segment"),
        ("""extension = '<a xmlns="relative"/>'""", "absolute URIs"),
    ],
)
def test_what_could_not_be_served_is_refused_on_import(gateway, field, cause):
    assert cause in gateway.try_import(f'["xri://=a"]\n{field}').stderr
