"""The home page: what is hosted here."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from twisted.web.template import Tag, tags

from gateway.core.text import count_of, for_terminal
from gateway.search.outline import MOST_COUNTED, Branch, Outline
from gateway.web import layout
from gateway.web.context import PageContext
from gateway.web.pages import Page

# [text](URL) as in Markdown, or a bare URL without the punctuation that follows it.
_LINK = re.compile(
    r"\[(?P<text>[^\[\]]++)\]\((?P<named>(?:https?://|mailto:)(?>[^\s()]|\([^\s()]*+\))++)\)"
    r"|(?P<bare>https?://[^\s<>\"]*[^\s<>\".,;:!?')\]])"
)


def home_page(introduction: str, outlines: Sequence[tuple[PageContext, Outline]]) -> Page:
    cards = [
        layout.card(context.namespace.presenter.caption, *_summary(context, held))
        for context, held in outlines
        if held.branches
    ]
    paragraphs = filter(str.strip, re.split(r"\n\s*\n", introduction))
    content = [
        [
            tags.p(list(_with_links(for_terminal(text))), class_="introduction")
            for text in paragraphs
        ],
        layout.heading("Hosted here"),
        cards or layout.note("There are no records yet."),
    ]
    return Page(200, "", content)


def _with_links(text: str) -> Iterator[Tag | str]:
    position = 0
    for found in _LINK.finditer(text):
        url = found["named"] or found["bare"]
        yield from (text[position : found.start()], tags.a(found["text"] or url, href=url))
        position = found.end()
    yield text[position:]


def _summary(context: PageContext, held: Outline) -> Iterator[Any]:
    namespace, top = context.namespace, context.record_url(())
    counts = [count_of(held.total, "record")] if held.total else []
    if 0 < held.own < held.total:
        counts[0] += f", of which {held.own:,} {'is' if held.own == 1 else 'are'} this site's own"
    if top and namespace.well_known and namespace.serves_well_known:
        counts.append(f"{len(namespace.well_known.records):,} well-known identifiers")
    yield tags.p(", and ".join(counts) + ".") if counts else ""
    yield layout.record_list(_item(context, branch) for branch in held.branches)
    tree = context.tree_url(held.root) if held.total else None
    targets = {"Browse them all": tree or top, "Start from the root": tree and top}
    yield layout.links([tags.a(text, href=url) for text, url in targets.items() if url])


def _item(context: PageContext, branch: Branch) -> Tag:
    record, size = branch
    remark: Tag | str = context.namespace.presenter.remark(record)
    tree = context.tree_url(record.steps)
    # Even one record's tree is worth a link, for its downloads.
    if size > 1 or (size and tree):
        text = f"over {MOST_COUNTED:,} records" if size > MOST_COUNTED else count_of(size, "record")
        remark = layout.link(f"{remark}, {text}" if remark else text, tree)
    return context.item([record], remark)
