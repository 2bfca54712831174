"""Which page a path leads to."""

import re
from collections.abc import Mapping, Sequence
from urllib.parse import unquote

from msgspec.structs import replace
from twisted.internet.interfaces import IReactorTime

from gateway.core.clock import wall_time
from gateway.core.credentials import has_token, token_position
from gateway.core.namespace import Namespace
from gateway.core.resolver import Resolver
from gateway.core.upstream.budget import Budget
from gateway.core.values import InvalidIdentifier, ResolutionError
from gateway.editing.editors import Editor, EditRefused, editor_among
from gateway.editing.service import Editing
from gateway.parsing.headers import accepted_languages
from gateway.server.http.messages import TEXT, HttpRequest, Route, fault_status, http_response
from gateway.server.responses import Response
from gateway.web import accounts, crawling, forms, frame, layout
from gateway.web.browsing.search_page import lookup_page
from gateway.web.browsing.visits import visit_home, visit_tree
from gateway.web.pages import Page, Visit
from gateway.web.sessions import Sessions, proxy_csrf
from gateway.web.urls import ServerUrls

# Only after numbers: in any other short link, "tree" is a name to look up.
_TREE_PATH = re.compile(r"(?:/([a-z0-9]+)/([0-9.]+))?/tree/?")
_HTML = "text/html; charset=utf-8"
# Briefly, because some records have lifetimes of their own.
_KEPT_FOR = 1.0
_SITEMAP_KEPT_FOR = 600.0  # or until the registry changes


class WebRoute(Route):
    """The pages for people. It claims every path that no other route does."""

    name = "web"
    vary: Sequence[str] = ("Accept", "Accept-Language")

    def __init__(
        self,
        clock: IReactorTime,
        resolver: Resolver,
        editing: Editing,
        base_url: str,
        formats: Mapping[str, str],
    ) -> None:
        """`formats` has the title of each export, by its name."""
        self._urls = ServerUrls(formats)
        self._clock = clock
        self._resolver = resolver
        self._editing = editing
        self._settings = editing.settings
        self._base_url = base_url
        users = self._settings.users.values()
        self._sessions = Sessions(token for user in users for token in user.tokens)
        if self._settings.has_users:
            self.methods, self.vary = (*self.methods, "POST"), (*self.vary, "Cookie")
            self.headers = ("Cookie", "Origin", "Sec-Fetch-Site")

    def claims(self, request: HttpRequest) -> bool:
        return True

    def tokens(self, request: HttpRequest) -> Sequence[str]:
        if token := accounts.offered_token(request):
            return [token]
        session = self._sessions.read(request.header("Cookie"), wall_time(self._clock))
        return [session.token] if session else []

    def rejected_credentials(self, request: HttpRequest) -> Sequence[str]:
        return self._sessions.rejected(request.header("Cookie"), wall_time(self._clock))

    async def respond(self, request: HttpRequest, budget: Budget) -> Response:
        visit, now = self._visit(request, budget), self._clock.seconds()
        asked = self._asked(request.path, visit.parameters)
        has_users = self._settings.has_users
        try:
            if visit.is_by_proxy and request.path in accounts.PATHS:
                visit = replace(visit, csrf=await visit.read(proxy_csrf))
            if has_users and request.path in accounts.PATHS:
                page = await accounts.account_page(
                    visit, request, self._sessions, wall_time(self._clock)
                )
            elif visit.is_post:
                page = _message(405, "Not allowed", "This page takes no form.")
                page.headers["Allow"] = "GET, HEAD"
            elif response := await self._file(request.path, visit.parameters):
                return response
            elif asked and has_token(asked):
                asked = asked[: token_position(asked) or 0]
                raise InvalidIdentifier("a token goes in the Authorization header")
            else:
                page = await self._page(visit, request.path, asked)
        except InvalidIdentifier as error:
            what = asked or "The address"
            page = _message(400, "Not an identifier", f"{what} cannot be read: {error}.")
        except ResolutionError as error:
            page = _message(fault_status(error.problem.fault), "No answer", error.problem.message)
        except EditRefused as refusal:
            title = refusal.status.phrase.capitalize()
            page = Page(refusal.status, title, [layout.heading(title), forms.alert(f"{refusal}.")])
        account = accounts.account_links(visit) if has_users else ""
        site = self._settings.site.name
        body = frame.served_document(page, site, request.path, asked or "", account)
        expires = now + _KEPT_FOR if page.status < 500 and not visit.is_post else 0
        return http_response(int(page.status), _HTML, body, expires, frame.HEADERS | page.headers)

    def _visit(self, request: HttpRequest, budget: Budget) -> Visit:
        parameters, is_post = request.form(), request.method == "POST"
        session = self._sessions.read(request.header("Cookie"), wall_time(self._clock))
        is_by_proxy = bool(request.signed_in and request.signed_in.readers)
        # A token in a header brings nothing to tell a user's forms from another site's.
        editor = editor_among(request.readers) if session or is_by_proxy else None
        return Visit(
            self._resolver,
            self._settings,
            budget,
            accepted_languages(request.language),
            parameters,
            self._editing,
            editor or Editor(None, request.readers),
            self._urls,
            session.csrf if session else "",
            is_post,
            is_by_proxy,
        )

    def _asked(self, path: str, parameters: dict[str, str]) -> str | None:
        """What the box holds; None if the path is no lookup."""
        if path in ("/", "/lookup"):
            return parameters.get("q", "").strip()
        if tree := self._tree(path):
            return f"{tree[0].name}:{tree[1]}" if tree[1] else ""
        name, _, rest = path[1:].partition("/")
        namespace = self._resolver.namespaces.get(name)
        if namespace is None or not namespace.presenter.has_short_links:
            return None
        return f"{name}:{unquote(rest.removesuffix('/'))}"

    def _tree(self, path: str) -> tuple[Namespace, str] | None:
        """Return the namespace and the branch of a tree page; None if the path is not one."""
        if found := _TREE_PATH.fullmatch(path):
            for name, namespace in self._resolver.namespaces.items():
                if namespace.presenter.has_short_links and found[1] in (name, None):
                    return namespace, found[2] or ""
        return None

    async def _page(self, visit: Visit, path: str, asked: str | None) -> Page:
        if tree := self._tree(path):
            namespace, text = tree
            return await visit_tree(visit, namespace, namespace.parse(text), path)
        if asked is None:
            advice = "There is nothing at this address. Try the box above."
            return _message(404, "No such page", advice)
        return await (lookup_page(visit, asked) if asked else visit_home(visit))

    async def _file(self, path: str, parameters: dict[str, str]) -> Response | None:
        if path == "/favicon.ico":
            return http_response(200, "image/x-icon", frame.ICON)
        if path == "/robots.txt":
            return http_response(200, TEXT, crawling.robots(self._base_url))
        if path != "/sitemap.xml":
            return None
        text = parameters.get("page")
        page = None if text is None else int(text) if text.isdecimal() and len(text) < 9 else 0
        body = await self._resolver.read_views(
            frozenset(), lambda views: crawling.sitemap(views, self._base_url, page)
        )
        expires = self._clock.seconds() + _SITEMAP_KEPT_FOR
        return None if body is None else http_response(200, "application/xml", body, expires)


def _message(status: int, title: str, text: str) -> Page:
    return Page(status, title, [layout.heading(title), layout.note(text)])
