"""The body of the page for one resolution. No I/O."""

from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import quote

from twisted.web.template import Tag, tags

from gateway.core.facts import Facts
from gateway.core.scheme import Scheme
from gateway.core.values import Outcome, Record, Resolution
from gateway.iiidap.scheme import lookup_url
from gateway.oidip.route import path_of
from gateway.oidip.vocabulary import NEXT_PAGE, RA_SECTION
from gateway.web import layout
from gateway.xri.descriptor import XRDS_TYPE, XRID_TYPE
from gateway.xri.normal_forms import to_uri
from gateway.xri.syntax import XriNormal

# The page shows these in its own way.
_TREE_FACTS = ("object", "parent", "subordinate", NEXT_PAGE)


def describe(resolution: Resolution, scheme: Scheme, languages: Sequence[str]) -> Iterator[Any]:
    chain, record = resolution.chain, resolution.record
    asked = scheme.format(resolution.query.steps)
    for detour in resolution.detours:
        yield layout.note(f"{detour.chain[-1].identifier} redirects to {detour.target}.")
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
    blocks = scheme.facts(chain, languages)
    if scheme.name == "xri":
        yield layout.heading(record.identifier)
        hops = [tags.li(layout.card(facts[0][1], layout.fact_list(facts[1:]))) for facts in blocks]
        yield tags.ol(hops, class_="hops", **{"aria-label": "The chain, from the root"})
    else:
        yield _path(chain[:-1], scheme, languages)
        yield layout.heading(scheme.title(record, languages), record.identifier)
        for facts in blocks:
            yield layout.card(_caption(facts), layout.fact_list(_shown(facts, record)))
    yield layout.links([tags.a(name, href=url) for name, url in _forms(record, scheme)])


def _path(ancestors: Sequence[Record], scheme: Scheme, languages: Sequence[str]) -> Tag | str:
    steps = [
        tags.li(layout.lookup_link(r.identifier, scheme.title(r, languages))) for r in ancestors
    ]
    return tags.nav(tags.ol(steps, class_="path"), **{"aria-label": "Path"}) if steps else ""


def _caption(facts: Facts) -> str:
    name = facts[0][0]
    if RA_SECTION.fullmatch(name):
        return "Registration authority" if name == "ra" else "Earlier registration authority"
    return "Record" if name in ("object", "identifier") else name


def _shown(facts: Facts, record: Record) -> Facts:
    if record.raw is not None or facts[0][0] != "object":
        return facts
    # The status speaks of the protocol's own paging too, which this page does not use.
    paged = any(name == NEXT_PAGE for name, _ in facts)
    return [
        fact for fact in facts if fact[0] not in _TREE_FACTS and not (paged and fact[0] == "status")
    ]


def _forms(record: Record, scheme: Scheme) -> list[tuple[str, str]]:
    if scheme.name == "iiidap":
        return [("IIIDAP JSON", lookup_url(".", record.steps))]
    if scheme.name == "xri":
        base = "xri-proxy/" + to_uri(XriNormal(record.identifier.removeprefix("xri://")))
        kinds = (("XRID", XRID_TYPE), ("XRDS", XRDS_TYPE))
        return [(name, f"{base}?_xrd_r={quote(kind, safe='')}") for name, kind in kinds]
    names = ("Text", "JSON", "XML")
    return [(name, f"oidip/{path_of(record.identifier, name.lower())}") for name in names]
