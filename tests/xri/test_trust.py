"""Trusted resolution, against descriptors that xmlsec1 signs and verifies."""

import re

import pytest
from lxml import etree

from gateway.protocols.xri.formats.descriptor import write_time
from gateway.signing.keys import generate_key, read_public_key
from tests.support import needs
from tests.support.peers import by_path, http_answer
from tests.support.processes import run
from tests.support.sites import ALLOW, SIGNED, Site
from tests.support.xri import TRUSTED, XRID

ROOT = "urn:uuid:498FB006-B9EF-4943-B10A-A71FC2ED1B89"
EXCLUSIVE = 'Algorithm="http://www.w3.org/2001/10/xml-exc-c14n#"'
SHA256 = ("2001/04/xmldsig-more#rsa-sha256", "2001/04/xmlenc#sha256")
SHA1 = ("2000/09/xmldsig#rsa-sha1", "2000/09/xmldsig#sha1")
KEY, OTHER_KEY = generate_key("rsa"), generate_key("rsa")
REFERENCE = f"""<ds:Reference URI="#d1"><ds:Transforms>
<ds:Transform Algorithm="http://www.w3.org/2000/09/xmldsig#enveloped-signature"/>
<ds:Transform {EXCLUSIVE}><ec:InclusiveNamespaces xmlns:ec="http://www.w3.org/2001/10/xml-exc-c14n#"
 PrefixList="#default code ds saml"/></ds:Transform></ds:Transforms>
<ds:DigestMethod Algorithm="http://www.w3.org/{SHA256[1]}"/><ds:DigestValue/></ds:Reference>"""
STATEMENT = """<saml:AttributeStatement><saml:Attribute Name="xri://$res*schema/XRIDescriptor">
<saml:AttributeValue>#d1
</saml:AttributeValue></saml:Attribute></saml:AttributeStatement>"""
# In the shape of the examples in section 3.2.
TEMPLATE = f"""<XRIDescriptors xmlns="{XRID}" xmlns:xrid="{XRID}"><XRIDescriptor xrid:id="d1">
<Resolved>*example</Resolved><AuthorityID>{ROOT}
</AuthorityID><Service><URI>http://good.example/</URI></Service>
<TrustMechanism>xri://$res*trusted/XRITrusted</TrustMechanism>
<saml:Assertion Version="2.0" ID="_a1" IssueInstant="2004-07-01T00:46:02Z"
 xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion"><saml:Issuer>xri://@example</saml:Issuer>
<ds:Signature xmlns:ds="http://www.w3.org/2000/09/xmldsig#"><ds:SignedInfo>
<ds:CanonicalizationMethod {EXCLUSIVE}/><ds:SignatureMethod Algorithm="http://www.w3.org/{SHA256[0]}"/>
{REFERENCE}</ds:SignedInfo><ds:SignatureValue/></ds:Signature>
<saml:Subject><saml:NameID NameQualifier="{ROOT}"> *example </saml:NameID></saml:Subject>
<saml:Conditions NotBefore="2004-06-01T00:00:00Z" NotOnOrAfter="2999-01-01T00:00:00Z"/>
{STATEMENT}</saml:Assertion></XRIDescriptor></XRIDescriptors>"""
IDS = ("--id-attr:id", "XRIDescriptor", "--id-attr:ID", "Assertion")


def trusting(name, uri, key, identity=ROOT):
    pem = key.public.pem.decode()
    return f'["xri://{name}"]\nauthority = {{id = "{identity}", uri = "{uri}", public-key = """{pem}"""}}\n'


def signed_by_xmlsec1(folder, template, key=KEY):
    (folder / "key.pem").write_bytes(key.pem)
    command = (needs.program("xmlsec1"), "--sign", "--privkey-pem", folder / "key.pem", *IDS, "-")
    result = run(*command, input=template)
    assert result.returncode == 0, result.stderr
    return result.stdout


def xmlsec1_verifies(folder, document, position, key):
    (folder / "public.pem").write_bytes(key.public.pem)
    node = ("--node-xpath", f"(//*[local-name()='Signature'])[{position}]")
    command = (
        needs.program("xmlsec1"),
        "--verify",
        "--pubkey-pem",
        folder / "public.pem",
        *IDS,
        *node,
        "-",
    )
    return run(*command, input=document).returncode == 0


def resolve(lab, document, settings=""):
    peer = lab.http_peer(by_path({"/*example": http_answer(document, Cache_Control="max-age=900")}))
    gateway = lab.gateway(trusting("=", peer.url, KEY), settings)
    return gateway.get("/xri-proxy/=example", Accept=TRUSTED), gateway, peer


def test_we_verify_xmlsec1_and_it_verifies_what_passed_through_us(lab):
    reply, _, peer = resolve(lab, signed_by_xmlsec1(lab.folder, TEMPLATE))
    assert (reply.status, reply.headers["Content-Type"]) == (200, TRUSTED)
    assert f"Accept: {TRUSTED}\r\n".encode() in peer.requests[0]
    assert xmlsec1_verifies(lab.folder, reply.text, 1, KEY)
    assert not xmlsec1_verifies(lab.folder, reply.text.replace("good.", "evil."), 1, KEY)


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        ('URI="#d1"', 'URI="#_a1"', "refers to something else"),
        ('URI="#d1"', 'URI=""', "refers to something else"),
        (REFERENCE, REFERENCE * 2, "exactly one Reference"),
        ("*example", "*other", "not asked for"),
        (ROOT, "urn:other", "AuthorityID is not the expected"),
        (f'NameQualifier="{ROOT}"', 'NameQualifier="urn:other"', "NameQualifier"),
        ("> *example <", ">*other<", "NameID"),
        ("trusted/XRITrusted", "trusted/None", "TrustMechanism"),
        (STATEMENT, STATEMENT * 2, "one saml:AttributeStatement"),
        ("</saml:Attribute>", '</saml:Attribute><saml:Attribute Name="x"/>', "one saml:Attribute,"),
        ('Name="xri://$res*schema/XRIDescriptor"', 'Name="other"', "another Name"),
        (
            "</saml:AttributeValue>",
            "</saml:AttributeValue><saml:AttributeValue/>",
            "one saml:AttributeValue",
        ),
        (">#d1", ">#d2", "AttributeValue does not refer"),
        ('Version="2.0"', 'Version="1.1"', "Version"),
        ("<saml:Issuer>xri://@example</saml:Issuer>", "", "one saml:Issuer"),
        ('NotBefore="2004', 'NotBefore="2998', "not yet valid"),
        ('NotOnOrAfter="2999', 'NotOnOrAfter="2005', "expired"),
        ('00Z"/>', '00Z"><saml:OneTimeUse/></saml:Conditions>', "cannot evaluate"),
        ("<Service>", '<Service id="d1">', "no id of its own"),
    ],
    ids=lambda value: value[:20],
)
def test_a_well_signed_descriptor_that_breaks_one_check_fails(lab, old, new, why):
    reply, _, _ = resolve(lab, signed_by_xmlsec1(lab.folder, TEMPLATE.replace(old, new)))
    assert (reply.status, reply.texts("Resolved")) == (502, ["="])
    assert why in reply.text


@pytest.mark.parametrize("case", ["changed", "other key", "no assertion", "no signature", "nested"])
def test_a_descriptor_without_a_good_signature_fails(lab, case):
    document = signed_by_xmlsec1(lab.folder, TEMPLATE, OTHER_KEY if case == "other key" else KEY)
    root = etree.fromstring(document.replace("good.", "evil.") if case == "changed" else document)
    if case.startswith("no "):
        etree.strip_elements(root, "{*}Assertion" if case == "no assertion" else "{*}Signature")
    if case == "nested":
        etree.SubElement(root[0], "wrapper").append(root.find(".//{*}Assertion"))
    reply, _, _ = resolve(lab, etree.tostring(root))
    assert (reply.status, "is not trusted" in reply.text, ".example/" in reply.text) == (
        502,
        True,
        False,
    )


def test_a_comment_cannot_cut_a_signed_value_short(lab):
    document = signed_by_xmlsec1(lab.folder, TEMPLATE).replace(
        "good.example", "good<!---->.example"
    )
    _, gateway, _ = resolve(lab, document)
    assert gateway.get("/xri-proxy/=example/x").headers["Location"] == "http://good.example/x"


def test_sha1_is_accepted_only_where_it_is_turned_on(lab):
    template = TEMPLATE.replace(SHA256[0], SHA1[0]).replace(SHA256[1], SHA1[1])
    document = signed_by_xmlsec1(lab.folder, template)
    assert resolve(lab, document)[0].status == 502
    assert resolve(lab, document, "xri.allow_sha1 = true")[0].status == 200


def test_a_cached_descriptor_is_held_to_the_same_checks(lab):
    template = TEMPLATE.replace("2999-01-01T00:00:00Z", write_time(lab.now + 100))
    reply, gateway, peer = resolve(lab, signed_by_xmlsec1(lab.folder, template))
    assert reply.status == 200
    gateway.publish(trusting("=", peer.url, OTHER_KEY))
    assert gateway.get("/xri-proxy/=example", Accept=TRUSTED).status == 502
    gateway.publish(trusting("=", peer.url, KEY))
    assert gateway.get("/xri-proxy/=example", Accept=TRUSTED).status == 200
    lab.advance(98 + 29)  # the clocks may differ by 30 seconds
    assert gateway.get("/xri-proxy/=example", Accept=TRUSTED).status == 200
    lab.advance(1)
    assert gateway.get("/xri-proxy/=example", Accept=TRUSTED).status == 502


@pytest.mark.parametrize("lookahead", ["true", "false"])
def test_the_key_chain_of_section_3_2_through_three_gateways(lab, lookahead):
    lower = lab.gateway(
        '["xri://=example"]\nauthority.id = "urn:b"\n["xri://=example*home*base"]', SIGNED
    )
    records = f'["xri://="]\nauthority.id = "{ROOT}"\n'
    records += trusting("=example", f"{lower.url}/xri-resolve/=example/", lower.key, "urn:b")
    root = lab.gateway(records, SIGNED + f"xri.lookahead = {lookahead}", key_type="rsa")
    proxy = lab.gateway(trusting("=", f"{root.url}/xri-resolve/=/", root.key), ALLOW)
    reply = proxy.get("/xri-proxy/=example*home*base", Accept=TRUSTED)
    assert reply.texts("Resolved") == ["=", "*example", "*home", "*base"]
    for position, signer in enumerate((root, root, lower, lower), 1):
        assert xmlsec1_verifies(lab.folder, reply.text, position, signer.key)


def test_negotiation_and_never_an_untrusted_descriptor_in_a_trusted_answer(lab):
    unsigned = lab.gateway('["xri://=a*b"]')
    records = f'["xri://=a"]\nauthority.uri = "{unsigned.url}/xri-resolve/=a/"'
    gateway = lab.gateway(records, SIGNED)
    plain = "application/xrid+xml"
    for server, path, accept, expected in [
        (gateway, "proxy/=a", f"{plain};q=0.5, {TRUSTED}", (200, TRUSTED, ["=", "*a"])),
        (gateway, "proxy/=a", f"{TRUSTED};q=0.5, {plain}", (200, plain, ["=", "*a"])),
        (gateway, "proxy/=a", f"{TRUSTED};q=0", (200, plain, ["=", "*a"])),
        (gateway, "proxy/=a*b", f"{TRUSTED}, {plain}", (200, plain, ["=", "*a", "*b"])),
        (gateway, "proxy/=a*b", TRUSTED, (502, TRUSTED, ["=", "*a"])),
        (gateway, "resolve/=/*a*b", TRUSTED, (200, TRUSTED, ["*a"])),
        (unsigned, "resolve/=a/*b", f"{TRUSTED}, {plain}", (200, plain, ["*b"])),
    ]:
        reply = server.get(f"/xri-{path}", Accept=accept)
        assert (reply.status, reply.headers["Content-Type"], reply.texts("Resolved")) == expected
        assert len(reply.texts("Assertion")) == (len(expected[2]) if expected[1] == TRUSTED else 0)
    for path in ("/xri-resolve/=a/*b", "/xri-proxy/=a*b"):
        assert unsigned.get(path, Accept=TRUSTED).status == 406


INCLUSIVE = 'Algorithm="http://www.w3.org/TR/2001/REC-xml-c14n-20010315"'


@pytest.mark.parametrize("container", ["", ' xmlns:unused="urn:unused" xml:lang="en"'])
@pytest.mark.parametrize("where", ["reference", "signed info", "both"])
def test_an_inclusive_signature_survives_being_relayed(lab, where, container):
    template = TEMPLATE.replace("<XRIDescriptors", f"<XRIDescriptors{container}")
    if where != "reference":
        template = template.replace(f"Method {EXCLUSIVE}", f"Method {INCLUSIVE}")
    if where != "signed info":
        exclusive = f"<ds:Transform {EXCLUSIVE}>.*?</ds:Transform>"
        template = re.sub(exclusive, f"<ds:Transform {INCLUSIVE}/>", template, flags=re.S)
    reply, _, _ = resolve(lab, signed_by_xmlsec1(lab.folder, template))
    assert reply.status == 200
    assert xmlsec1_verifies(lab.folder, reply.text, 1, KEY)


def test_a_trusted_lookahead_that_is_refused_trust_gives_the_part_reached(lab):
    peer = lab.http_peer(http_answer(status=406))
    gateway = lab.gateway(trusting("=a", peer.url, KEY), SIGNED)
    reply = gateway.get("/xri-resolve/=/*a*b", Accept=TRUSTED)
    assert (reply.status, reply.texts("Resolved"), len(peer.requests)) == (200, ["*a"], 1)


def test_an_authoritys_key_from_a_file(tmp_path):
    site = Site(tmp_path)
    record = (
        '["xri://="]\nauthority = {id = "urn:r", uri = "http://a.example/", public-key.file = "%s"}'
    )
    site.load(record % "public.pem")
    stored = site.records()["xri://="]["authority"]["public-key"]
    assert read_public_key(stored).pem == site.key.public.pem
    for name in ("absent.pem", "gateway.toml", "signing.pem"):
        refused = site.try_import(record % name)
        assert (refused.exit_code, f"cannot use {name}" in refused.stderr) == (1, True)
