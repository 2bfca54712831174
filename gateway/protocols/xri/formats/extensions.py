"""Elements of other namespaces, which pass through both dialects."""

from collections.abc import Iterable

from gateway.parsing.xml import Element, children, parse_xml, serialise, shielded, split_tag

XRID = "xri://$res*schema/XRIDescriptor*($v%2F2.0)"
XRID_SHORT = "xri://$res*schema/XRIDescriptor"  # section 3.2 uses it
XRDS = "xri://$xrds"
XRD = "xri://$xrd*($v*2.0)"
KEY_INFO = "{http://www.w3.org/2000/09/xmldsig#}KeyInfo"
SAML = "urn:oasis:names:tc:SAML:2.0:assertion"

RESERVED_NAMESPACES = ("", XRID, XRID_SHORT, XRDS, XRD, SAML)


def read_extensions(parent: Element) -> tuple[bytes, ...]:
    """What survives translation. A signature does not, and a key is written anew."""
    return tuple(
        serialise(child)
        for child in children(parent)
        if split_tag(child)[0] not in RESERVED_NAMESPACES and child.tag != KEY_INFO
    )


def write_extensions(parent: Element, extensions: Iterable[bytes]) -> None:
    for extension in extensions:
        element = parse_xml(extension)
        has_plain_elements = element.find(".//{}*") is not None
        parent.append(parse_xml(shielded(serialise(element))) if has_plain_elements else element)
