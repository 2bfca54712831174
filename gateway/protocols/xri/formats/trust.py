"""Trusted resolution: signed SAML assertions in descriptors (section 3.3). No I/O."""

import uuid

from lxml import etree

from gateway.core.values import NEVER
from gateway.parsing.xml import Element, children, parse_xml, serialise, text_of
from gateway.protocols.xri.formats import xrid
from gateway.protocols.xri.formats.descriptor import Descriptor, read_time, write_time
from gateway.protocols.xri.formats.extensions import SAML, XRID, XRID_SHORT
from gateway.protocols.xri.syntax.uris import any_uri
from gateway.signing import xmldsig
from gateway.signing.keys import BadSignature, SigningKey, read_public_key

MECHANISM = "xri://$res*trusted/XRITrusted"

# Seconds by which two clocks may differ.
_SKEW = 30


def sign(descriptor: Descriptor, key: SigningKey, now: float, until: float) -> bytes:
    element = xrid.build(descriptor)
    identity = f"_{uuid.uuid4().hex}"
    element.set(f"{{{XRID}}}id", identity)
    mechanism = etree.Element(f"{{{XRID}}}TrustMechanism")
    mechanism.text = MECHANISM
    element.insert(len(element.findall(f"{{{XRID}}}*")), mechanism)
    assertion = etree.SubElement(
        element,
        _saml("Assertion"),
        {"Version": "2.0", "ID": f"_{uuid.uuid4().hex}", "IssueInstant": write_time(now)},
        nsmap={"saml": SAML},
    )
    issuer = any_uri(descriptor.provider_id or "")
    _add(assertion, "Issuer").text = issuer
    _add(_add(assertion, "Subject"), "NameID", NameQualifier=issuer).text = descriptor.resolved
    last = write_time(min(until + _SKEW, descriptor.expires))
    _add(assertion, "Conditions", NotBefore=write_time(now - _SKEW), NotOnOrAfter=last)
    attribute = _add(_add(assertion, "AttributeStatement"), "Attribute", Name=XRID_SHORT)
    _add(attribute, "AttributeValue").text = f"#{identity}"
    xmldsig.sign(element, assertion, 1, key, ("id", XRID, identity))
    return serialise(element)


def end_of_period(ttl: float, now: float) -> float:
    """Until when a descriptor that is signed now holds: the clock's next multiple of its ttl.

    So every worker asserts the same until then, and none for longer than the ttl.
    """
    return (now // ttl + 1) * ttl if 0 < ttl < NEVER else now + ttl


def content_of(signed: bytes) -> bytes:
    """What a signed descriptor says and until when, without what is new in each signing."""
    element = parse_xml(signed)
    until = asserted_until(element)
    for assertion in element.findall(_saml("Assertion")):
        element.remove(assertion)
    namespace, _ = xrid.attribute(element, "id")
    element.attrib.pop(f"{{{namespace}}}id" if namespace else "id", "")
    return serialise(element) + str(until).encode()


def verify(
    element: Element,
    descriptor: Descriptor,
    authority_id: str,
    key: str,
    now: float,
    allow_sha1: bool,
) -> None:
    """Make the checks of section 3.3.3, but for Resolved, which every resolution makes.

    `descriptor` must have been read from this very element. Raises BadSignature.
    """
    assertion = _one(element, "Assertion")
    signatures = assertion.findall(f"{{{xmldsig.DS}}}Signature")
    if len(signatures) != 1:
        raise BadSignature("the assertion does not have one signature")
    namespace, identity = xrid.attribute(element, "id")
    if not identity or len(element.xpath("descendant-or-self::*/@*[. = $id]", id=identity)) != 1:
        raise BadSignature("the descriptor has no id of its own")
    by_id = ("id", namespace, identity)
    xmldsig.verify(element, signatures[0], read_public_key(key), by_id, allow_sha1)
    if len(xrid.own(element, "AuthorityID")) != 1 or descriptor.provider_id != authority_id:
        raise BadSignature("AuthorityID is not the expected one")
    name = _one(_one(assertion, "Subject"), "NameID")
    if name.get("NameQualifier", "").strip() != authority_id:
        raise BadSignature("NameQualifier differs from AuthorityID")
    if text_of(name) != descriptor.resolved:
        raise BadSignature("NameID differs from Resolved")
    if [text_of(m) for m in xrid.own(element, "TrustMechanism")] != [MECHANISM]:
        raise BadSignature(f"TrustMechanism is not {MECHANISM}")
    attribute = _one(_one(assertion, "AttributeStatement"), "Attribute")
    if attribute.get("Name") != XRID_SHORT:
        raise BadSignature("the SAML attribute has another Name")
    if text_of(_one(attribute, "AttributeValue")) != f"#{identity}":
        raise BadSignature("AttributeValue does not refer to the descriptor")
    _check_saml(assertion, now)


def asserted_until(element: Element) -> float:
    """When the descriptor's SAML conditions end."""
    conditions = element.iterfind(f"{_saml('Assertion')}/{_saml('Conditions')}")
    ends = [read_time(end.strip()) for c in conditions if (end := c.get("NotOnOrAfter"))]
    return min(ends, default=NEVER)


def _check_saml(assertion: Element, now: float) -> None:
    if assertion.get("Version") != "2.0" or not (
        assertion.get("ID") and assertion.get("IssueInstant")
    ):
        raise BadSignature("the assertion lacks Version 2.0, its ID or its IssueInstant")
    _one(assertion, "Issuer")
    for conditions in assertion.findall(_saml("Conditions")):
        if children(conditions):
            raise BadSignature("the assertion has a condition that we cannot evaluate")
        if (start := conditions.get("NotBefore")) and read_time(start.strip()) > now + _SKEW:
            raise BadSignature("the assertion is not yet valid")
        if (end := conditions.get("NotOnOrAfter")) and read_time(end.strip()) <= now - _SKEW:
            raise BadSignature("the assertion has expired")


def _one(parent: Element, name: str) -> Element:
    found = parent.findall(_saml(name))
    if len(found) != 1:
        raise BadSignature(f"there must be one saml:{name}, not {len(found)}")
    return found[0]


def _add(parent: Element, name: str, **attributes: str) -> Element:
    return etree.SubElement(parent, _saml(name), attributes)


def _saml(name: str) -> str:
    return f"{{{SAML}}}{name}"
