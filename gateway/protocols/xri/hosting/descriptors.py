"""The descriptors of the names that this gateway hosts."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
from msgspec.structs import replace

from gateway.core.interfaces import RecordView
from gateway.core.values import NEVER, Query, Record, Steps
from gateway.protocols.xri.formats.canonical import identity as steps_of_authority
from gateway.protocols.xri.formats.descriptor import (
    AUTHORITY_TYPES,
    X2R,
    Append,
    Descriptor,
    Link,
    Selector,
    Service,
    read_time,
    same_type,
)
from gateway.protocols.xri.hosting.identifiers import (
    authority_id,
    default_persistent,
    derived_id,
    implied_persistent,
)
from gateway.protocols.xri.hosting.records import (
    Hosted,
    HostedAuthority,
    HostedService,
    LinkTable,
    SelectorTable,
)
from gateway.protocols.xri.syntax.equivalence import (
    authority_of,
    host_spellings,
    identifier_of,
    is_iri_authority,
    sub_segment_key,
)
from gateway.protocols.xri.syntax.normal_forms import UriNormal, split_uri, to_uri
from gateway.protocols.xri.syntax.parser import XriNormal, parse
from gateway.signing.key_text import key_text

AUTHORITY_ROUTE = "/xri-resolve/"


class Hosting:
    """Makes descriptors from the registry's XRI records."""

    def __init__(self, base_url: str, key: str | None, ttl: float) -> None:
        self.key = key
        self._base_url = base_url
        self._ttl = ttl

    def chain(self, view: RecordView, query: Query, trusted: bool, now: float) -> list[Record]:
        """A record for each step that is hosted here, with its descriptor as the detail.

        A name that has no record but has descendants is implied by them.
        """
        steps = _names_for_aliases(view, query.steps)
        stored = {len(record.steps): record for record in view.path(steps)}
        written = query.written_steps or query.steps
        chain: list[Record] = []
        nearest: Record | None = None
        issuer, delegated = None, False
        canonical: str | None = None  # of the last name, if it is known
        for depth in range(1, len(steps) + 1):
            name = steps[:depth]
            record = stored.get(depth)
            if delegated and _is_left_to_delegate(query, depth, record, trusted):
                break
            is_ours = _is_issued_here(query, depth, nearest)
            nearest = record or nearest
            has_below = depth < max(stored, default=0) or bool(view.children(nearest, 0, 1, name))
            if record is None and not has_below:
                break
            kept = view.assigned(name) if _needs_assigned_id(name, record, has_below) else {}
            record = record or _implied_record(name, kept, nearest)
            hosted = msgspec.convert(record.fields, Hosted)
            persistent = _persistent_sub_segment(name, hosted)
            if _is_former_alias(query.steps[depth - 1], name, persistent):
                break
            assigned = _assigned_id(name, kept, record.redacted, issuer or self._base_url)
            identity, service = self._authority(name, hosted.authority, assigned)
            # Of a parent that is elsewhere, we know only an id that a record gives.
            speaker = issuer if is_ours or _names_its_delegate(chain) else None
            descriptor = self._describe(hosted, UriNormal(written[depth - 1]), speaker or identity)
            if descriptor.expires <= now:
                break
            has_next = depth < len(steps) and (has_below or hosted.authority is not None)
            if not is_iri_authority(name):
                descriptor = _with_synonyms(descriptor, name, persistent, canonical, is_ours)
                canonical = descriptor.canonical_id
                if has_below or hosted.authority:
                    descriptor = replace(descriptor, services=(service, *descriptor.services))
            record = _with_authority_id(record, hosted.authority, assigned)
            descriptor = _with_fallback_refs(descriptor)
            if hosted.retired:
                descriptor = _retired(descriptor, hosted, leads_on=has_next or query.start == depth)
            chain.append(replace(record, detail=descriptor))
            issuer, delegated = identity, bool(hosted.authority and hosted.authority.uri)
        return chain

    def _authority(
        self, name: Steps, given: HostedAuthority | None, assigned: str
    ) -> tuple[str, Service]:
        """The id under which this name's children are described, and its authority service."""
        given = given or HostedAuthority()
        identity = given.id or assigned
        if given.uri:
            uris, provider = given.uri, given.id
            key = key_text(given.public_key) if given.public_key else None
        else:
            uris = (f"{self._base_url}{AUTHORITY_ROUTE}{to_uri(authority_of(name))}/",)
            provider, key = identity, self.key
        return identity, Service(
            types=(Selector(AUTHORITY_TYPES[given.dialect if given.uri else "xrid"]),),
            uris=tuple(replace(link, trusted=key is not None) for link in _links(uris)),
            provider_id=provider,
            key=key,
            extensions=_extensions(given.extension),
            is_authority=True,
            is_ours=not given.uri,
        )

    def _describe(self, hosted: Hosted, resolved: UriNormal, issuer: str) -> Descriptor:
        equivalent = hosted.canonical_equiv_id
        return Descriptor(
            resolved,
            issuer,
            read_time(hosted.expires) if hosted.expires else NEVER,
            tuple(map(_service, hosted.service)),
            redirects=_links(hosted.redirect),
            internal=tuple(map(_uri_normal, hosted.internal)),
            equiv_ids=_links([_uri_normal(text) for text in hosted.external]),
            canonical_equiv_id=equivalent and _uri_normal(equivalent),
            extensions=_extensions(hosted.extension),
            ttl=self._ttl if hosted.ttl is None else hosted.ttl,
        )


def is_hosted_authority(record: Record) -> bool:
    return record.raw is None and "uri" not in record.fields.get("authority", ())


def _names_for_aliases(view: RecordView, steps: Steps) -> Steps:
    if is_iri_authority(steps):
        hosts = ((host,) for host in host_spellings(steps[0]))
        return next((host for host in hosts if view.path(host)), steps)
    names: Steps = steps[:1]
    for step in steps[1:]:
        names += ((step.startswith("!") and view.alias((*names, step))) or step,)
    return names


def _is_left_to_delegate(query: Query, depth: int, record: Record | None, trusted: bool) -> bool:
    """Below a delegation only our own records count, and for trust not even those."""
    if query.start > 0 and depth <= query.start + 1:
        return False  # the client has named the authority that it asks
    return trusted or record is None


def _needs_assigned_id(name: Steps, record: Record | None, has_below: bool) -> bool:
    """Whether the name shows an authority's id that its record does not give."""
    fields = record.fields if record else {}
    shows_id = has_below or len(name) == 1 or "authority" in fields
    return shows_id and "id" not in fields.get("authority", ())


def _implied_record(name: Steps, kept: Mapping[str, str], nearest: Record | None) -> Record:
    """Make a record for a name that has only descendants. It is redacted if its ancestor is."""
    fields = {"persistent": implied_persistent(name, kept) if len(name) > 1 else None}
    redacted = nearest is not None and nearest.redacted
    return Record(identifier_of(name), name, fields, redacted=redacted)


def _persistent_sub_segment(name: Steps, hosted: Hosted) -> str:
    if len(name) == 1:
        return name[0]
    return hosted.persistent or default_persistent(name)


def _is_former_alias(asked: str, name: Steps, persistent: str) -> bool:
    """Whether the step that was asked for was this name's alias once, but is no longer."""
    return len(name) > 1 and asked != name[-1] and asked != sub_segment_key(persistent)


def _assigned_id(name: Steps, kept: Mapping[str, str], redacted: bool, issuer: str) -> str:
    """Return the authority's id from the ledger, or else one derived from the issuer's."""
    identity = authority_id(kept)
    # An id that the operator chose may say what the name is for.
    if identity is None or (redacted and not identity.startswith("urn:uuid:")):
        return derived_id(issuer, name[-1])
    return identity


def _with_authority_id(record: Record, given: HostedAuthority | None, assigned: str) -> Record:
    """Show the assigned id in the fields of an authority that is hosted here and gives none."""
    if given is None or given.id or given.uri:
        return record
    authority = {**record.fields["authority"], "id": assigned}
    return replace(record, fields={**record.fields, "authority": authority})


def _is_issued_here(query: Query, depth: int, above: Record | None) -> bool:
    """Whether this gateway is the authority that gives the name at a depth its identifiers."""
    if depth == 1 or depth == query.start + 1:
        return True  # the client has named the authority that it asks
    if above is None:
        # Without a record, the names above may be a community of ours or the way to our branch.
        return depth > query.start
    return is_hosted_authority(above) or (
        0 < query.start < depth and len(above.steps) <= query.start
    )


def _names_its_delegate(chain: Sequence[Record]) -> bool:
    return bool(chain) and "id" in chain[-1].fields.get("authority", ())


def _with_synonyms(
    descriptor: Descriptor, name: Steps, persistent: str, parent_id: str | None, is_ours: bool
) -> Descriptor:
    """Add the CanonicalID and, below the root, the LocalID, each if it is known."""
    local_id = to_uri(XriNormal(persistent))
    if len(name) == 1:
        return replace(descriptor, canonical_id=local_id)
    # A value that is derived from the name is only a guess at what another authority has given.
    is_known = is_ours or name[-1].startswith("!") or persistent != default_persistent(name)
    if is_known and parent_id:
        return replace(descriptor, canonical_id=parent_id + local_id, local_ids=(Link(local_id),))
    if stated := next((text for text in descriptor.internal if _is_canonical(text, name)), None):
        local_ids = (Link(split_uri(UriNormal(stated)).steps[-1]),)
        return replace(descriptor, canonical_id=stated.removeprefix("xri://"), local_ids=local_ids)
    return replace(descriptor, local_ids=(Link(local_id),)) if is_known else descriptor


def _is_canonical(synonym: str, name: Steps) -> bool:
    """Whether a synonym has the name's root and depth, and only persistent sub-segments."""
    steps = steps_of_authority(synonym)
    if steps is None or len(steps) != len(name) or steps[0] != name[0]:
        return False
    return all(step.startswith("!") for step in steps[1:])


def _with_fallback_refs(descriptor: Descriptor) -> Descriptor:
    """Turn the EquivIDs into Refs if the descriptor would otherwise lead nowhere."""
    if descriptor.services or descriptor.redirects:
        return descriptor
    return replace(descriptor, refs=descriptor.equiv_ids, equiv_ids=())


def _retired(descriptor: Descriptor, hosted: Hosted, leads_on: bool) -> Descriptor:
    """Take the services away, and refer to any successor unless the query `leads_on` to a child."""
    if hosted.successor and not leads_on:
        refs = _links([_uri_normal(text) for text in hosted.successor])
        return replace(descriptor, services=(), redirects=(), refs=refs)
    return replace(descriptor, services=tuple(descriptor.authorities), redirects=())


def _service(given: HostedService) -> Service:
    types = _selectors(given.type)
    return Service(
        types,
        _selectors(given.path),
        _selectors(given.media_type),
        _links(given.uri, given.append),
        _links(given.redirect, given.append),
        _links([_uri_normal(text) for text in given.ref]),
        _links(given.local_id),
        given.provider_id,
        given.priority,
        extensions=_extensions(given.extension),
        is_x2r=any(same_type(kind.value, X2R) for kind in types) or not (types or given.path),
    )


def _selectors(items: Sequence[str | SelectorTable]) -> tuple[Selector, ...]:
    return tuple(
        Selector(item) if isinstance(item, str) else Selector(item.value, item.match, item.select)
        for item in items
    )


def _links(items: Sequence[Any], append: Append | None = None) -> tuple[Link, ...]:
    """Plain strings take their priority from their order."""
    return tuple(
        Link(item.value, item.priority, item.append or append)
        if isinstance(item, LinkTable)
        else Link(item, rank if len(items) > 1 else None, append)
        for rank, item in enumerate(items, 1)
    )


def _uri_normal(text: str) -> str:
    return to_uri(parse(text).text)


def _extensions(texts: Sequence[str]) -> tuple[bytes, ...]:
    return tuple(text.encode() for text in texts)
