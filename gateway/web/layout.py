"""The pieces that pages are made of."""

from collections.abc import Iterable, Sequence
from typing import Any

from twisted.web.template import Tag, tags

from gateway.core.text import for_terminal


def heading(title: str, subtitle: str = "") -> Tag:
    if not title:
        return tags.h1(for_terminal(subtitle))
    return tags.h1(for_terminal(title), tags.small(for_terminal(subtitle)) if subtitle else "")


def note(text: str) -> Tag:
    return tags.p(for_terminal(text), class_="note", role="status")


def card(title: str, *content: Any) -> Tag:
    return tags.section(tags.h2(for_terminal(title)), content)


def link(text: Tag | str, url: str | None) -> Tag | str:
    return tags.a(text, href=url) if url else text


def links(items: Sequence[Any]) -> Tag | str:
    return tags.p([tags.span(item) for item in items], class_="links") if items else ""


def record_list(items: Iterable[Tag]) -> Tag:
    return tags.ul(list(items), class_="records")
