"""What lies below an identifier, a page at a time."""

from typing import NamedTuple

from twisted.web.template import Tag, tags

from gateway.core.namespace import Namespace
from gateway.core.values import InvalidIdentifier, Record, Steps
from gateway.core.views import Views
from gateway.web import layout
from gateway.web.pages import Visit

_PAGE = 100


class _Listing(NamedTuple):
    """One page of children, where it starts, and how many there are in all."""

    records: list[Record]
    offset: int
    total: int


async def children_card(
    visit: Visit, namespace: Namespace, steps: Steps, caption: str
) -> Tag | str:
    """Whether or not the path has a record of its own."""
    size = min(_PAGE, visit.settings.limits.subordinates)
    start, at = _number(visit, "offset", 12), _number(visit, "at", 300)

    def read(views: Views) -> _Listing:
        view = views[namespace.name]
        path = view.path(steps)
        if not all(map(namespace.is_current, path)):
            return _Listing([], 0, 0)
        parent = path[-1] if path else None
        offset = view.count(parent, steps, (*steps, at)) if at else int(start or 0)
        found = view.children(parent, offset, size + 1, steps)
        current = list(filter(namespace.is_current, found[:size]))
        is_all = not offset and len(found) <= size
        return _Listing(current, offset, len(current) if is_all else view.count(parent, steps))

    records, offset, total = await visit.resolver.read_views(visit.readers, read)
    if not total:
        return ""
    items = (layout.record_item(namespace, [record], visit.languages) for record in records)
    if total <= size and not offset:
        return layout.card(f"{caption} ({total:,})", layout.record_list(items))
    starts = {"First": 0, "Previous": max(offset - size, 0)} if offset else {}
    if offset + size < total:
        starts |= {"Next": offset + size, "Last": (total - 1) // size * size}
    pages = [
        tags.a(text, href=layout.record_url(namespace, steps, n)) for text, n in starts.items()
    ]
    shown = f"{offset + 1:,} to {min(offset + size, total):,}" if offset < total else "None"
    has_numbers = steps and all(record.steps[len(steps)].isdigit() for record in records)
    return layout.card(
        f"{caption} ({total:,})",
        _jump_form(namespace.format(steps)) if has_numbers else "",
        layout.record_list(items),
        layout.links([f"{shown} of {total:,}", *pages]),
    )


def _jump_form(identifier: str) -> Tag:
    return tags.form(action="lookup", class_="jump")(
        tags.input(type="hidden", name="q", value=identifier),
        tags.label("Go to number", **{"for": "at"}),
        tags.input(id="at", name="at", inputmode="numeric", pattern="[0-9]+", required=""),
        tags.button("Go", type="submit"),
    )


def _number(visit: Visit, name: str, digits: int) -> str:
    text = visit.parameters.get(name, "").strip()
    if text and not (text.isascii() and text.isdigit() and len(text) <= digits):
        raise InvalidIdentifier(f"{name} is not a number")
    return text and str(int(text))
