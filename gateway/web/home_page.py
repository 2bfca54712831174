"""The home page: what is hosted here."""

import re
from collections.abc import Iterator
from typing import Any

from twisted.web.template import Tag, tags

from gateway.core.namespace import Namespace
from gateway.core.text import count_of, for_terminal
from gateway.core.views import Views
from gateway.search.outline import MOST_COUNTED, Outline, outline
from gateway.web import layout
from gateway.web.pages import Page, Visit


async def home_page(visit: Visit) -> Page:
    def read(views: Views) -> list[tuple[Namespace, Outline]]:
        return [(namespace, outline(views.index, namespace, view)) for namespace, view in views]

    outlines = await visit.resolver.read_views(visit.readers, read)
    cards = [
        layout.card(namespace.presenter.caption, *_summary(visit, namespace, held))
        for namespace, held in outlines
        if held.branches
    ]
    paragraphs = filter(str.strip, re.split(r"\n\s*\n", visit.settings.site.introduction))
    content = [
        [tags.p(for_terminal(text), class_="introduction") for text in paragraphs],
        layout.heading("Hosted here"),
        cards or layout.note("There are no records yet."),
    ]
    return Page(200, "", content)


def _summary(visit: Visit, namespace: Namespace, held: Outline) -> Iterator[Any]:
    counts = [count_of(held.total, "record")] if held.total else []
    if 0 < held.own < held.total:
        counts[0] += f", of which {held.own:,} {'is' if held.own == 1 else 'are'} this site's own"
    if namespace.well_known and namespace.serves_well_known:
        counts.append(f"{len(namespace.well_known.records):,} well-known identifiers")
    yield tags.p(", and ".join(counts) + ".") if counts else ""
    items: list[Tag] = [
        layout.record_item(namespace, [record], visit.languages, _size(size))
        for record, size in held.branches
    ]
    yield layout.record_list(items)
    yield layout.links([tags.a("Browse them all", href=layout.record_url(namespace, ()))])


def _size(size: int) -> str:
    if size > MOST_COUNTED:
        return f"over {MOST_COUNTED:,} records"
    return count_of(size, "record") if size > 1 else ""
