"""/ and /lookup?q=."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from twisted.internet.interfaces import IReactorTime
from twisted.web.template import tags

from gateway.config.settings import Limits
from gateway.core.budget import Budget
from gateway.core.credentials import has_token, token_position
from gateway.core.namespace import Namespace
from gateway.core.resolver import Resolver
from gateway.core.responses import Response
from gateway.core.text import fold
from gateway.core.values import InvalidIdentifier, Outcome, Record, ResolutionError, Steps
from gateway.core.view import View
from gateway.parsing.headers import accepted_languages
from gateway.server.http.messages import HttpRequest, PlainRoute, fault_status, http_response
from gateway.web import layout
from gateway.web.record_page import describe

_HTML = "text/html; charset=utf-8"
_PAGE = 100
_PREVIEW = 8
# Briefly, because some records have lifetimes of their own.
_KEPT_FOR = 1.0

Page = tuple[int, str, list[Any]]  # status, title, content


class WebRoute(PlainRoute):
    """The pages for people. It claims every path that no protocol does."""

    name = "web"
    vary: Sequence[str] = ("Accept", "Accept-Language")

    def __init__(self, clock: IReactorTime, resolver: Resolver, limits: Limits) -> None:
        self._clock = clock
        self._resolver = resolver
        self._limits = limits
        self._namespaces = {name: s for name, s in resolver.namespaces.items() if s.stored}

    def claims(self, request: HttpRequest) -> bool:
        return True

    async def respond(self, request: HttpRequest, budget: Budget) -> Response:
        if request.path not in ("/", "/lookup"):
            return self.refusal(request, 404, "there is nothing at this path; the lookup page is /")
        parameters = request.parameters()
        asked, offset = parameters.get("q", "").strip(), parameters.get("offset", "0")
        try:
            if has_token(asked):
                asked = asked[: token_position(asked) or 0]
                raise InvalidIdentifier("a token goes in the Authorization header")
            if not (offset.isascii() and offset.isdigit() and len(offset) <= 12):
                raise InvalidIdentifier("offset is not a number")
            status, title, content = await self._page(request, asked, int(offset), budget)
        except InvalidIdentifier as error:
            status, title = 400, "Not an identifier"
            content = [layout.heading(title), layout.note(f"{asked} cannot be read: {error}.")]
        except ResolutionError as error:
            status, title = fault_status(error.problem.fault), "No answer"
            content = [layout.heading(title), layout.note(error.problem.message)]
        body = await layout.document(title, asked, content)
        expires = self._clock.seconds() + _KEPT_FOR if status < 500 else 0
        return http_response(status, _HTML, body, expires, layout.HEADERS)

    async def _page(self, request: HttpRequest, asked: str, offset: int, budget: Budget) -> Page:
        if not asked:
            return 200, "", await self._overview(request)
        found = self._resolver.namespaces.find(asked, guess=True)
        if found is None or not found[0].stored:
            return await self._search(request, asked)
        namespace, rest = found
        if not rest:
            title = namespace.caption
            listing = await self._children(request, namespace, (), offset, "Hosted here")
            return 200, title, [layout.heading(title), listing or layout.note("There are none.")]
        query = self._resolver.query(asked, namespace.reach, request.readers)
        resolution = await self._resolver.walk(query, budget)
        content = list(describe(resolution, namespace, accepted_languages(request.language)))
        record, problem = resolution.record, resolution.problem
        if problem is not None and resolution.outcome is Outcome.FAILED:
            return fault_status(problem.fault), asked, content
        if record is None or (record.raw is None and not record.redacted):
            steps = record.steps if record and not resolution.remaining else resolution.query.steps
            content.append(await self._children(request, namespace, steps, offset, "Below it"))
        return 404 if resolution.outcome is Outcome.NOT_FOUND else 200, asked, content

    async def _overview(self, request: HttpRequest) -> list[Any]:
        cards = []
        for name, namespace in self._namespaces.items():
            tops = await self._resolver.browse(
                name, request.readers, lambda view: view.children(None, 0, _PREVIEW + 1)
            )
            if tops:
                more = [layout.lookup_link(f"{name}:", "All of them")] * (len(tops) > _PREVIEW)
                listing = self._listing(request, namespace, tops[:_PREVIEW])
                cards.append(layout.card(namespace.caption, listing, layout.links(more)))
        return [layout.heading("Hosted here"), cards or layout.note("There are no records yet.")]

    async def _search(self, request: HttpRequest, asked: str) -> Page:
        name, most = fold(asked).removesuffix("*"), self._limits.search_results
        cards = []
        for namespace in self._namespaces.values() if name else ():
            found = await self._resolver.browse(
                namespace.name, request.readers, lambda view: view.search(name, True, most + 1)
            )
            if found:
                cut = tags.p(f"These are the first {most}.") if len(found) > most else ""
                listing = self._listing(request, namespace, found[:most])
                cards.append(layout.card(namespace.caption, listing, cut))
        title = f"Names that start with “{asked}”"
        return 200 if cards else 404, asked, [layout.heading(title), cards or layout.note("None.")]

    async def _children(
        self, request: HttpRequest, namespace: Namespace, steps: Steps, offset: int, caption: str
    ) -> Any:
        size = min(_PAGE, self._limits.subordinates)
        reading = partial(_below, steps=steps, offset=offset, limit=size + 1)
        found = await self._resolver.browse(namespace.name, request.readers, reading)
        if not found and not offset:
            return ""
        identifier = namespace.format(steps) if steps else f"{namespace.name}:"
        pages = [layout.lookup_link(identifier, "Previous", max(offset - size, 0))] * bool(offset)
        pages += [layout.lookup_link(identifier, "Next", offset + size)] * (len(found) > size)
        return layout.card(
            caption, self._listing(request, namespace, found[:size]), layout.links(pages)
        )

    def _listing(
        self, request: HttpRequest, namespace: Namespace, records: Sequence[Record]
    ) -> Any:
        languages = accepted_languages(request.language)
        return layout.record_list((r.identifier, namespace.title(r, languages)) for r in records)


def _below(view: View, steps: Steps, offset: int, limit: int) -> list[Record]:
    """What lies below a path, whether or not the path has a record of its own."""
    path = view.path(steps)
    return view.children(path[-1] if path else None, offset, limit, steps)
