"""The XRD of 2008, read leniently and written strictly. No I/O."""

import re
from collections.abc import Iterable
from typing import Any, get_args

from lxml import etree
from msgspec.structs import replace

from gateway.core.text import one_line
from gateway.core.values import NEVER
from gateway.parsing.xml import Element, text_of
from gateway.protocols.xri.formats.descriptor import (
    AUTHORITY_TYPES,
    X2R,
    XRDS_TYPE,
    Append,
    BadDescriptor,
    Descriptor,
    Link,
    Match,
    Selector,
    Service,
    in_priority_order,
    read_time,
    same_type,
    write_time,
)
from gateway.protocols.xri.formats.extensions import (
    KEY_INFO,
    XRD,
    XRDS,
    read_extensions,
    write_extensions,
)
from gateway.protocols.xri.formats.key_info import read_key_info, write_key_info
from gateway.protocols.xri.syntax.normal_forms import UriNormal
from gateway.protocols.xri.syntax.uris import any_uri

CONTAINER = f"{{{XRDS}}}XRDS"
DESCRIPTOR = f"{{{XRD}}}XRD"

_NOT_URIS = ("Query", "Status", "Expires", "Path", "MediaType")
_PRIORITY = re.compile(r"\+?[0-9]{1,18}")


def read(element: Element) -> Descriptor:
    status = next(iter(_own(element, "ServerStatus") + _own(element, "Status")), None)
    code = "100" if status is None else status.get("code", "").strip()
    if not re.fullmatch("[0-9]{3}", code):
        raise BadDescriptor("a status has no code")
    redirects = _links(element, "Redirect")
    return Descriptor(
        UriNormal(_value(element, "Query") or ""),
        _value(element, "ProviderID"),
        read_time(expires) if (expires := _value(element, "Expires")) else NEVER,
        tuple(filter(None, map(_read_service, _own(element, "Service")))),
        redirects=redirects,
        refs=() if redirects else _links(element, "Ref"),
        local_ids=_links(element, "LocalID"),
        equiv_ids=_links(element, "EquivID"),
        canonical_id=_value(element, "CanonicalID"),
        canonical_equiv_id=_value(element, "CanonicalEquivID"),
        extensions=read_extensions(element),
        status=int(code),
        message=text_of(status),
        dialect="xrds",
    )


def write(
    parent: Element | None, descriptor: Descriptor, verdicts: dict[str, str], answered: bool
) -> Element:
    """Write a descriptor as an XRD.

    `verdicts` are Status's cid and ceid; `answered` is whether an authority's word is in it.
    """
    if parent is None:
        element = etree.Element(DESCRIPTOR, version="2.0", nsmap={None: XRD})
    else:
        element = etree.SubElement(parent, DESCRIPTOR, version="2.0", nsmap={None: XRD})
    if descriptor.resolved:
        _add(element, "Query", descriptor.resolved)
    message = one_line(descriptor.message) if descriptor.status != 100 else "SUCCESS"
    _add(element, "Status", message, code=str(descriptor.status), **verdicts)
    if answered:
        _add(element, "ServerStatus", None, code="222" if descriptor.status == 222 else "100")
    if descriptor.expires != NEVER:
        _add(element, "Expires", write_time(descriptor.expires))
    if descriptor.provider_id:
        _add(element, "ProviderID", descriptor.provider_id)
    _write_links(element, "Redirect", descriptor.redirects)
    _write_links(element, "Ref", descriptor.refs)
    _write_links(element, "LocalID", descriptor.local_ids)
    _write_links(element, "EquivID", descriptor.equiv_ids)
    if descriptor.canonical_id:
        _add(element, "CanonicalID", descriptor.canonical_id)
    if descriptor.canonical_equiv_id:
        _add(element, "CanonicalEquivID", descriptor.canonical_equiv_id)
    for service in descriptor.services:
        _write_service(element, service)
    write_extensions(element, descriptor.extensions)
    return element


def _own(parent: Element, name: str) -> list[Element]:
    return parent.findall(f"{{{XRD}}}{name}")


def _value(parent: Element, name: str) -> str | None:
    return next((link.value for link in in_priority_order(_links(parent, name))), None)


def _priority(element: Element) -> int | None:
    text = element.get("priority", "").strip()
    return int(text) if _PRIORITY.fullmatch(text) else None


def _choice(element: Element, name: str, choices: Any) -> Any:
    value = element.get(name, "").strip()
    return value if value in get_args(choices) else None


def _links(parent: Element, name: str) -> tuple[Link, ...]:
    return tuple(
        Link(text, _priority(element), _choice(element, "append", Append))
        for element in _own(parent, name)
        if (text := text_of(element))
    )


def _selectors(parent: Element, name: str) -> tuple[Selector, ...]:
    return tuple(
        Selector(
            text_of(e), _choice(e, "match", Match), e.get("select", "").strip() in ("true", "1")
        )
        for e in _own(parent, name)
    )


def _read_service(element: Element) -> Service | None:
    if any(child.get("match") == "none" for child in element.iterchildren(f"{{{XRD}}}*")):
        return None  # the older way to switch a service off
    uris = _links(element, "URI")
    redirects = () if uris else _links(element, "Redirect")
    service = Service(
        _selectors(element, "Type"),
        _selectors(element, "Path"),
        _selectors(element, "MediaType"),
        uris,
        redirects,
        () if uris or redirects else _links(element, "Ref"),
        _links(element, "LocalID"),
        _value(element, "ProviderID"),
        _priority(element),
        read_key_info(element.find(KEY_INFO)),
        read_extensions(element),
    )
    is_x2r = any(same_type(kind.value, X2R) for kind in service.types)
    return replace(service, is_authority=service.dialect is not None, is_x2r=is_x2r)


def _write_service(parent: Element, service: Service) -> None:
    element = _add(parent, "Service", None, priority=service.priority)
    if service.provider_id:
        _add(element, "ProviderID", service.provider_id)
    if service.is_ours:
        service = replace(service, types=(Selector(AUTHORITY_TYPES["xrds"]),))
    if service.is_x2r and not service.types:
        # No Type would not mean X2R here. With both, it is still selected as an untyped one is.
        service = replace(service, types=(Selector(X2R), Selector(match="default")))
    media_types = service.media_types
    if service.dialect == "xrds" and not media_types:
        media_types = (Selector(XRDS_TYPE),)
    groups = (("Type", service.types), ("Path", service.paths), ("MediaType", media_types))
    for name, selectors in groups:
        for selector in selectors:
            select = "true" if selector.select else None
            _add(element, name, selector.value or None, match=selector.match, select=select)
    _write_links(element, "URI", service.uris)
    _write_links(element, "Redirect", service.redirects)
    _write_links(element, "Ref", service.refs)
    _write_links(element, "LocalID", service.local_ids)
    if service.key:
        write_key_info(element, service.key)
    write_extensions(element, service.extensions)


def _write_links(parent: Element, name: str, links: Iterable[Link]) -> None:
    for link in links:
        append = link.append if name in ("URI", "Redirect") else None
        _add(parent, name, link.value, priority=link.priority, append=append)


def _add(parent: Element, name: str, text: str | None, **attributes: object) -> Element:
    given = {key: str(value) for key, value in attributes.items() if value is not None}
    element = etree.SubElement(parent, f"{{{XRD}}}{name}", given)
    element.text = any_uri(text) if text and name not in _NOT_URIS else text
    return element
