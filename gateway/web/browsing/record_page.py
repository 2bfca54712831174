"""The page of one identifier."""

from collections.abc import Iterator
from typing import Any

from twisted.web.template import Tag, tags

from gateway.core.namespace import Namespace
from gateway.core.values import Outcome, Record, Resolution, Steps
from gateway.server.http.messages import fault_status
from gateway.web import layout
from gateway.web.browsing.listing import ChildPage, children_card
from gateway.web.context import PageContext
from gateway.web.pages import Page


def listed_path(resolution: Resolution) -> Steps | None:
    """Return the path whose children the page lists, if it lists any."""
    record = resolution.record
    if resolution.outcome is Outcome.FAILED:
        return None
    if record is not None and (record.raw is not None or record.redacted):
        return None
    return resolution.query.steps if record is None or resolution.remaining else record.steps


def record_page(
    context: PageContext, resolution: Resolution, listed: ChildPage | None, tools: Tag | str = ""
) -> Page:
    namespace, record, problem = context.namespace, resolution.record, resolution.problem
    title = namespace.format(resolution.query.steps)
    children = children_card(context, listed, "Below it") if listed else ""
    content: list[Any] = list(_notes(resolution, namespace))
    if record is None:
        content += [layout.heading(title), tools, children]
    elif resolution.remaining:
        # The tools and the children are those of what was asked for, not of this ancestor.
        content += [tools, *_describe(context, resolution, record, "", children)]
    else:
        content += _describe(context, resolution, record, tools, children)
    if problem is not None and resolution.outcome is Outcome.FAILED:
        return Page(fault_status(problem.fault), title, content)
    if record is not None and not resolution.remaining:
        title = f"{title} {context.title(record)}".strip()
    return Page(404 if resolution.outcome is Outcome.NOT_FOUND else 200, title, content)


def top_page(context: PageContext, listed: ChildPage) -> Page:
    caption = context.namespace.presenter.caption
    card = children_card(context, listed, "At the top")
    return Page(200, caption, [layout.heading(caption), card or layout.note("There are none.")])


def _notes(resolution: Resolution, namespace: Namespace) -> Iterator[Tag]:
    chain = resolution.chain
    asked = namespace.format(resolution.query.steps)
    for followed in resolution.redirects:
        yield layout.note(f"{followed.chain[-1].identifier} redirects to {followed.target}.")
    if resolution.outcome is Outcome.FAILED and resolution.problem is not None:
        yield layout.note(f"{asked} could not be resolved: {resolution.problem.message}.")
    elif chain and (instance := namespace.presenter.instance(chain, resolution.query.steps)):
        yield layout.note(f"{asked} is {instance}.")
    elif resolution.remaining or not chain:
        where = (
            "Another server is responsible for"
            if resolution.outcome is Outcome.REFERRED
            else "There is no record of"
        )
        nearest = " This is its nearest ancestor here." if chain else ""
        yield layout.note(f"{where} {asked}.{nearest}")


def _describe(
    context: PageContext,
    resolution: Resolution,
    record: Record,
    tools: Tag | str,
    children: Tag | str,
) -> Iterator[Any]:
    presenter, chain = context.namespace.presenter, resolution.chain
    if remark := presenter.remark(record):
        yield layout.note(f"{record.identifier} is {remark}.")
    cards: list[Tag] = []
    last_cards: list[Tag] = []
    for caption, block, comes_last in presenter.cards(chain, context.languages):
        card = layout.card(caption, context.field_list(block))
        (last_cards if comes_last else cards).append(card)
    if presenter.shows_chain:
        yield from (layout.heading(record.identifier), tools)
        hops = list(map(tags.li, cards))
        yield tags.ol(hops, class_="hops", **{"aria-label": "The chain, from the root"})
    else:
        yield from (context.path(chain[:-1]), context.heading(record), tools, *cards)
    yield from (children, *last_cards)
    answers = context.urls.answers(context.namespace, record)
    yield layout.links([tags.a(name, href=url) for name, url in answers])
