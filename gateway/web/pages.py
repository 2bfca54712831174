"""What the code of every page takes and gives."""

import hmac
from collections.abc import Sequence
from typing import Any

from msgspec import Struct

from gateway.config.settings import Settings
from gateway.core.resolver import Resolver
from gateway.core.upstream.budget import Budget
from gateway.core.values import Readers
from gateway.editing.editors import Editor
from gateway.editing.service import Editing
from gateway.web.urls import Urls


class PageContext(Struct, frozen=True):
    """All that a page of records needs besides them: a way to link, and its reader's languages."""

    urls: Urls
    languages: Sequence[str] = ()


class Visit(Struct, frozen=True):
    """One request for a page."""

    resolver: Resolver
    settings: Settings
    budget: Budget
    readers: Readers
    languages: Sequence[str]
    parameters: dict[str, str]
    editing: Editing
    editor: Editor  # without a name, unless they have signed in
    urls: Urls
    csrf: str = ""
    is_post: bool = False
    is_by_proxy: bool = False  # whether a proxy has signed them in

    @property
    def is_genuine(self) -> bool:
        """Whether it is a form that has sent back its session's `csrf`."""
        sent = self.parameters.get("csrf", "").encode(errors="replace")
        return bool(self.is_post and self.csrf) and hmac.compare_digest(self.csrf.encode(), sent)

    @property
    def context(self) -> PageContext:
        return PageContext(self.urls, self.languages)


class Page(Struct):
    """What goes into the frame that all pages share. Its links are relative to the site's root."""

    status: int
    title: str
    content: list[Any]
    headers: dict[str, str] = {}


def see_other(url: str) -> Page:
    return Page(303, "", [], {"Location": url})
