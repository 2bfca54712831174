"""The body of the page for one resolution. No I/O."""

from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import quote

from twisted.web.template import Tag, tags

from gateway.core.display import Block
from gateway.core.namespace import Namespace
from gateway.core.values import Outcome, Record, Resolution
from gateway.protocols.iiidap.namespace import lookup_url
from gateway.protocols.oidip.route import path_of
from gateway.protocols.oidip.vocabulary import NEXT_PAGE, RA_SECTION
from gateway.protocols.xri.formats.descriptor import XRDS_TYPE, XRID_TYPE
from gateway.protocols.xri.syntax.normal_forms import to_uri
from gateway.protocols.xri.syntax.parser import XriNormal
from gateway.web import layout

# The page shows these in its own way.
_TREE_FACTS = ("object", "parent", "subordinate", NEXT_PAGE)


def describe(
    resolution: Resolution, namespace: Namespace, languages: Sequence[str]
) -> Iterator[Any]:
    chain, record = resolution.chain, resolution.record
    asked = namespace.format(resolution.query.steps)
    for followed in resolution.redirects:
        yield layout.note(f"{followed.chain[-1].identifier} redirects to {followed.target}.")
    if resolution.outcome is Outcome.FAILED and resolution.problem is not None:
        yield layout.note(f"{asked} could not be resolved: {resolution.problem.message}.")
    elif resolution.remaining or record is None:
        where = (
            "Another server is responsible for"
            if resolution.outcome is Outcome.REFERRED
            else "There is no record of"
        )
        yield layout.note(f"{where} {asked}." + " This is its nearest ancestor here." * bool(chain))
    if record is None:
        yield layout.heading(asked)
        return
    blocks = namespace.facts(chain, languages)
    if namespace.name == "xri":
        yield layout.heading(record.identifier)
        hops = [tags.li(layout.card(facts[0][1], layout.field_list(facts[1:]))) for facts in blocks]
        yield tags.ol(hops, class_="hops", **{"aria-label": "The chain, from the root"})
    else:
        yield _path(chain[:-1], namespace, languages)
        yield layout.heading(namespace.title(record, languages), record.identifier)
        for facts in blocks:
            yield layout.card(_caption(facts), layout.field_list(_shown(facts, record)))
    yield layout.links([tags.a(name, href=url) for name, url in _forms(record, namespace)])


def _path(ancestors: Sequence[Record], namespace: Namespace, languages: Sequence[str]) -> Tag | str:
    steps = [
        tags.li(layout.lookup_link(r.identifier, namespace.title(r, languages))) for r in ancestors
    ]
    return tags.nav(tags.ol(steps, class_="path"), **{"aria-label": "Path"}) if steps else ""


def _caption(facts: Block) -> str:
    name = facts[0][0]
    if RA_SECTION.fullmatch(name):
        return "Registration authority" if name == "ra" else "Earlier registration authority"
    return "Record" if name in ("object", "identifier") else name


def _shown(facts: Block, record: Record) -> Block:
    if record.raw is not None or facts[0][0] != "object":
        return facts
    # The status speaks of the protocol's own paging too, which this page does not use.
    paged = any(name == NEXT_PAGE for name, _ in facts)
    return [
        fact for fact in facts if fact[0] not in _TREE_FACTS and not (paged and fact[0] == "status")
    ]


def _forms(record: Record, namespace: Namespace) -> list[tuple[str, str]]:
    if namespace.name == "iiidap":
        return [("IIIDAP JSON", lookup_url(".", record.steps))]
    if namespace.name == "xri":
        base = "xri-proxy/" + to_uri(XriNormal(record.identifier.removeprefix("xri://")))
        kinds = (("XRID", XRID_TYPE), ("XRDS", XRDS_TYPE))
        return [(name, f"{base}?_xrd_r={quote(kind, safe='')}") for name, kind in kinds]
    names = ("Text", "JSON", "XML")
    return [(name, f"oidip/{path_of(record.identifier, name.lower())}") for name in names]
