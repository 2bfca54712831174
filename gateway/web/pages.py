"""What the code of every page takes and gives."""

import hmac
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from msgspec import Struct

from gateway.config.settings import Settings
from gateway.core.namespace import Namespace
from gateway.core.resolver import Resolver
from gateway.core.upstream.budget import Budget
from gateway.core.views import Views
from gateway.editing.editors import Editor
from gateway.editing.records import Records
from gateway.editing.service import Editing
from gateway.web.context import PageContext
from gateway.web.urls import Urls

T = TypeVar("T")


class Visit(Struct, frozen=True):
    """One request for a page."""

    resolver: Resolver
    settings: Settings
    budget: Budget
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

    def context(self, namespace: Namespace) -> PageContext:
        return PageContext(namespace, self.urls, self.languages)

    async def read(self, reading: Callable[[Records], T]) -> T:
        return await self.editing.read(self.editor, reading)

    async def read_views(self, reading: Callable[[Views], T]) -> T:
        return await self.resolver.read_views(self.editor.readers, reading)


class Page(Struct):
    """What goes into the frame that all pages share. Its links are relative to the site's root."""

    status: int
    title: str
    content: list[Any]
    headers: dict[str, str] = {}


def see_other(url: str) -> Page:
    return Page(303, "", [], {"Location": url})
