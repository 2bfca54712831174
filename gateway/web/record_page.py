"""The page of one identifier."""

from collections.abc import Iterator, Sequence
from typing import Any

from twisted.web.template import Tag, tags

from gateway.core.namespace import Namespace
from gateway.core.values import Outcome, Query, Record, Resolution
from gateway.editing.editors import Target
from gateway.server.http.messages import fault_status
from gateway.web import layout
from gateway.web.edit_pages import toolbar
from gateway.web.listing import children_card
from gateway.web.pages import Page, Visit


async def record_page(visit: Visit, query: Query) -> Page:
    resolution = await visit.resolver.resolve(query, visit.budget)
    namespace = visit.resolver.namespaces[resolution.query.namespace]
    # After a redirect, it is the record that was asked for that can be edited.
    asked = query if resolution.redirects else resolution.query
    tools = await toolbar(visit, Target(namespace, asked.steps))
    content = list(_describe(resolution, namespace, visit.languages, tools))
    record, problem = resolution.record, resolution.problem
    title = namespace.format(resolution.query.steps)
    if problem is not None and resolution.outcome is Outcome.FAILED:
        return Page(fault_status(problem.fault), title, content)
    steps = resolution.query.steps
    if record is not None and not resolution.remaining:
        title, steps = (
            f"{title} {namespace.presenter.title(record, visit.languages)}".strip(),
            record.steps,
        )
    if record is None or (record.raw is None and not record.redacted):
        content.append(await children_card(visit, namespace, steps, "Below it"))
    return Page(404 if resolution.outcome is Outcome.NOT_FOUND else 200, title, content)


async def top_page(visit: Visit, namespace: Namespace) -> Page:
    listing = await children_card(visit, namespace, (), "At the top")
    content = [
        layout.heading(namespace.presenter.caption),
        listing or layout.note("There are none."),
    ]
    return Page(200, namespace.presenter.caption, content)


def _describe(
    resolution: Resolution, namespace: Namespace, languages: Sequence[str], tools: Tag | str
) -> Iterator[Any]:
    chain, record = resolution.chain, resolution.record
    asked = namespace.format(resolution.query.steps)
    for followed in resolution.redirects:
        yield layout.note(f"{followed.chain[-1].identifier} redirects to {followed.target}.")
    if resolution.outcome is Outcome.FAILED and resolution.problem is not None:
        yield layout.note(f"{asked} could not be resolved: {resolution.problem.message}.")
    elif chain and (instance := namespace.presenter.instance(chain, resolution.query.steps)):
        yield layout.note(f"{asked} is {instance}.")
    elif resolution.remaining or record is None:
        where = (
            "Another server is responsible for"
            if resolution.outcome is Outcome.REFERRED
            else "There is no record of"
        )
        nearest = " This is its nearest ancestor here." if chain else ""
        yield layout.note(f"{where} {asked}.{nearest}")
    if record is None:
        yield from (layout.heading(asked), tools)
        return
    if resolution.remaining:
        yield tools
        tools = ""
    if remark := namespace.presenter.remark(record):
        yield layout.note(f"{record.identifier} is {remark}.")
    cards = [
        layout.card(caption, layout.field_list(namespace, block))
        for caption, block in namespace.presenter.cards(chain, languages)
    ]
    if namespace.presenter.shows_chain:
        yield from (layout.heading(record.identifier), tools)
        hops = list(map(tags.li, cards))
        yield tags.ol(hops, class_="hops", **{"aria-label": "The chain, from the root"})
    else:
        yield _path(chain[:-1], namespace, languages)
        yield layout.heading(namespace.presenter.title(record, languages), record.identifier)
        yield from (tools, *cards)
    yield layout.links([tags.a(name, href=url) for name, url in namespace.presenter.links(record)])


def _path(ancestors: Sequence[Record], namespace: Namespace, languages: Sequence[str]) -> Tag | str:
    steps = [
        tags.li(layout.record_link(namespace, r, namespace.presenter.title(r, languages)))
        for r in ancestors
    ]
    return tags.nav(tags.ol(steps, class_="path"), **{"aria-label": "Path"}) if steps else ""
