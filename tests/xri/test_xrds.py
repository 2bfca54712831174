import pytest
from hypothesis import given, reject
from hypothesis import strategies as st
from lxml import etree

from gateway.protocols.xri.formats import xrds as xrds_format
from gateway.protocols.xri.formats import xrid
from gateway.protocols.xri.formats.descriptor import BadDescriptor, Link, Selector, Service
from gateway.protocols.xri.formats.documents import read_descriptor, split_document
from gateway.protocols.xri.selection import SelectionInputs, select
from gateway.protocols.xri.syntax.uris import any_uri
from tests.support import needs
from tests.support.peers import by_path, free_port, http_answer
from tests.support.sites import ALLOW
from tests.support.xri import AS_XRDS, AUTHORITY, delegation, descriptor, statuses, xrd, xrds, xrids

RECORDS = """
["xri://=a"]
persistent = "!1"
service = [
  { type = "urn:one", priority = 20, uri = "http://late.example/" },
  { type = "urn:one", priority = 10, append = "qxri", uri = ["http://1.example/", "http://2.example/"] },
  { path = { value = "(+contact)", select = true }, uri = "http://contact.example/" },
  { type = "urn:sneaky", append = "authority", uri = "http://host.example" },
  { type = "urn:by-ref", ref = "=b" },
  { type = "urn:parts", uri = [
    { value = "http://p/", priority = 1, append = "none" }, { value = "http://p", priority = 2, append = "local" },
    { value = "http://p/", priority = 3, append = "authority" }, { value = "http://p", priority = 4, append = "path" },
    { value = "http://p/", priority = 5, append = "query" } ] },
]
["xri://=a*(http://e.example/a?b)"]
["xri://=b"]
persistent = "!2"
external = "=!3"
service = { type = "urn:by-ref", uri = "http://b.example/" }
["xri://=b*c"]
["xri://=ref"]
external = ["=gone", "=b"]
["xri://=broken"]
external = "=gone"
["xri://=twin"]
persistent = "!3"
canonical-equiv-id = "=!2"
["xri://=pretender"]
canonical-equiv-id = "=!2"
"""


@pytest.fixture
def gateway(lab):
    return lab.gateway(RECORDS)


def outline(element):
    """The queries of an XRDS, with nested documents as {their ref or redirect: outline}."""
    return [
        child.findtext("{*}Query")
        if child.tag.endswith("}XRD")
        else {child.get("ref") or child.get("redirect"): outline(child)}
        for child in element
    ]


def verdicts(reply, name="cid"):
    return [status.get(name) for status in reply.xml.iter("{*}Status")]


def upstream(lab, answers, settings=ALLOW):
    peer = lab.http_peer(by_path(answers))
    return lab.gateway(delegation("@", peer.url, dialect="xrds") + RECORDS, settings), peer


@pytest.mark.parametrize(
    "target",
    [
        "=a*(http:%2F%2Fe.example%2Fa%3Fb)?_xrd_r=application%2Fxrds%2Bxml&_xrd_t=urn%3Aone",
        "=a*(http:%2F%2Fe.example%2Fa%3Fb)?_xrd_r=application%2Fxrds%2Bxml%3Bsep%3Dfalse",
        "=a*(http://e.example/a?b)?_xrd_r=application/xrds%2Bxml",
        "xri://=a*(http://e.example/a?b)?_xrd_r=application/xrds+xml",
        "%3Da*%28http%3A%252F%252Fe.example%252Fa%253Fb%29"
        "?_xrd_r=application/xrds+xml;https=false;saml=false;sep=false;ref=true&",
    ],
)
def test_each_clients_spelling(gateway, target):
    reply = gateway.get(f"/xri-proxy/{target}", Accept="text/html")
    assert (reply.headers["Content-Type"], statuses(reply)) == ("application/xrds+xml", ["100"] * 2)
    assert outline(reply.xml) == ["*a", "*(http:%2F%2Fe.example%2Fa%3Fb)"]


def test_status_codes_travel_with_http_200(gateway):
    for target, codes in {
        f"=nobody{AS_XRDS}": ["222"],
        f"=twin*x{AS_XRDS}": ["100", "221"],
        f"+tag{AS_XRDS}": ["215"],
        f"=a)b{AS_XRDS}": ["211"],
        f"=a{AS_XRDS};saml=true": ["201"],
        f"=a{AS_XRDS};trust=saml+https": ["201"],
        f"=a{AS_XRDS}&_xrd_t=a%20b": ["213"],
        f"=a{AS_XRDS}&_xrd_m=html": ["214"],
        "=a?_xrd_r=text/what": ["212"],
        f"=a{AS_XRDS};sep=1&_xrd_t=urn:none": ["241"],
        f"=ref{AS_XRDS};refs=false": ["262"],
        f"=broken{AS_XRDS}": ["260", "222"],
    }.items():
        reply = gateway.get(f"/xri-proxy/{target}")
        assert (reply.status, statuses(reply)) == (200, codes), target
    assert gateway.get(f"/xri-proxy/=a{AS_XRDS};sep=1&_xrd_t=urn:none").texts("CanonicalID") == [
        "=!1"
    ]


def test_each_output(gateway):
    def get(target, **headers):
        return gateway.get(f"/xri-proxy/{target}", **headers)

    listed = get("=a/p?q&_xrd_r=text/uri-list&_xrd_t=urn:one")
    assert listed.text == "http://1.example/=a/p?q\r\nhttp://2.example/=a/p?q\r\n"
    assert get("=a/p?q&_xrd_t=urn:parts", Accept="text/uri-list").text.split() == [
        *("http://p/", "http://p/p?q", "http://p/=a", "http://p/p", "http://p/?q"),
    ]
    assert get("=a/p??_xrd_t=urn:one").headers["Location"] == "http://1.example/=a/p?"
    assert get("=a/(+contact)/x?_xrd_r=").headers["Location"] == "http://contact.example/"
    assert get("=a?_xrd_t=urn:by-ref").headers["Location"] == "http://b.example/"
    refused = get("=a?_xrd_r=text/uri-list&_xrd_t=urn:sneaky")
    assert (refused.status, refused.text.splitlines()[0]) == (404, "241")
    last = get("=a?_xrd_t=urn:one", Accept="application/xrd+xml;sep=true;uric=true")
    assert etree.QName(last.xml).localname == "XRD"
    assert last.texts("URI") == [
        "http://1.example/=a",
        "http://2.example/=a",
        "http://late.example/",
    ]
    assert b"append" not in last.body


@pytest.mark.parametrize(
    ("wanted", "chosen"),
    [
        (SelectionInputs(), ["null"]),
        (SelectionInputs("xri://+t"), ["typed", "any"]),
        (SelectionInputs("+t", None, "Text/HTML"), ["both"]),
        (SelectionInputs("+t", "/A*b", "text/html"), ["forced"]),
        (SelectionInputs("+t", "/ab"), ["typed", "any"]),
        (SelectionInputs("+other"), ["any"]),
        (SelectionInputs("+other", no_default="p"), []),
    ],
)
def test_service_selection(wanted, chosen):
    services = {
        "any": Service((Selector(match="non-null"),), priority=9),
        "untyped": Service(priority=1),
        "typed": Service((Selector("+t"),), priority=2),
        "both": Service((Selector("+t"),), (), (Selector("text/html"),)),
        "forced": Service((Selector("+no"),), (Selector("a", select=True),)),
        "null": Service((Selector(),)),
    }
    assert select(services.values(), wanted) == [services[name] for name in chosen]


def test_refs_are_tried_in_order_and_nested(gateway):
    reply = gateway.get(f"/xri-proxy/=ref*c{AS_XRDS}")
    assert outline(reply.xml) == ["*ref", {"xri://=gone": ["*gone"]}, {"xri://=b": ["*b"]}, "*c"]
    assert (statuses(reply), verdicts(reply)[-1]) == (["100", "222", "100", "100"], "verified")


def test_canonical_equiv_id_must_be_confirmed_by_its_target(gateway):
    for name, verdict in {"twin": "verified", "pretender": "failed", "b": "absent"}.items():
        assert verdicts(gateway.get(f"/xri-proxy/={name}{AS_XRDS}"), "ceid") == [verdict]
    assert verdicts(gateway.get(f"/xri-proxy/=b*c{AS_XRDS};cid=false")) == ["off", "off"]


def test_a_hosted_authority_answers_xrds_by_name_and_by_persistent_id(gateway):
    def get(path):
        return gateway.get(
            f"/xri-resolve/{path}", Accept="application/xrds+xml;https=false;saml=false"
        )

    canonical = get("=b/*c").texts("CanonicalID")[0]
    assert get(f"=/{canonical[1:].lower()}").texts("CanonicalID") == ["=!2", canonical]
    assert gateway.get(f"/xri-proxy/{canonical}{AS_XRDS}").texts("CanonicalID") == [
        "=!2",
        canonical,
    ]
    reply = get("=/*b")
    assert [etree.QName(child).localname for child in reply.xml[0]] == [
        *("Query", "Status", "ServerStatus", "ProviderID", "LocalID", "EquivID", "CanonicalID"),
        *("Service", "Service"),
    ]
    assert reply.texts("Type")[0] == AUTHORITY
    missing = get("=b/*nobody")
    assert (missing.status, missing.xml.find(".//{*}ServerStatus").get("code")) == (200, "222")


@pytest.mark.parametrize(
    ("parent", "child", "expected"),
    [
        ("xri://@!A", "@!a!2", ["verified", "verified"]),
        ("@!1", "@!9!2", ["verified", "failed"]),
        ("@!1", "@!1!2!3", ["verified", "failed"]),
        ("@!1", "@!1!2/path", ["verified", "failed"]),
        ("=!1", "=!1!2", ["failed", "failed"]),
        ("", "@!1!2", ["absent", "failed"]),
    ],
)
def test_a_canonical_id_outside_its_parents_is_never_verified(lab, parent, child, expected):
    claim = '<Status code="100" cid="verified"/><CanonicalID>{}</CanonicalID>'
    onward = f"<Service><Type>{AUTHORITY}</Type><URI>http://127.0.0.1:1/</URI></Service>"
    chain = xrds(xrd("*x", claim.format(parent), onward), xrd("*y", claim.format(child)))
    gateway, _ = upstream(lab, {"/*x*y": chain})
    assert verdicts(gateway.get(f"/xri-proxy/@x*y{AS_XRDS}")) == expected


def test_redirects_are_followed_and_verified(lab):
    answers = {}
    gateway, peer = upstream(lab, answers)
    dead = f'<Redirect priority="1">http://127.0.0.1:{free_port()}/</Redirect>'
    for name, claimed in (("good", "@!1"), ("bad", "@!2")):
        pointer = f'{dead}<Redirect priority="2">{peer.url}{name}</Redirect><CanonicalID>@!1</CanonicalID>'
        answers[f"/*{name}"] = xrds(xrd(f"*{name}", pointer))
        answers[f"/{name}"] = xrds(xrd("", f"<CanonicalID>{claimed}</CanonicalID>"))
    answers["/*loop"] = answers["/loop"] = xrds(
        xrd("*loop", f"<Redirect>{peer.url}loop</Redirect>")
    )
    reply = gateway.get(f"/xri-proxy/@good{AS_XRDS}")
    assert (outline(reply.xml), statuses(reply)) == (
        ["*good", {f"{peer.url}good": ["*good"]}],
        ["100"] * 2,
    )
    assert statuses(gateway.get(f"/xri-proxy/@bad{AS_XRDS}")) == ["253"]
    assert statuses(gateway.get(f"/xri-proxy/@loop{AS_XRDS}"))[0] == "202"


def test_upstream_errors_and_lenient_reading(lab):
    sloppy = """<Service priority="x"><URI append="odd">http://ok.example</URI><Type match="content">t</Type>
        <ProviderID/><d xmlns="urn:x">kept</d></Service><Service><Type match="none"/><URI>http://off</URI></Service>
        <Expires>2999-01-01T00:00:00.123Z</Expires>"""
    answers = {"/*ok": xrds(xrd("*ok", sloppy)), "/*no": xrds(xrd("*no", code=222))}
    answers |= {
        "/*other": xrds(xrd("*else")),
        "/*junk": http_answer("junk"),
        "/*http": http_answer(status=500),
    }
    gateway, _ = upstream(lab, answers)
    for name, code, status in [
        ("no", "222", 404),
        ("other", "223", 502),
        ("junk", "322", 502),
        ("http", "220", 500),
    ]:
        assert statuses(gateway.get(f"/xri-proxy/@{name}{AS_XRDS}")) == [code]
        assert gateway.get(f"/xri-proxy/@{name}").status == status
    assert statuses(gateway.get(f"/xri-proxy/@ok{AS_XRDS};https=true")) == ["231"]
    reply = gateway.get(f"/xri-proxy/@ok{AS_XRDS}")
    (only,) = reply.xml.iter("{*}Service")
    assert [(etree.QName(e).localname, dict(e.attrib)) for e in only] == [
        ("Type", {}),
        ("URI", {}),
        ("d", {}),
    ]
    assert (only.attrib, reply.texts("Expires")) == ({}, ["2999-01-01T00:00:00Z"])
    assert gateway.get("/xri-proxy/@ok").texts("URI")[-1] == "http://ok.example"


def test_every_sample_parses_or_is_refused_as_it_should():
    samples = [
        p for p in needs.shared("samples/xrds").rglob("*") if p.is_file() and p.name != "LICENSE"
    ]
    refused = set()
    for path in samples:
        try:
            descriptors = list(map(read_descriptor, split_document(path.read_bytes())))
        except BadDescriptor:
            refused.add(path.name)
            continue
        assert sum(len(d.services) for d in descriptors) == len(
            etree.parse(path).findall("{*}XRD/{*}Service")
        )
        assert descriptors[0].status == (222 if path.name == "status222.xrds" else 100)
    assert (len(samples), refused) == (23, {"no-xrd.xml", "not-xrds.xml"})


NAMES = "Query Status Expires Service Type URI Ref Redirect CanonicalID Resolved Authority Synonyms"
ATTRIBUTES = [
    "",
    ' priority="1"',
    ' priority="-"',
    ' code="222"',
    ' match="none"',
    ' append="qxri"',
]
elements = st.recursive(
    st.sampled_from(["", "*a", " x ", "2030-01-01T00:00:00Z", "0000-00-00", "<!---->", AUTHORITY]),
    lambda inner: st.builds(
        lambda name, attribute, content: f"<{name}{attribute}>{''.join(content)}</{name}>",
        st.sampled_from(NAMES.split()),
        st.sampled_from(ATTRIBUTES),
        st.lists(inner, max_size=3),
    ),
)


@given(st.lists(elements, max_size=5))
def test_whatever_is_read_can_be_written_in_both_dialects(content):
    try:
        descriptor = read_descriptor(split_document(xrd("*a", *content).encode())[0])
    except BadDescriptor:
        reject()
    assert xrid.read(xrid.build(descriptor)).resolved == descriptor.resolved
    written = xrds_format.read(xrds_format.write(None, descriptor, {}, True))
    assert written.refs == tuple(
        Link(any_uri(link.value), link.priority) for link in descriptor.refs
    )


@pytest.mark.parametrize(
    "target",
    [
        xrds(xrd("", "<CanonicalID>@!2</CanonicalID>")),
        xrids(descriptor("*a", "<Synonyms><Internal>xri://@!2</Internal></Synonyms>")),
    ],
    ids=["an EquivID made canonical", "a 2005 synonym"],
)
def test_a_redirects_target_cannot_take_a_siblings_canonical_id(lab, target):
    answers = {"/target": target}
    gateway, peer = upstream(lab, answers)
    own = "<EquivID>@!2</EquivID><CanonicalID>@!1</CanonicalID>"
    answers["/*a"] = xrds(xrd("*a", f"<Redirect>{peer.url}target</Redirect>{own}"))
    reply = gateway.get(f"/xri-proxy/@a{AS_XRDS}")
    assert (reply.texts("CanonicalID"), "100" in statuses(reply)) == (["@!1"], False)


def test_a_redirect_and_an_untyped_service_keep_their_meaning_in_the_2005_dialect(lab):
    answers = {"/target": xrds(xrd("", "<Service><Type>urn:t</Type><URI>http://t</URI></Service>"))}
    gateway, peer = upstream(lab, answers)
    answers["/*b"] = xrds(xrd("*b", "<Service><Path>(+x)</Path><URI>http://x</URI></Service>"))
    host = lab.gateway(f'["xri://@a"]\nredirect = "{peer.url}target"')
    front = lab.gateway(delegation("@", f"{host.url}/xri-resolve/@/"), ALLOW)
    assert front.get("/xri-proxy/@a").texts("URI")[-1] == "http://t"
    assert "http://x" not in gateway.get("/xri-proxy/@b").texts("URI")


def test_options_and_errors_hold_whatever_the_form(lab):
    gateway, peer = upstream(lab, {"/*a": xrds(xrd("*a"))})
    assert gateway.get("/xri-proxy/@a?_xrd_r=application/xrid+xml;saml=true").status >= 400
    assert gateway.get("/xri-proxy/@a?_xrd_r=application/xrid+xml;https=true").status >= 400
    assert peer.paths == []
    assert statuses(gateway.get(f"/xri-proxy/=a*(b{AS_XRDS}")) == ["211"]


def test_a_name_keeps_its_canonical_id_when_its_parent_is_only_implied(lab):
    child = '["xri://=a*b"]\npersistent = "!2"\n'
    gateway = lab.gateway('["xri://=a"]\npersistent = "!1"\n' + child)
    gateway.publish(child)
    assert gateway.get(f"/xri-proxy/=a*b{AS_XRDS}").texts("CanonicalID") == ["=!1", "=!1!2"]
