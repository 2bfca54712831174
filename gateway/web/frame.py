"""What surrounds the content of every page, on a server and in a static site."""

import base64
import hashlib
from pathlib import Path
from typing import Any

from twisted.web.template import Tag, tags

from gateway.core.text import for_terminal
from gateway.web.markup import Markup, to_markup
from gateway.web.pages import Page

ICON = Path(__file__).with_name("icon.ico").read_bytes()
STYLE = Path(__file__).with_name("style.css").read_bytes()
# Where a static site has them. Its pages may be many, so they do not each hold a copy.
ICON_FILE, STYLE_FILE = "gateway.ico", "gateway.css"

_ICON_URL = f"data:image/x-icon;base64,{base64.b64encode(ICON).decode()}"
_STYLE_HASH = base64.b64encode(hashlib.sha256(STYLE).digest()).decode()
# Escaping the style sheet would break its selectors and its hash.
_INLINE_STYLE = tags.style(Markup(STYLE.decode()))  # type: ignore[arg-type]

HEADERS = {
    "Content-Security-Policy": f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; "
    "img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
}
# A meta tag cannot carry frame-ancestors, and 'self' need not cover a page opened from a disk.
_STATIC_POLICY = (
    "default-src 'none'; style-src 'self' file:; img-src 'self' file:; "
    "form-action 'none'; base-uri 'none'"
)
_STATIC_HEAD = [
    tags.meta(content=_STATIC_POLICY, **{"http-equiv": "Content-Security-Policy"}),
    tags.meta(name="referrer", content=HEADERS["Referrer-Policy"]),
    tags.link(rel="icon", href=ICON_FILE),
    tags.link(rel="stylesheet", href=STYLE_FILE),
]


def served_document(page: Page, site: str, path: str, asked: str, account: Tag | str) -> bytes:
    """Return the page at a path of a server, with the box that holds what was `asked`."""
    box = tags.input(id="q", name="q", type="search", value=for_terminal(asked), required="")
    box(autocapitalize="none", spellcheck="false", **({} if page.title else {"autofocus": ""}))
    form = tags.form(action="lookup", role="search")(
        tags.label("An identifier, a name, or some words", **{"for": "q"}),
        box,
        tags.button("Look up", type="submit"),
    )
    head = [tags.link(rel="icon", href=_ICON_URL), _INLINE_STYLE]
    header = tags.header(tags.a(for_terminal(site), href="./"), account, form)
    return _document(page, site, path, head, header)


def static_document(page: Page, site: str, file: str) -> bytes:
    """Return the page for a file of a static site."""
    header = tags.header(tags.a(for_terminal(site), href="index.html"), class_="static")
    return _document(page, site, f"/{file}", _STATIC_HEAD, header)


def _document(page: Page, site: str, path: str, more: list[Any], header: Tag) -> bytes:
    head = tags.head(
        tags.meta(charset="utf-8"),
        tags.meta(name="viewport", content="width=device-width, initial-scale=1"),
        tags.title(for_terminal(f"{page.title} · {site}" if page.title else site)),
        more,
    )
    whole = tags.html(head, tags.body(header, Tag("main")(page.content)), lang="en")
    return f"<!DOCTYPE html>\n{to_markup(whole, path).html}\n".encode()
