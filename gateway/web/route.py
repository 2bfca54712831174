"""Which page a path leads to."""

from collections.abc import Sequence
from urllib.parse import unquote

from twisted.internet.interfaces import IReactorTime

from gateway.config.settings import Settings
from gateway.core.budget import Budget
from gateway.core.credentials import has_token, token_position
from gateway.core.resolver import Resolver
from gateway.core.responses import Response
from gateway.core.values import InvalidIdentifier, ResolutionError
from gateway.parsing.headers import accepted_languages
from gateway.server.http.messages import TEXT, HttpRequest, PlainRoute, fault_status, http_response
from gateway.web import crawling, layout
from gateway.web.home_page import home_page
from gateway.web.pages import Page, Visit
from gateway.web.search_page import lookup_page

_HTML = "text/html; charset=utf-8"
# Briefly, because some records have lifetimes of their own.
_KEPT_FOR = 1.0
_SITEMAP_KEPT_FOR = 600.0  # or until the registry changes


class WebRoute(PlainRoute):
    """The pages for people. It claims every path that no other route does."""

    name = "web"
    vary: Sequence[str] = ("Accept", "Accept-Language")

    def __init__(
        self, clock: IReactorTime, resolver: Resolver, settings: Settings, base_url: str
    ) -> None:
        self._clock = clock
        self._resolver = resolver
        self._settings = settings
        self._base_url = base_url

    def claims(self, request: HttpRequest) -> bool:
        return True

    async def respond(self, request: HttpRequest, budget: Budget) -> Response:
        parameters, languages = request.parameters(), accepted_languages(request.language)
        visit = Visit(
            self._resolver, self._settings, budget, request.readers, languages, parameters
        )
        asked = self._asked(request.path, parameters)
        try:
            if response := await self._file(request.path, parameters):
                return response
            if asked and has_token(asked):
                asked = asked[: token_position(asked) or 0]
                raise InvalidIdentifier("a token goes in the Authorization header")
            page = await self._page(visit, asked)
        except InvalidIdentifier as error:
            page = _message(400, "Not an identifier", f"{asked} cannot be read: {error}.")
        except ResolutionError as error:
            page = _message(fault_status(error.problem.fault), "No answer", error.problem.message)
        body = await layout.document(page, self._settings.site.name, request.path, asked or "")
        expires = self._clock.seconds() + _KEPT_FOR if page.status < 500 else 0
        return http_response(page.status, _HTML, body, expires, layout.HEADERS)

    def _asked(self, path: str, parameters: dict[str, str]) -> str | None:
        """What the box holds; None if the path is no lookup."""
        if path in ("/", "/lookup"):
            return parameters.get("q", "").strip()
        name, _, rest = path[1:].partition("/")
        namespace = self._resolver.namespaces.get(name)
        if namespace is None or not namespace.has_short_links:
            return None
        return f"{name}:{unquote(rest.removesuffix('/'))}"

    async def _page(self, visit: Visit, asked: str | None) -> Page:
        if asked is None:
            advice = "There is nothing at this address. Try the box above."
            return _message(404, "No such page", advice)
        return await (lookup_page(visit, asked) if asked else home_page(visit))

    async def _file(self, path: str, parameters: dict[str, str]) -> Response | None:
        if path == "/favicon.ico":
            return http_response(200, "image/x-icon", layout.ICON)
        if path == "/robots.txt":
            return http_response(200, TEXT, crawling.robots(self._base_url))
        if path != "/sitemap.xml":
            return None
        text = parameters.get("page")
        page = None if text is None else int(text) if text.isdecimal() and len(text) < 9 else 0
        body = await self._resolver.survey(
            frozenset(), lambda views: crawling.sitemap(views, self._base_url, page)
        )
        expires = self._clock.seconds() + _SITEMAP_KEPT_FOR
        return None if body is None else http_response(200, "application/xml", body, expires)


def _message(status: int, title: str, text: str) -> Page:
    return Page(status, title, [layout.heading(title), layout.note(text)])
