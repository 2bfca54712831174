"""The pieces that pages are made of. All text goes through twisted.web.template's escaping."""

import base64
import hashlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlencode

from twisted.web.template import Tag, flattenString, tags

from gateway.core.namespace import Namespace
from gateway.core.text import for_terminal
from gateway.core.values import Record, Steps
from gateway.display.blocks import Block
from gateway.parsing.hosts import is_http_url
from gateway.web.pages import Page

ICON = Path(__file__).with_name("icon.ico").read_bytes()

_ICON_URL = f"data:image/x-icon;base64,{base64.b64encode(ICON).decode()}"
_STYLE = Path(__file__).with_name("style.css").read_bytes()
_STYLE_HASH = base64.b64encode(hashlib.sha256(_STYLE).digest()).decode()
_EMAIL = re.compile(r"[^\s@<>,;]+@[\w.-]+")
_ABSOLUTE = re.compile(r"[A-Za-z]+:")
_IDENTIFIER_FIELDS = ("parent", "subordinate", "redirected-to", "inherited", "successor")
_LONGEST_SUMMARY = 200
_LONGEST_TRAIL = 4

HEADERS = {
    "Content-Security-Policy": f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; "
    "img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
}


async def document(page: Page, site: str, path: str, asked: str, account: Tag | str) -> bytes:
    """Links are relative to `path`, so the page works under any host name and path prefix."""
    box = tags.input(id="q", name="q", type="search", value=for_terminal(asked), required="")
    box(autocapitalize="none", spellcheck="false", **({} if page.title else {"autofocus": ""}))
    head = [
        tags.meta(charset="utf-8"),
        tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        tags.title(for_terminal(f"{page.title} · {site}" if page.title else site)),
        tags.link(rel="icon", href=_ICON_URL),
    ]
    body = tags.body(
        tags.header(
            tags.a(for_terminal(site), href="./"),
            account,
            tags.form(action="lookup", role="search")(
                tags.label("An identifier, a name, or some words", **{"for": "q"}),
                box,
                tags.button("Look up", type="submit"),
            ),
        ),
        Tag("main")(page.content),
    )
    if root := "../" * (path.count("/") - 1):
        _rebase(body, root)
    # The style sheet is spliced in whole: escaping it would break its selectors and its hash.
    return b'<!DOCTYPE html>\n<html lang="en"><head>%b<style>%b</style></head>%b</html>\n' % (
        await flattenString(None, head),
        _STYLE,
        await flattenString(None, body),
    )


def _rebase(node: Any, root: str) -> None:
    if isinstance(node, Tag):
        for name in ("href", "action"):
            if isinstance(url := node.attributes.get(name), str) and not _ABSOLUTE.match(url):
                node.attributes[name] = root + url.removeprefix("./")
        _rebase(node.children, root)
    elif isinstance(node, list | tuple):
        for child in node:
            _rebase(child, root)


def heading(title: str, subtitle: str = "") -> Tag:
    if not title:
        return tags.h1(for_terminal(subtitle))
    return tags.h1(for_terminal(title), tags.small(for_terminal(subtitle)) if subtitle else "")


def note(text: str) -> Tag:
    return tags.p(for_terminal(text), class_="note", role="status")


def card(title: str, *content: Any) -> Tag:
    return tags.section(tags.h2(for_terminal(title)), content)


def lookup_url(text: str, **more: object) -> str:
    return "lookup?" + urlencode({"q": text, **more})


def record_url(namespace: Namespace, steps: Steps, offset: int = 0) -> str:
    identifier = namespace.format(steps) if steps else f"{namespace.name}:"
    if namespace.presenter.has_short_links and steps:
        path = quote(identifier.replace(":", "/", 1))
        return f"{path}?offset={offset}" if offset else path
    return lookup_url(identifier, **({"offset": offset} if offset else {}))


def record_link(namespace: Namespace, record: Record, text: str = "") -> Tag:
    return tags.a(for_terminal(text or record.identifier), href=record_url(namespace, record.steps))


def links(items: Sequence[Any]) -> Tag | str:
    return tags.p([tags.span(item) for item in items], class_="links") if items else ""


def record_item(
    namespace: Namespace, path: Sequence[Record], languages: Sequence[str], remark: str = ""
) -> Tag:
    """The last record of a path, for a `record_list`."""
    *above, record = path
    title, remark = (
        namespace.presenter.title(record, languages),
        remark or namespace.presenter.remark(record),
    )
    about = " ".join(namespace.presenter.describe(record, languages).split())
    about = about if len(about) <= _LONGEST_SUMMARY else about[:_LONGEST_SUMMARY] + "…"
    trail = [
        name for name in (namespace.presenter.title(each, languages) for each in above) if name
    ]
    trail = trail if len(trail) <= _LONGEST_TRAIL else ["…", *trail[-_LONGEST_TRAIL:]]
    return tags.li(
        record_link(namespace, record),
        Tag("bdi")(for_terminal(title)),
        tags.small(remark) if remark else "",
        tags.p(for_terminal(about)) if about and about != title else "",
        tags.p(for_terminal(" › ".join(trail)), class_="trail") if trail else "",
    )


def record_list(items: Iterable[Tag]) -> Tag:
    return tags.ul(list(items), class_="records")


def field_list(namespace: Namespace, block: Block) -> Tag:
    items, previous = [], None
    for name, value in block:
        label, shown = namespace.presenter.label(name, value), _linked(name, for_terminal(value))
        if name != previous:
            items.append(tags.dt(for_terminal(label.text)))
        if label.is_code:
            shown = tags.pre(tags.code(shown), tabindex="0") if "\n" in value else tags.code(shown)
        items.append(tags.dd(shown))
        previous = name
    return tags.dl(items)


def _linked(name: str, value: str) -> Tag | str:
    if name in _IDENTIFIER_FIELDS:
        return tags.a(value, href=lookup_url(value.partition(" ")[0]))
    if value.lower().startswith(("http://", "https://")) and is_http_url(value):
        return tags.a(value, href=value, rel="nofollow noreferrer")
    if name.endswith("email") and _EMAIL.fullmatch(value):
        return tags.a(value, href=f"mailto:{quote(value, safe='@')}")
    return value
