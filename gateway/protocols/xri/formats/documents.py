"""An upstream's document in either dialect, taken apart into descriptors. No I/O."""

from gateway.parsing.xml import BadXml, Element, children, parse_xml, split_tag
from gateway.protocols.xri.formats import xrds, xrid
from gateway.protocols.xri.formats.descriptor import BadDescriptor, Descriptor
from gateway.protocols.xri.formats.extensions import XRID, XRID_SHORT


def split_document(body: bytes) -> list[Element]:
    """The descriptor elements, at least one. Raises BadDescriptor."""
    try:
        root = parse_xml(body.lstrip())
    except BadXml as error:
        raise BadDescriptor(str(error)) from None
    if split_tag(root) in ((XRID, "XRIDescriptors"), (XRID_SHORT, "XRIDescriptors")):
        elements = [child for child in children(root) if xrid.is_descriptor(child)]
        ids = [found for element in elements if (found := xrid.attribute(element, "id")[1])]
        if len(set(ids)) < len(ids):
            raise BadDescriptor("two descriptors have the same id")
    elif root.tag == xrds.CONTAINER:
        # Only the top-level XRDs. Nested ones are a resolver's notes, which we make ourselves.
        elements = root.findall(xrds.DESCRIPTOR)
    elif root.tag == xrds.DESCRIPTOR:
        elements = [root]
    else:
        raise BadDescriptor("it is neither an XRIDescriptors nor an XRDS document")
    if not elements:
        raise BadDescriptor("it holds no descriptor")
    return elements


def read_descriptor(element: Element) -> Descriptor:
    return xrid.read(element) if xrid.is_descriptor(element) else xrds.read(element)
