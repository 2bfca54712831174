"""The pieces that pages are made of. All text goes through twisted.web.template's escaping."""

import base64
import hashlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from twisted.web.template import Tag, flattenString, tags

from gateway.core.display import Block
from gateway.core.text import for_terminal
from gateway.parsing.hosts import is_http_url

_NAME = "Identifier gateway"
_STYLE = Path(__file__).with_name("style.css").read_bytes()
_STYLE_HASH = base64.b64encode(hashlib.sha256(_STYLE).digest()).decode()
_EMAIL = re.compile(r"[^\s@<>,;]+@[\w.-]+")
_IDENTIFIER_FIELDS = ("parent", "subordinate", "redirected-to")

HEADERS = {
    "Content-Security-Policy": f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
}


async def document(title: str, asked: str, content: Iterable[Any]) -> bytes:
    """Links are relative, so the page works under any host name and path prefix."""
    box = tags.input(id="q", name="q", type="search", value=for_terminal(asked), required="")
    box(autocapitalize="none", spellcheck="false", **({} if asked else {"autofocus": ""}))
    head = [
        tags.meta(charset="utf-8"),
        tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        tags.title(f"{for_terminal(title)} · {_NAME}" if title else _NAME),
    ]
    body = tags.body(
        tags.header(
            tags.a(_NAME, href="./"),
            tags.form(action="lookup", role="search")(
                tags.label("An identifier, or a name", **{"for": "q"}),
                box,
                tags.button("Look up", type="submit"),
            ),
        ),
        Tag("main")(list(content)),
    )
    # The style sheet is spliced in whole: escaping it would break its selectors and its hash.
    return b'<!DOCTYPE html>\n<html lang="en"><head>%b<style>%b</style></head>%b</html>\n' % (
        await flattenString(None, head),
        _STYLE,
        await flattenString(None, body),
    )


def heading(title: str, subtitle: str = "") -> Tag:
    if not title:
        return tags.h1(for_terminal(subtitle))
    return tags.h1(for_terminal(title), tags.small(for_terminal(subtitle)) if subtitle else "")


def note(text: str) -> Tag:
    return tags.p(for_terminal(text), class_="note", role="status")


def card(title: str, *content: Any) -> Tag:
    return tags.section(tags.h2(for_terminal(title)), content)


def lookup_link(identifier: str, text: str | None = None, offset: int = 0) -> Tag:
    query = urlencode({"q": identifier, **({"offset": offset} if offset else {})})
    return tags.a(for_terminal(text or identifier), href=f"lookup?{query}")


def links(items: Sequence[Any]) -> Tag | str:
    return tags.p([tags.span(item) for item in items], class_="links") if items else ""


def record_list(records: Iterable[tuple[str, str]]) -> Tag:
    """Identifiers with their titles."""
    return tags.ul(class_="records")(
        [tags.li(lookup_link(name), Tag("bdi")(for_terminal(title))) for name, title in records]
    )


def field_list(block: Block) -> Tag:
    items, previous = [], None
    for name, value in block:
        items += [tags.dt(name)] * (name != previous) + [
            tags.dd(_linked(name, for_terminal(value)))
        ]
        previous = name
    return tags.dl(items)


def _linked(name: str, value: str) -> Tag | str:
    if name in _IDENTIFIER_FIELDS:
        return lookup_link(value.partition(" ")[0], value)
    if value.lower().startswith(("http://", "https://")) and is_http_url(value):
        return tags.a(value, href=value, rel="nofollow noreferrer")
    if name.endswith("email") and _EMAIL.fullmatch(value):
        return tags.a(value, href=f"mailto:{quote(value, safe='@')}")
    return value
