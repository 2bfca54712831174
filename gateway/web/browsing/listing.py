"""What lies below an identifier, a page at a time."""

from collections.abc import Sequence
from typing import NamedTuple

from twisted.web.template import Tag, tags

from gateway.core.namespace import Namespace
from gateway.core.values import Record, Steps
from gateway.core.view import View
from gateway.web import layout
from gateway.web.context import PageContext


class ChildPage(NamedTuple):
    """One page of the children of a path, which need have no record of its own."""

    steps: Steps
    records: list[Record]
    offset: int
    size: int  # of a full page
    total: int
    has_tree: bool  # whether any of them is the registry's, and not only well known
    # The first child on each page. A site without a server lists them, as it can have no form.
    starts: Sequence[Steps] = ()


def read_children(
    view: View, namespace: Namespace, steps: Steps, size: int, offset: int = 0, at: str = ""
) -> ChildPage:
    """Read the page that starts at an offset, or else `at` a child's number."""
    path = view.path(steps)
    if not all(map(namespace.is_current, path)):
        return ChildPage(steps, [], 0, size, 0, False)
    parent = path[-1] if path else None
    offset = view.count(parent, steps, (*steps, at)) if at else offset
    found = view.children(parent, offset, size + 1, steps)
    current = list(filter(namespace.is_current, found[:size]))
    total = len(current) if not offset and len(found) <= size else view.count(parent, steps)
    has_tree = bool(total and steps) and next(view.branch(steps, steps), None) is not None
    return ChildPage(steps, current, offset, size, total, has_tree)


def children_card(context: PageContext, children: ChildPage, caption: str) -> Tag | str:
    steps, records, offset, size, total, has_tree, starts = children
    if not total:
        return ""
    items = [context.item([record]) for record in records]
    tree = context.tree_url(steps) if has_tree else None
    card = layout.card(
        f"{caption} ({total:,})",
        tags.a("See the whole branch", href=tree, class_="aside") if tree else "",
    )
    if total <= size and not offset:
        return card(layout.record_list(items))
    if starts:
        card(_page_index(context, children))
    elif steps and all(record.steps[len(steps)].isdigit() for record in records):
        card(_jump_form(context.namespace.format(steps)))
    offsets = {"First": 0, "Previous": max(offset - size, 0)} if offset else {}
    if offset + size < total:
        offsets |= {"Next": offset + size, "Last": (total - 1) // size * size}
    pages = [layout.link(text, context.record_url(steps, n)) for text, n in offsets.items()]
    shown = f"{offset + 1:,} to {min(offset + size, total):,}" if offset < total else "None"
    return card(layout.record_list(items), layout.links([f"{shown} of {total:,}", *pages]))


def _page_index(context: PageContext, children: ChildPage) -> Tag:
    pages = []
    for number, first in enumerate(children.starts):
        offset = number * children.size
        url = context.record_url(children.steps, offset)
        text = ".".join(first[len(children.steps) :])
        pages.append(tags.strong(text) if offset == children.offset else layout.link(text, url))
    return tags.nav(layout.links(["From number", *pages]), **{"aria-label": "Pages"})


def _jump_form(identifier: str) -> Tag:
    return tags.form(action="lookup", class_="jump")(
        tags.input(type="hidden", name="q", value=identifier),
        tags.label("Go to number", **{"for": "at"}),
        tags.input(id="at", name="at", inputmode="numeric", pattern="[0-9]+", required=""),
        tags.button("Go", type="submit"),
    )
