"""An XRI's descriptors as people see them."""

from collections.abc import Sequence
from urllib.parse import quote

from gateway.core.values import NEVER, Record
from gateway.display.blocks import Block, Card, Label
from gateway.display.presenter import Presenter
from gateway.protocols.xri.formats.descriptor import (
    XRDS_TYPE,
    XRID_TYPE,
    authorities_first,
    descriptor_of,
    in_priority_order,
    write_time,
)
from gateway.protocols.xri.syntax.normal_forms import to_uri
from gateway.protocols.xri.syntax.parser import XriNormal


class XriPresenter(Presenter):
    """Shows each authority of the chain."""

    caption = "XRIs"
    shows_chain = True

    def display(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> list[Block]:
        return list(map(_display, chain))

    def cards(self, chain: Sequence[Record], languages: Sequence[str]) -> list[Card]:
        return [Card(record.identifier, _display(record)[1:]) for record in chain]

    def label(self, field: str, value: str) -> Label:
        return Label("CanonicalID") if field == "canonical-id" else super().label(field, value)

    def links(self, record: Record) -> list[tuple[str, str]]:
        base = "xri-proxy/" + to_uri(XriNormal(record.identifier.removeprefix("xri://")))
        kinds = (("XRID", XRID_TYPE), ("XRDS", XRDS_TYPE))
        return [(name, f"{base}?_xrd_r={quote(kind, safe='')}") for name, kind in kinds]


def _display(record: Record) -> Block:
    descriptor = descriptor_of(record)
    block = [
        ("xri", record.identifier),
        ("described-by", descriptor.provider_id),
        ("source", descriptor.source or "this gateway"),
        ("signature", "good" if descriptor.verified else None),
        ("attribute", "confidential" if record.redacted else None),
        ("attribute", "retired" if record.fields.get("retired") else None),
        ("expires", None if descriptor.expires == NEVER else write_time(descriptor.expires)),
        ("canonical-id", descriptor.canonical_id),
        *(("synonym", value) for value in descriptor.internal),
        *(("synonym", link.value) for link in descriptor.equiv_ids),
        *(("redirect", link.value) for link in (*descriptor.refs, *descriptor.redirects)),
    ]
    for service in authorities_first(descriptor.services):
        links = in_priority_order((*service.uris, *service.refs, *service.redirects))
        if not service.is_authority:
            block += [("service-type", kind.value) for kind in service.types]
        block += [
            ("authority" if service.is_authority else "service", link.value) for link in links
        ]
        block += [("media-type", media_type.value) for media_type in service.media_types]
    return [(name, value) for name, value in block if value]
