"""An upstream's descriptor as the fields that a hosted record would have. No I/O."""

from collections.abc import Iterable
from typing import Any

from gateway.core.values import NEVER
from gateway.protocols.xri.formats.descriptor import (
    Descriptor,
    Link,
    Selector,
    Service,
    in_priority_order,
    write_time,
)


def fields_of(descriptor: Descriptor) -> dict[str, Any]:
    """A record has one `authority`, so any further ones are listed among its services."""
    services = in_priority_order(descriptor.services)
    authority = next((s for s in services if s.is_authority and s.dialect and s.uris), None)
    return _given(
        {
            "authority": authority and _authority(authority),
            "service": [_service(each) for each in services if each is not authority],
            "internal": list(descriptor.internal),
            "external": _values(descriptor.equiv_ids),
            "ref": _values(descriptor.refs),
            "redirect": _links(descriptor.redirects),
            "local-id": _values(descriptor.local_ids),
            "canonical-id": descriptor.canonical_id,
            "canonical-equiv-id": descriptor.canonical_equiv_id,
            "provider-id": descriptor.provider_id,
            "expires": None if descriptor.expires == NEVER else write_time(descriptor.expires),
            "extension": _texts(descriptor.extensions),
        }
    )


def _authority(service: Service) -> dict[str, Any]:
    return _given(
        {
            "id": service.provider_id,
            "uri": _values(service.uris),
            "dialect": service.dialect,
            "public-key": service.key,
            "extension": _texts(service.extensions),
        }
    )


def _service(service: Service) -> dict[str, Any]:
    return _given(
        {
            "type": _selectors(service.types),
            "path": _selectors(service.paths),
            "media-type": _selectors(service.media_types),
            "uri": _links(service.uris),
            "redirect": _links(service.redirects),
            "ref": _values(service.refs),
            "local-id": _values(service.local_ids),
            "provider-id": service.provider_id,
            "priority": service.priority,
            "extension": _texts(service.extensions),
        }
    )


def _values(links: Iterable[Link]) -> list[str]:
    return [link.value for link in in_priority_order(links)]


def _links(links: Iterable[Link]) -> list[Any]:
    """Their order gives their priority, as in a file."""
    return [
        {"value": link.value, "append": link.append} if link.append else link.value
        for link in in_priority_order(links)
    ]


def _selectors(selectors: Iterable[Selector]) -> list[Any]:
    return [
        _given({"value": each.value, "match": each.match, "select": each.select or None})
        if each.match or each.select
        else each.value
        for each in selectors
    ]


def _texts(extensions: Iterable[bytes]) -> list[str]:
    return [extension.decode(errors="replace") for extension in extensions]


def _given(table: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in table.items() if value not in (None, "", [])}
