"""The body of the page for one resolution. No I/O."""

from collections.abc import Iterator, Sequence
from typing import Any

from twisted.web.template import Tag, tags

from gateway.core.namespace import Namespace
from gateway.core.values import Outcome, Record, Resolution
from gateway.web import layout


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
    cards = [
        layout.card(caption, layout.field_list(block))
        for caption, block in namespace.cards(chain, languages)
    ]
    if namespace.shows_chain:
        yield layout.heading(record.identifier)
        hops = list(map(tags.li, cards))
        yield tags.ol(hops, class_="hops", **{"aria-label": "The chain, from the root"})
    else:
        yield _path(chain[:-1], namespace, languages)
        yield layout.heading(namespace.title(record, languages), record.identifier)
        yield from cards
    yield layout.links([tags.a(name, href=url) for name, url in namespace.links(record)])


def _path(ancestors: Sequence[Record], namespace: Namespace, languages: Sequence[str]) -> Tag | str:
    steps = [
        tags.li(layout.lookup_link(r.identifier, namespace.title(r, languages))) for r in ancestors
    ]
    return tags.nav(tags.ol(steps, class_="path"), **{"aria-label": "Path"}) if steps else ""
