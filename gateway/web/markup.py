"""From tags to HTML. All text is escaped here.

Twisted's own flattener gives the same HTML, but is several times slower and needs a Deferred.
"""

import re
from html import escape
from typing import Any

from msgspec import Struct
from twisted.web.template import Tag

_VOID = frozenset({"br", "hr", "img", "input", "link", "meta", "wbr"})
_URL_ATTRIBUTES = ("href", "action")
_ABSOLUTE = re.compile(r"[A-Za-z]+:|/")


class Markup(Struct, frozen=True):
    """HTML that is already escaped, and whose links are final."""

    html: str


def to_markup(content: Any, path: str) -> Markup:
    """Write tags, texts and lists of them, whose links start at the root, for the page at a path.

    The links become relative to that page, so it works under any host name and path prefix.
    """
    parts: list[str] = []
    _write(content, "../" * (path.count("/") - 1), parts)
    return Markup("".join(parts))


def _write(node: Any, root: str, parts: list[str]) -> None:
    if isinstance(node, str):
        parts.append(escape(node, quote=False))
    elif isinstance(node, Tag):
        name = str(node.tagName)
        parts.append(f"<{name}")
        for key, value in node.attributes.items():
            parts.append(_attribute(str(key), value, root))
        if name in _VOID:
            parts.append(" />")
        else:
            parts.append(">")
            _write(node.children, root, parts)
            parts.append(f"</{name}>")
    elif isinstance(node, Markup):
        parts.append(node.html)
    else:
        for child in node:
            _write(child, root, parts)


def _attribute(name: str, value: Any, root: str) -> str:
    if root and name in _URL_ATTRIBUTES and not _ABSOLUTE.match(value):
        value = root + value.removeprefix("./")
    text = escape(value, quote=False).replace('"', "&quot;")
    return f' {name}="{text}"'
