"""The pieces that pages are made of."""

import re
from collections.abc import Iterable, Sequence
from typing import Any
from urllib.parse import quote

from twisted.web.template import Tag, tags

from gateway.core.namespace import Namespace
from gateway.core.text import for_terminal
from gateway.core.values import Record
from gateway.display.blocks import Block
from gateway.parsing.hosts import is_http_url
from gateway.web.urls import ServerUrls, Urls

_EMAIL = re.compile(r"[^\s@<>,;]+@[\w.-]+")
_IDENTIFIER_FIELDS = ("parent", "subordinate", "redirected-to", "inherited", "successor")
_LONGEST_SUMMARY = 200
_LONGEST_TRAIL = 4

# For the pages that only a server has.
_SERVER = ServerUrls()


def heading(title: str, subtitle: str = "") -> Tag:
    if not title:
        return tags.h1(for_terminal(subtitle))
    return tags.h1(for_terminal(title), tags.small(for_terminal(subtitle)) if subtitle else "")


def record_heading(namespace: Namespace, record: Record, languages: Sequence[str]) -> list[Tag]:
    """Return a record's title and its identifier, in the form that other programs take."""
    title = namespace.presenter.title(record, languages)
    plain = namespace.presenter.plain(record.steps)
    if not plain:
        return [heading(title, record.identifier)]
    code = tags.code(plain, title="Click to select it all")
    return [heading(title or record.identifier), tags.p(code, class_="plain")]


def path(
    namespace: Namespace, ancestors: Sequence[Record], languages: Sequence[str], urls: Urls
) -> Tag | str:
    steps = [
        tags.li(record_link(namespace, record, urls, namespace.presenter.title(record, languages)))
        for record in ancestors
    ]
    return tags.nav(tags.ol(steps, class_="path"), **{"aria-label": "Path"}) if steps else ""


def note(text: str) -> Tag:
    return tags.p(for_terminal(text), class_="note", role="status")


def card(title: str, *content: Any) -> Tag:
    return tags.section(tags.h2(for_terminal(title)), content)


def link(text: Tag | str, url: str | None) -> Tag | str:
    return tags.a(text, href=url) if url else text


def record_link(namespace: Namespace, record: Record, urls: Urls, text: str = "") -> Tag | str:
    return link(for_terminal(text or record.identifier), urls.record(namespace, record.steps))


def links(items: Sequence[Any]) -> Tag | str:
    return tags.p([tags.span(item) for item in items], class_="links") if items else ""


def summary(namespace: Namespace, record: Record, languages: Sequence[str]) -> str:
    """Return the start of a record's description, unless that only repeats its title."""
    about = " ".join(namespace.presenter.describe(record, languages).split())
    if about == namespace.presenter.title(record, languages):
        return ""
    return for_terminal(about if len(about) <= _LONGEST_SUMMARY else about[:_LONGEST_SUMMARY] + "…")


def record_item(
    namespace: Namespace,
    path: Sequence[Record],
    languages: Sequence[str],
    remark: Tag | str = "",
    urls: Urls = _SERVER,
) -> Tag:
    """The last record of a path, for a `record_list`."""
    *above, record = path
    remark = remark or namespace.presenter.remark(record)
    about = summary(namespace, record, languages)
    trail = [
        name for name in (namespace.presenter.title(each, languages) for each in above) if name
    ]
    trail = trail if len(trail) <= _LONGEST_TRAIL else ["…", *trail[-_LONGEST_TRAIL:]]
    return tags.li(
        record_link(namespace, record, urls),
        Tag("bdi")(for_terminal(namespace.presenter.title(record, languages))),
        tags.small(remark) if remark else "",
        tags.p(about) if about else "",
        tags.p(for_terminal(" › ".join(trail)), class_="trail") if trail else "",
    )


def record_list(items: Iterable[Tag]) -> Tag:
    return tags.ul(list(items), class_="records")


def field_list(namespace: Namespace, block: Block, urls: Urls) -> Tag:
    items, previous = [], None
    for name, value in block:
        label = namespace.presenter.label(name, value)
        shown = _linked(name, for_terminal(value), urls)
        if name != previous:
            items.append(tags.dt(for_terminal(label.text)))
        if label.is_code:
            shown = tags.pre(tags.code(shown), tabindex="0") if "\n" in value else tags.code(shown)
        items.append(tags.dd(shown))
        previous = name
    return tags.dl(items)


def _linked(name: str, value: str, urls: Urls) -> Tag | str:
    if name in _IDENTIFIER_FIELDS:
        return link(value, urls.mention(value.partition(" ")[0]))
    if value.lower().startswith(("http://", "https://")) and is_http_url(value):
        return tags.a(value, href=value, rel="nofollow noreferrer")
    if name.endswith("email") and _EMAIL.fullmatch(value):
        return tags.a(value, href=f"mailto:{quote(value, safe='@')}")
    return value
