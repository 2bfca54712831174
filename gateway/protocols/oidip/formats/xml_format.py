"""The XML format (section 3.1.3) and its signature (3.3.3)."""

from lxml import etree

from gateway.parsing.xml import (
    BadXml,
    Element,
    children,
    comment,
    parse_xml,
    serialise,
    split_tag,
    text_of,
)
from gateway.protocols.oidip.document import BadDocument, Document, Section, foreign_document
from gateway.protocols.oidip.formats.json_format import SCHEMA
from gateway.signing import xmldsig
from gateway.signing.keys import BadSignature, PublicKey, SigningKey

# Our namespace, for the fields and sections that the schema does not know.
EXTENSIONS = "urn:x-identifier-gateway:oidip"


def write(document: Document, key: SigningKey | None) -> bytes:
    root = etree.Element(f"{{{SCHEMA}}}root", nsmap={None: SCHEMA, "x": EXTENSIONS})
    body = etree.SubElement(root, f"{{{SCHEMA}}}oidip")
    for section in document.sections:
        tag = _tag(f"{section.name}Section", section.kind != "custom")
        _fill(etree.SubElement(body, tag), section)
    body.extend(map(comment, document.comments))
    # Indented, because the stock whois client breaks long lines.
    etree.indent(root)
    if key is not None:
        xmldsig.sign(root, root, 1, key)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + serialise(root) + b"\n"


def read(data: bytes) -> Document:
    """Parse a response by local names, since each revision of the draft has its own namespace."""
    bodies = [child for child in children(_load(data)) if _name(child) == "oidip"]
    if len(bodies) != 1:
        raise BadDocument("it does not have one oidip element")
    sections = []
    for element in children(bodies[0]):
        fields: dict[str, list[str]] = {}
        for field in children(element):
            fields.setdefault(_name(field), []).append(text_of(field))
        sections.append((_name(element).removesuffix("Section"), fields))
    comments = [(node.text or "").strip() for node in bodies[0].iterchildren(etree.Comment)]
    return foreign_document(sections, comments)


def verify(data: bytes, key: PublicKey) -> None:
    root = _load(data)
    signature = root.find(f"{{{xmldsig.DS}}}Signature")
    if signature is None:
        raise BadSignature("it is not signed")
    xmldsig.verify(root, signature, key)


def _fill(element: Element, section: Section) -> None:
    entries = []
    for field, values in section.fields.items():
        standard = section.is_standard(field)
        if standard and field == "contact-name" and len(values) > 1:
            # The one multi-valued field that the schema allows only once.
            entries += [("contact-name-list", False, value) for value in values]
            values = values[:1]
        entries += [(field, standard, value) for value in values]
    if section.kind == "ra":
        last = ("attribute", "created", "updated")
        entries.sort(key=lambda entry: 2 if entry[0] in last else not entry[1])
    for field, standard, value in entries:
        etree.SubElement(element, _tag(field, standard)).text = value


def _tag(name: str, standard: bool) -> str:
    # A field's name may start with a digit; an element's may not.
    local = f"_{name}" if name[0].isdigit() else name
    return f"{{{SCHEMA if standard else EXTENSIONS}}}{local}"


def _name(element: Element) -> str:
    return split_tag(element)[1].removeprefix("_")


def _load(data: bytes) -> Element:
    try:
        return parse_xml(data.strip())
    except BadXml as error:
        raise BadDocument(str(error)) from None
