"""Signing in and out, and the way to the pages that need it."""

from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import Any

from twisted.web.template import Tag, tags

from gateway.core.access import user_among
from gateway.core.text import for_terminal
from gateway.editing.editors import EditRefused, Target, target_of
from gateway.server.http.messages import HttpRequest
from gateway.server.http.origins import is_cross_site
from gateway.web import forms, layout
from gateway.web.edit_pages import SessionEnded, add_page, edit_page, retire_page
from gateway.web.history_page import history_page
from gateway.web.pages import Page, Visit, see_other
from gateway.web.rights_pages import branches_page, editors_page
from gateway.web.sessions import Sessions

_RECORD_PAGES: dict[str, Callable[[Visit, Target], Awaitable[Page]]] = {
    "/add": add_page,
    "/edit": edit_page,
    "/retire": retire_page,
    "/editors": editors_page,
    "/history": history_page,
}
PATHS = ("/sign-in", "/sign-out", "/branches", *_RECORD_PAGES)


async def account_page(visit: Visit, request: HttpRequest, sessions: Sessions, now: float) -> Page:
    """One of PATHS. Raises EditRefused."""
    said = (request.header("Sec-Fetch-Site"), request.header("Origin"), request.host)
    if visit.is_post and is_cross_site(*said, visit.settings.base_url):
        raise EditRefused(HTTPStatus.FORBIDDEN, "that form was sent from another site")
    if request.signed_in and request.signed_in.refusal:
        raise EditRefused(HTTPStatus.FORBIDDEN, request.signed_in.refusal)
    is_secure = _is_secure(request, visit.settings.base_url)
    if request.path == "/sign-in":
        token = offered_token(request)
        if visit.is_by_proxy and not visit.is_post:
            return see_other("branches")
        if not (token and request.has_valid_token and user_among(request.readers)):
            return _sign_in_page(visit, 403 if visit.is_post else 200)
        page = see_other("branches")
        page.headers["Set-Cookie"] = sessions.begin(token, now, is_secure)
        return page
    if request.path == "/sign-out":
        if visit.csrf and not visit.is_genuine:
            raise SessionEnded
        page = see_other("./")
        page.headers["Set-Cookie"] = sessions.end(is_secure)
        return page
    if visit.editor.name is None and (not visit.is_post or request.path == "/branches"):
        return see_other("sign-in")
    if request.path == "/branches":
        return await branches_page(visit)
    target = target_of(visit.resolver.namespaces, visit.parameters.get("id", ""))
    return await _RECORD_PAGES[request.path](visit, target)


def offered_token(request: HttpRequest) -> str:
    """Only from the body of the form: a URL gets logged."""
    is_signing_in = request.path == "/sign-in" and request.method == "POST" and not request.query
    return request.parameters().get("token", "").strip() if is_signing_in else ""


def account_links(visit: Visit) -> Tag:
    sign_in = visit.settings.sign_in
    if visit.editor.name is None:
        url = sign_in.url if sign_in.url and not visit.settings.users else "sign-in"
        return tags.div(tags.a("Sign in", href=url), class_="account")
    sign_out: Tag | str = ""
    if not visit.is_by_proxy:
        sign_out = forms.form(visit, "sign-out", forms.button("Sign out", "quiet"), class_="inline")
    elif sign_in.sign_out_url:
        sign_out = tags.a("Sign out", href=sign_in.sign_out_url)
    name = tags.span(for_terminal(visit.editor.name))
    return tags.div(name, tags.a("Your branches", href="branches"), sign_out, class_="account")


def _sign_in_page(visit: Visit, status: int) -> Page:
    settings = visit.settings
    content: list[Any] = [layout.heading("Sign in")]
    if settings.sign_in.url:
        link = tags.a("Sign in with your organisation's account", href=settings.sign_in.url)
        content.append(tags.nav(link, class_="tools"))
    elif not settings.users:
        content.append(layout.note("A proxy signs users in here, and it has not named you."))
    if settings.users:
        box = tags.input(type="password", required="", autocomplete="current-password")
        box(**({} if settings.sign_in.url else {"autofocus": ""}))
        errors = ["That is no user's token."] if visit.is_post else []
        hint = "The site's operator gives it to you."
        content.append(
            tags.form(method="post", action="sign-in", class_="edit")(
                forms.field("token", "Your token", box, hint, errors), forms.button("Sign in")
            )
        )
    return Page(status, "Sign in", content)


def _is_secure(request: HttpRequest, base_url: str | None) -> bool:
    """TLS may have ended at a proxy."""
    return request.is_tls or (request.header("Origin") or base_url or "").startswith("https:")
