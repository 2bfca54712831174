"""Signatures that are sound as mathematics, and must be refused all the same."""

import base64
import json

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from gateway.signing.keys import generate_key
from tests.support import needs
from tests.support.peers import http_answer
from tests.support.processes import run
from tests.support.sites import SIGNED
from tests.support.xri import TRUSTED, XRID

KEY = generate_key("rsa")
FOLLOW = "oidip.follow_referrals = true\n"
LEAF = '["oid:2.9.1"]\nname = "Genuine"'
W3 = "http://www.w3.org"
EXCLUSIVE = f'Algorithm="{W3}/2001/10/xml-exc-c14n#"'
# Each leaves the elements called URI and name out of what is signed.
OMITTED = "*[local-name() = 'URI' or local-name() = 'name']"
TRANSFORMS = {
    "xpath": f"""<ds:Transform Algorithm="{W3}/TR/1999/REC-xpath-19991116">
<ds:XPath>not(ancestor-or-self::{OMITTED})</ds:XPath></ds:Transform>""",
    "xpath filter 2": f"""<ds:Transform Algorithm="{W3}/2002/06/xmldsig-filter2">
<XPath xmlns="{W3}/2002/06/xmldsig-filter2" Filter="subtract">//{OMITTED}</XPath></ds:Transform>""",
    "xslt": f"""<ds:Transform Algorithm="{W3}/TR/1999/REC-xslt-19991116">
<xsl:stylesheet xmlns:xsl="{W3}/1999/XSL/Transform" version="1.0">
<xsl:output method="text"/><xsl:template match="{OMITTED}"/></xsl:stylesheet></ds:Transform>""",
}


def signature(
    uri, transform="", method="2001/04/xmldsig-more#rsa-sha256", digest="2001/04/xmlenc#sha256"
):
    return f"""<ds:Signature xmlns:ds="{W3}/2000/09/xmldsig#"><ds:SignedInfo>
<ds:CanonicalizationMethod {EXCLUSIVE}/><ds:SignatureMethod Algorithm="{W3}/{method}"/>
<ds:Reference URI="{uri}"><ds:Transforms>
<ds:Transform Algorithm="{W3}/2000/09/xmldsig#enveloped-signature"/>
{transform or f"<ds:Transform {EXCLUSIVE}/>"}</ds:Transforms>
<ds:DigestMethod Algorithm="{W3}/{digest}"/><ds:DigestValue/></ds:Reference>
</ds:SignedInfo><ds:SignatureValue/></ds:Signature>"""


def descriptor(signatures, more=""):
    return f"""<XRIDescriptors xmlns="{XRID}" xmlns:xrid="{XRID}"><XRIDescriptor xrid:id="d1">
<Resolved>*a</Resolved><AuthorityID>urn:root</AuthorityID>{more}
<Service><URI>http://Genuine.example/</URI></Service>
<TrustMechanism>xri://$res*trusted/XRITrusted</TrustMechanism>
<saml:Assertion Version="2.0" ID="_a1" IssueInstant="2004-07-01T00:46:02Z"
 xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion"><saml:Issuer>urn:root</saml:Issuer>{signatures}
<saml:Subject><saml:NameID NameQualifier="urn:root">*a</saml:NameID></saml:Subject>
<saml:AttributeStatement><saml:Attribute Name="xri://$res*schema/XRIDescriptor">
<saml:AttributeValue>#d1</saml:AttributeValue></saml:Attribute></saml:AttributeStatement>
</saml:Assertion></XRIDescriptor></XRIDescriptors>"""


def signed_by_xmlsec1(lab, template):
    (lab.folder / "key.pem").write_bytes(KEY.pem)
    options = ("--privkey-pem", lab.folder / "key.pem", "--id-attr:id", "XRIDescriptor")
    result = run(needs.program("xmlsec1"), "--sign", *options, "-", input=template)
    assert result.returncode == 0, result.stderr
    return result.stdout


def resolved(lab, document):
    """The reply to a trusted resolution whose authority sends the document."""
    peer = lab.http_peer(http_answer(document))
    authority = f'{{id = "urn:root", uri = "{peer.url}", public-key = "{KEY.public.text}"}}'
    gateway = lab.gateway(f'["xri://="]\nauthority = {authority}')
    return gateway.get("/xri-proxy/=a", Accept=TRUSTED)


def referral(address, *keys):
    return f'["oid:2.9"]\noidip-service = "{address}"\noidip-pubkey = {list(keys)}'


def followed(lab, answer, *keys):
    """The answer of a gateway whose referral names the keys, and whose upstream says this."""
    records = referral(lab.peer(answer.encode()).address, *(key.public.text for key in keys))
    return lab.gateway(records, FOLLOW).ask("oid:2.9.1")


def assert_refused(text):
    assert "is refused" in text
    assert "Genuine" not in text
    assert "Forged" not in text


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_a_descriptors_signature_may_not_choose_what_it_covers(lab, transform):
    assert resolved(lab, signed_by_xmlsec1(lab, descriptor(signature("#d1")))).status == 200
    document = signed_by_xmlsec1(lab, descriptor(signature("#d1", TRANSFORMS[transform])))
    for sent in (document, document.replace("Genuine", "Forged")):
        reply = resolved(lab, sent)
        assert (reply.status, "refused algorithm" in reply.text) == (502, True)
        assert ".example/" not in reply.text


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_an_xml_answers_signature_may_not_choose_what_it_covers(lab, transform):
    plain = lab.gateway(LEAF).ask("oid:2.9.1$format=xml")

    def signed(transform):
        return signed_by_xmlsec1(
            lab, plain.replace("</root>", f"{signature('', transform)}</root>")
        )

    assert "Genuine" in followed(lab, signed(""), KEY)
    document = signed(TRANSFORMS[transform])
    assert_refused(followed(lab, document, KEY))
    assert_refused(followed(lab, document.replace("Genuine", "Forged"), KEY))


@pytest.mark.parametrize(
    "template",
    [
        descriptor(signature("#d1", method="2000/09/xmldsig#rsa-sha1")),
        descriptor(signature("#d1", digest="2000/09/xmldsig#sha1")),
        descriptor(signature("#d1") * 2),
        descriptor(signature("#d1"), "<AuthorityID>urn:root</AuthorityID>"),
    ],
    ids=["SHA-1 in the signature", "SHA-1 in the digest", "two signatures", "two AuthorityIDs"],
)
def test_a_weak_or_ambiguous_descriptor_is_not_trusted(lab, template):
    reply = resolved(lab, signed_by_xmlsec1(lab, template))
    assert (reply.status, "is not trusted" in reply.text) == (502, True)


def test_a_trusted_resolution_follows_no_redirect_to_an_unsigned_descriptor(lab):
    peer = lab.http_peer(http_answer(status=404))
    gateway = lab.gateway(f'["xri://=a"]\nredirect = "{peer.url}"', SIGNED)
    reply = gateway.get("/xri-proxy/=a", Accept=TRUSTED)
    assert (reply.status, peer.requests) == (502, [])


@pytest.mark.parametrize(
    "addition", ["\r\nra: Forged\r\n", "% Forged\r\n"], ids=["field", "comment"]
)
def test_nothing_may_follow_the_signature_of_a_text_answer(lab, addition):
    signer = lab.gateway(LEAF, SIGNED)
    answer = signer.ask("oid:2.9.1")
    assert "Genuine" in followed(lab, answer + "\r\n", signer.key)
    assert_refused(followed(lab, answer + addition, signer.key))


@pytest.mark.parametrize("form", ["text", "json", "xml"])
def test_an_answer_that_is_changed_unsigned_or_anothers_is_refused_in_each_format(lab, form):
    signer, line = lab.gateway(LEAF, SIGNED), f"oid:2.9.1$format={form}"
    answer = signer.ask(line)
    assert "Genuine" in followed(lab, answer, signer.key)
    assert_refused(followed(lab, answer.replace("Genuine", "Forged"), signer.key))
    assert_refused(followed(lab, answer, generate_key("p256")))
    assert_refused(followed(lab, lab.gateway(LEAF).ask(line), signer.key))


def test_a_denial_needs_a_signature_too(lab):
    denial = lab.gateway('["oid:1.2"]').ask("oid:2.9.1$format=json")
    assert json.loads(denial)["oidip"]["querySection"]["result"] == "Not found"
    assert_refused(followed(lab, denial, KEY))


def test_a_json_signature_with_a_critical_extension_is_refused(lab):
    def encoded(data):
        return base64.urlsafe_b64encode(data).decode().rstrip("=")

    document = json.loads(lab.gateway(LEAF).ask("oid:2.9.1$format=json"))
    payload = encoded(json.dumps(document, sort_keys=True, separators=(",", ":")).encode())

    def signed(**header):
        covered = f"{encoded(json.dumps({'alg': 'RS256', **header}).encode())}.{payload}"
        token = f"{covered}.{encoded(KEY.sign(covered.encode()))}"
        return json.dumps({**document, "signature": token})

    assert "Genuine" in followed(lab, signed(), KEY)
    assert_refused(followed(lab, signed(crit=["x"], x=1), KEY))


def test_only_the_first_eight_keys_of_a_referral_are_tried(lab):
    signer = lab.gateway(LEAF, SIGNED)
    answer, others = signer.ask("oid:2.9.1"), [generate_key("p256") for _ in range(8)]
    assert "Genuine" in followed(lab, answer, *others[:7], signer.key)
    assert_refused(followed(lab, answer, *others, signer.key))


@pytest.mark.parametrize(
    ("bits", "usable"), [(1023, False), (1024, True), (8192, True), (8193, False)]
)
def test_an_upstreams_rsa_key_is_neither_short_nor_huge(lab, bits, usable):
    key = rsa.RSAPublicNumbers(65537, (1 << bits) - 1).public_key()
    der = key.public_bytes(
        serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo
    )
    result = lab.gateway().try_import(referral("oid.example", base64.b64encode(der).decode()))
    assert result.exit_code == (0 if usable else 1), result.output


def test_our_own_rsa_key_has_at_least_2048_bits(lab):
    gateway = lab.gateway(LEAF, SIGNED)
    pem = rsa.generate_private_key(65537, 1024).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (gateway.folder / "signing.pem").write_bytes(pem)
    assert "at least 2048 bits" in gateway.command("check").output
