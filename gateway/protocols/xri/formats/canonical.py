"""CanonicalID verification. No I/O."""

from collections.abc import Sequence

from msgspec.structs import replace

from gateway.core.values import InvalidIdentifier, Record, Steps
from gateway.protocols.xri.formats.descriptor import Descriptor, Link, descriptor_of
from gateway.protocols.xri.syntax.equivalence import authority_of, is_iri_authority, steps_of
from gateway.protocols.xri.syntax.normal_forms import UriNormal, from_uri, split_uri, to_uri
from gateway.protocols.xri.syntax.parser import is_absolute, parse


def identity(text: str | None) -> Steps | None:
    """The steps of an XRI that is an authority and nothing more."""
    try:
        xri = parse(from_uri(UriNormal(text))) if text and is_absolute(text) else None
        if xri is None or xri.local_part:
            return None
        steps = steps_of(xri)
    except InvalidIdentifier:
        return None
    # An ignored $- sub-segment would let two different texts pass as one.
    return steps if len(steps) == len(xri.sub_segments) + 1 else None


def verify_chain(chain: Sequence[Record]) -> list[tuple[Descriptor, str]]:
    """Each descriptor with its CanonicalID, and the verdict on it, starting from the root."""
    results = []
    verified: dict[int, tuple[Steps, str] | None] = {}  # by depth
    for record in chain:
        descriptor = descriptor_of(record)
        depth = len(record.steps)
        if depth in verified:
            # A Redirect's target, whose CanonicalID is the referrer's if it has one at all.
            verdict = "verified" if verified[depth] else "failed"
            results.append((descriptor, verdict if descriptor.canonical_id else "absent"))
            continue
        if depth == 1 and not is_iri_authority(record.steps):
            verified[1] = record.steps, to_uri(authority_of(record.steps))
            results.append((descriptor, "verified"))
            continue
        parent = verified.get(depth - 1)
        if descriptor.dialect == "xrid" and parent is not None:
            descriptor = _translated(descriptor, *parent)
        claimed = identity(descriptor.canonical_id)
        if descriptor.canonical_id is None:
            verdict, verified[depth] = "absent", None
        elif parent is not None and claimed is not None and claimed[:-1] == parent[0]:
            verdict, verified[depth] = "verified", (claimed, descriptor.canonical_id)
        else:
            verdict, verified[depth] = "failed", None
        results.append((descriptor, verdict))
    return results


def _translated(descriptor: Descriptor, parent: Steps, parent_text: str) -> Descriptor:
    """Give an XRID, which has no CanonicalID, a persistent synonym under its parent's as one."""
    relative = (*(link.value for link in descriptor.local_ids), descriptor.resolved)
    candidates = [*descriptor.internal, *(parent_text + text for text in relative)]
    for candidate in candidates:
        steps = identity(candidate)
        if steps is not None and steps[:-1] == parent and steps[-1].startswith("!"):
            local_id = Link(split_uri(UriNormal(candidate)).steps[-1])
            canonical_id = candidate.removeprefix("xri://")
            return replace(descriptor, canonical_id=canonical_id, local_ids=(local_id,))
    return descriptor
