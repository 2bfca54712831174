"""The pieces of a page that show records."""

import re
from collections.abc import Sequence
from urllib.parse import quote

from msgspec import Struct
from twisted.web.template import Tag, tags

from gateway.core.namespace import Namespace
from gateway.core.text import for_terminal
from gateway.core.values import Record, Steps
from gateway.display.blocks import Block
from gateway.parsing.hosts import is_http_url
from gateway.web import layout
from gateway.web.urls import Urls

_EMAIL = re.compile(r"[^\s@<>,;]+@[\w.-]+")
_IDENTIFIER_FIELDS = ("parent", "subordinate", "redirected-to", "inherited", "successor")
_LONGEST_SUMMARY = 200
_LONGEST_TRAIL = 4


class PageContext(Struct, frozen=True):
    """Shows one namespace's records, with a site's way to link and in a reader's languages."""

    namespace: Namespace
    urls: Urls
    languages: Sequence[str] = ()

    def record_url(self, steps: Steps, offset: int = 0) -> str | None:
        return self.urls.record(self.namespace, steps, offset)

    def tree_url(self, steps: Steps) -> str | None:
        return self.urls.tree(self.namespace, steps)

    def title(self, record: Record) -> str:
        return self.namespace.presenter.title(record, self.languages)

    def summary(self, record: Record) -> str:
        """Return the start of a record's description, unless that only repeats its title."""
        about = " ".join(self.namespace.presenter.describe(record, self.languages).split())
        if about == self.title(record):
            return ""
        if len(about) > _LONGEST_SUMMARY:
            about = about[:_LONGEST_SUMMARY] + "…"
        return for_terminal(about)

    def heading(self, record: Record) -> list[Tag]:
        """Return a record's title and its identifier, in the form that other programs take."""
        title, plain = self.title(record), self.namespace.presenter.plain(record.steps)
        if not plain:
            return [layout.heading(title, record.identifier)]
        code = tags.code(plain, title="Click to select it all")
        return [layout.heading(title or record.identifier), tags.p(code, class_="plain")]

    def path(self, ancestors: Sequence[Record]) -> Tag | str:
        steps = [tags.li(self._link(record, self.title(record))) for record in ancestors]
        return tags.nav(tags.ol(steps, class_="path"), **{"aria-label": "Path"}) if steps else ""

    def item(self, path: Sequence[Record], remark: Tag | str = "") -> Tag:
        """Return the last record of a path, for a `record_list`."""
        *above, record = path
        remark = remark or self.namespace.presenter.remark(record)
        about, trail = self.summary(record), list(filter(None, map(self.title, above)))
        trail = trail if len(trail) <= _LONGEST_TRAIL else ["…", *trail[-_LONGEST_TRAIL:]]
        return tags.li(
            self._link(record),
            Tag("bdi")(for_terminal(self.title(record))),
            tags.small(remark) if remark else "",
            tags.p(about) if about else "",
            tags.p(for_terminal(" › ".join(trail)), class_="trail") if trail else "",
        )

    def field_list(self, block: Block) -> Tag:
        items, previous = [], None
        for name, value in block:
            label = self.namespace.presenter.label(name, value)
            shown = self._linked_value(name, for_terminal(value))
            if name != previous:
                items.append(tags.dt(for_terminal(label.text)))
            if label.is_code:
                code = tags.code(shown)
                shown = tags.pre(code, tabindex="0") if "\n" in value else code
            items.append(tags.dd(shown))
            previous = name
        return tags.dl(items)

    def _link(self, record: Record, text: str = "") -> Tag | str:
        return layout.link(for_terminal(text or record.identifier), self.record_url(record.steps))

    def _linked_value(self, name: str, value: str) -> Tag | str:
        if name in _IDENTIFIER_FIELDS:
            return layout.link(value, self.urls.mention(value.partition(" ")[0]))
        if value.lower().startswith(("http://", "https://")) and is_http_url(value):
            return tags.a(value, href=value, rel="nofollow noreferrer")
        if name.endswith("email") and _EMAIL.fullmatch(value):
            return tags.a(value, href=f"mailto:{quote(value, safe='@')}")
        return value
