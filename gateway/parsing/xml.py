"""XML from peers: no DTDs, no entities, no network."""

import re

from lxml import etree

from gateway.core.text import one_line

Element = etree._Element


class BadXml(ValueError):
    """The bytes are not XML, or have a DTD."""


def parse_xml(data: bytes) -> Element:
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
    try:
        root = etree.fromstring(data, parser)
    except (etree.XMLSyntaxError, ValueError) as error:
        raise BadXml(f"not well-formed XML: {error}") from None
    if root.getroottree().docinfo.doctype:
        raise BadXml("XML with a DTD is refused")
    return root


def text_of(element: Element | None) -> str:
    """An element's own text, trimmed. A comment must not cut it short: signatures skip those."""
    if element is None:
        return ""
    return ((element.text or "") + "".join(child.tail or "" for child in element)).strip()


def children(element: Element) -> list[Element]:
    """Child elements, without comments and processing instructions."""
    return list(element.iterchildren(etree.Element))


def split_tag(element: Element) -> tuple[str, str]:
    namespace, _, name = str(element.tag).rpartition("}")
    return namespace[1:], name


def serialise(element: Element) -> bytes:
    """Self-contained UTF-8 that can be spliced into another document."""
    return etree.tostring(element, encoding="UTF-8", xml_declaration=False, with_tail=False)


def shielded(serialised: bytes) -> bytes:
    """Keep the default namespace of the document around it from claiming its plain elements."""
    if b' xmlns="' in serialised[: serialised.index(b">")]:
        return serialised
    return re.sub(rb"<[^\s/>]+", rb'\g<0> xmlns=""', serialised, count=1)


def comment(text: str) -> Element:
    return etree.Comment(f" {re.sub('-(?=-)', '- ', one_line(text))} ")
