"""The descriptors of the 2005 draft (section 2.2.2). No I/O."""

import re
from collections.abc import Iterable

from lxml import etree

from gateway.core.values import NEVER
from gateway.parsing.xml import Element, comment, parse_xml, serialise, shielded, split_tag, text_of
from gateway.protocols.xri.formats.descriptor import (
    AUTHORITY_TYPES,
    X2R,
    BadDescriptor,
    Descriptor,
    Link,
    Selector,
    Service,
    authorities_first,
    in_priority_order,
    read_time,
    same_type,
    write_time,
)
from gateway.protocols.xri.formats.extensions import (
    KEY_INFO,
    XRD,
    XRID,
    XRID_SHORT,
    read_extensions,
    write_extensions,
)
from gateway.protocols.xri.formats.key_info import read_key_info, write_key_info
from gateway.protocols.xri.syntax.normal_forms import UriNormal
from gateway.protocols.xri.syntax.uris import any_uri
from gateway.signing.xmldsig import DS

# The 2005 format lacks these, so they travel as extensions. OpenID needs the first.
_LOCAL_ID = f"{{{XRD}}}LocalID"
_REDIRECT = f"{{{XRD}}}Redirect"
_UNKNOWN_AUTHORITY = "urn:uuid:00000000-0000-0000-0000-000000000000"
_NOT_URIS = ("Resolved", "Expires", "MediaType")
_OPENING = f'<?xml version="1.0" encoding="UTF-8"?>\n<XRIDescriptors xmlns="{XRID}"'
_VERSION = f' xmlns:xrid20="{XRID}" xrid20:version="2.0"'


def is_descriptor(element: Element) -> bool:
    return split_tag(element) in ((XRID, "XRIDescriptor"), (XRID_SHORT, "XRIDescriptor"))


def own(parent: Element, name: str) -> list[Element]:
    """Return the direct children of that name: those in unknown elements are ignored (4.1)."""
    return list(parent.iterchildren(f"{{{XRID}}}{name}", f"{{{XRID_SHORT}}}{name}"))


def attribute(element: Element, name: str) -> tuple[str | None, str]:
    """(namespace, value) of an attribute that may be qualified or not."""
    for namespace in (XRID, XRID_SHORT, None):
        if value := element.get(f"{{{namespace}}}{name}" if namespace else name):
            return namespace, value
    return None, ""


def read(element: Element) -> Descriptor:
    if len(resolved := _values(element, "Resolved")) != 1:
        raise BadDescriptor("a descriptor does not have one Resolved")
    described = [*own(element, "Authority"), *own(element, "Service")]
    redirects = _in_order(map(text_of, element.iterchildren(_REDIRECT)))
    synonyms = own(element, "Synonyms")
    external = _in_order(value for s in synonyms for value in _values(s, "External"))
    return Descriptor(
        UriNormal(resolved[0]),
        next(iter(_values(element, "AuthorityID")), None),
        min(map(read_time, _values(element, "Expires")), default=NEVER),
        tuple(s for rank, e in enumerate(described) if (s := _read_service(e, rank)).uris),
        redirects=redirects,
        refs=() if described or redirects else external,
        local_ids=tuple(Link(text_of(child)) for child in element.iterchildren(_LOCAL_ID)),
        equiv_ids=external if described or redirects else (),
        internal=tuple(value for s in synonyms for value in _values(s, "Internal")),
        extensions=read_extensions(element),
        dialect="xrid",
    )


def build(descriptor: Descriptor) -> Element:
    element = etree.Element(f"{{{XRID}}}XRIDescriptor", nsmap={None: XRID, "xrid": XRID})
    element.set(f"{{{XRID}}}version", "2.0")
    _add(element, "Resolved", descriptor.resolved)
    _add(element, "AuthorityID", descriptor.provider_id or _UNKNOWN_AUTHORITY)
    if descriptor.expires != NEVER:
        _add(element, "Expires", write_time(descriptor.expires))
    # A Ref is followed at once, and only a descriptor without services says so here.
    usable = [] if descriptor.refs else [s for s in descriptor.services if s.uris]
    for service in authorities_first(usable):
        (_write_authority if service.is_authority else _write_service)(element, service)
    described = descriptor.redirects or own(element, "Authority") or own(element, "Service")
    internal = list(descriptor.internal)
    if descriptor.canonical_id and descriptor.resolved.startswith(("*", "!")):
        internal.insert(0, "xri://" + descriptor.canonical_id.removeprefix("xri://"))
    external = in_priority_order(descriptor.equiv_ids if described else descriptor.refs)
    if internal or external:
        synonyms = _add(element, "Synonyms")
        for value in dict.fromkeys(internal):
            _add(synonyms, "Internal", value)
        for link in external:
            _add(synonyms, "External", link.value)
    if not descriptor.canonical_id:
        # An Internal synonym is absolute, and so cannot say this without the parent's part.
        for link in descriptor.local_ids:
            etree.SubElement(element, _LOCAL_ID, nsmap={"xrd": XRD}).text = link.value
    for link in in_priority_order(descriptor.redirects):
        etree.SubElement(element, _REDIRECT, nsmap={"xrd": XRD}).text = link.value
    write_extensions(element, descriptor.extensions)
    return element


def relabel(raw: bytes) -> bytes:
    """An upstream's unsigned descriptor in the proper namespace, and otherwise as it came."""
    if f'"{XRID_SHORT}"'.encode() not in raw or split_tag(parse_xml(raw))[0] == XRID:
        return raw
    return re.sub(
        rb'(xmlns(?::[\w.-]+)?=)"' + re.escape(XRID_SHORT.encode()) + b'"',
        lambda declaration: declaration[1] + f'"{XRID}"'.encode(),
        raw,
    )


def with_valid_uris(raw: bytes, descriptor: Descriptor) -> bytes:
    """An upstream's unsigned descriptor as it came, unless a URI in it would spoil the document."""
    links = (link for service in descriptor.services for link in service.uris)
    if all(any_uri(link.value) == link.value for link in links):
        return raw
    element = parse_xml(raw)
    for service in (*own(element, "Authority"), *own(element, "Service")):
        for uri in own(service, "URI"):
            uri.text, uri[:] = any_uri(text_of(uri)), []
    return serialise(element)


def document(descriptors: Iterable[bytes], remark: str = "") -> bytes:
    """Splice self-contained descriptors together; serialising again would break signatures."""
    parts = [shielded(raw) + b"\n" for raw in descriptors]
    # An inclusive signature covers every prefix in scope, so the container must declare none.
    is_signed = any(DS.encode() in raw and b"SignatureValue" in raw for raw in parts)
    parts.insert(0, (_OPENING + ("" if is_signed else _VERSION) + ">\n").encode())
    if remark:
        parts.append(serialise(comment(remark)) + b"\n")
    return b"".join(parts) + b"</XRIDescriptors>\n"


def _values(parent: Element, name: str) -> list[str]:
    return list(filter(None, map(text_of, own(parent, name))))


def _in_order(values: Iterable[str]) -> tuple[Link, ...]:
    return tuple(Link(value, rank) for rank, value in enumerate(values))


def _read_service(element: Element, rank: int) -> Service:
    is_authority = split_tag(element)[1] == "Authority"
    types = _values(element, "Type")[:1]
    if is_authority and not types:
        types = [AUTHORITY_TYPES["xrid"]]
    uris = [
        Link(text, place, trusted=attribute(uri, "trusted")[1].strip() in ("true", "1"))
        for place, uri in enumerate(own(element, "URI"))
        if (text := text_of(uri))
    ]
    return Service(
        types=tuple(map(Selector, types)),
        media_types=tuple(map(Selector, _values(element, "MediaType"))),
        uris=tuple(uris),
        local_ids=tuple(Link(text_of(child)) for child in element.iterchildren(_LOCAL_ID)),
        provider_id=next(iter(_values(element, "AuthorityID")), None),
        priority=rank,
        key=read_key_info(element.find(KEY_INFO)),
        extensions=read_extensions(element),
        is_authority=is_authority,
        is_x2r=not is_authority and (not types or same_type(types[0], X2R)),
    )


def _write_authority(parent: Element, service: Service) -> None:
    element = _add(parent, "Authority")
    if service.provider_id:
        _add(element, "AuthorityID", service.provider_id)
    _add(element, "Type", AUTHORITY_TYPES[service.dialect or "xrid"])
    for link in in_priority_order(service.uris):
        uri = _add(element, "URI", link.value)
        if link.trusted:
            uri.set(f"{{{XRID}}}trusted", "true")
    if service.key:
        write_key_info(element, service.key)
    write_extensions(element, service.extensions)


def _write_service(parent: Element, service: Service) -> None:
    """Write a service, once for each of its types: an XRID's Service has at most one."""
    # Without a Type it is X2R, which an XRD's untyped service is only if it takes any path.
    appends = all(link.append in ("path", "local") for link in service.uris)
    is_x2r = service.is_x2r or (appends and not service.types and not service.paths)
    kinds = [kind.value for kind in service.types if kind.value]
    if is_x2r and not kinds:
        kinds = [""]
    for kind in kinds:
        element = _add(parent, "Service")
        if kind:
            _add(element, "Type", kind)
        for link in in_priority_order(service.uris):
            _add(element, "URI", link.value)
        for media_type in service.media_types:
            if media_type.value:
                _add(element, "MediaType", media_type.value)
        for link in in_priority_order(service.local_ids):
            etree.SubElement(element, _LOCAL_ID, nsmap={"xrd": XRD}).text = link.value
        write_extensions(element, service.extensions)


def _add(parent: Element, name: str, text: str | None = None) -> Element:
    element = etree.SubElement(parent, f"{{{XRID}}}{name}")
    element.text = any_uri(text) if text and name not in _NOT_URIS else text
    return element
