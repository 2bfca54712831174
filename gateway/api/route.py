"""Which operation a request to /api/ leads to, and who may ask for it."""

import re
from collections.abc import Awaitable, Callable, Mapping, Sequence
from enum import Enum, auto
from functools import partial
from http import HTTPStatus
from urllib.parse import unquote

from twisted.internet.interfaces import IReactorTime

from gateway.api import branches, changes, description, lookups, records
from gateway.api.calls import Call
from gateway.api.messages import problem
from gateway.core.resolver import Resolver
from gateway.core.upstream.budget import Budget
from gateway.core.values import ResolutionError
from gateway.editing.editors import Editor, EditRefused, editor_among
from gateway.editing.service import Editing
from gateway.exporting.exporter import IExporter
from gateway.parsing.headers import bare_type
from gateway.server.http.messages import HttpRequest, Route, fault_status
from gateway.server.responses import Response


class _Needs(Enum):
    """The credentials that an operation needs."""

    NOTHING = auto()  # a wrong token counts as none
    NO_WRONG_TOKEN = auto()
    USER = auto()


_ANYONE, _READER, _USER = _Needs
_FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data", "text/plain")
_RECORD = "/api/records/{identifier}"
# By the path as openapi.json has it, and then by method. The first path that matches counts.
OPERATIONS: dict[str, dict[str, tuple[_Needs, Callable[[Call], Awaitable[Response]]]]] = {
    "/api/search": {"GET": (_ANYONE, lookups.search)},
    "/api/resolve": {"GET": (_READER, lookups.resolve)},
    "/api/openapi.json": {"GET": (_ANYONE, description.get)},
    "/api/changes": {"GET": (_USER, changes.feed)},
    "/api/changes/{number}/undo": {"POST": (_USER, changes.undo)},
    _RECORD + "/editors/{group}": {
        "PUT": (_USER, records.grant),
        "DELETE": (_USER, records.revoke),
    },
    _RECORD + "/editors": {"GET": (_USER, records.editors)},
    _RECORD + "/children": {"GET": (_READER, branches.children), "POST": (_USER, records.add)},
    _RECORD + "/export": {"GET": (_READER, branches.export)},
    _RECORD + "/retire": {"POST": (_USER, records.retire)},
    _RECORD + "/reset": {"POST": (_USER, records.reset)},
    _RECORD + "/history": {"GET": (_USER, records.history)},
    _RECORD: {
        "GET": (_READER, records.get),
        "PUT": (_USER, records.put),
        "PATCH": (_USER, records.patch),
    },
}


def _pattern(path: str) -> re.Pattern[str]:
    """Only an identifier may have a slash in it."""
    path = path.replace(".", r"\.").replace("{identifier}", "(?P<identifier>.+)")
    return re.compile(re.sub(r"\{(\w+)\}", r"(?P<\1>[^/]+)", path))


_PATTERNS = {_pattern(path): methods for path, methods in OPERATIONS.items()}


class ApiRoute(Route):
    """The JSON API."""

    name = "api"
    methods: Sequence[str] = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE")
    cross_origin = True
    vary: Sequence[str] = ("Accept-Language",)
    headers: Sequence[str] = (
        "Authorization",
        "If-Match",
        "If-None-Match",
        "Idempotency-Key",
        "Content-Type",
    )

    def __init__(
        self,
        clock: IReactorTime,
        resolver: Resolver,
        editing: Editing,
        exporters: Mapping[str, IExporter],
    ) -> None:
        self._clock = clock
        self._has_users = editing.settings.has_users
        self._new_call = partial(Call, resolver, editing, exporters)

    def claims(self, request: HttpRequest) -> bool:
        return request.path.startswith("/api/")

    async def respond(self, request: HttpRequest, budget: Budget) -> Response:
        try:
            return await self._dispatch(request, budget)
        except EditRefused as refusal:
            return problem(refusal)
        except ResolutionError as error:
            return self.refusal(request, fault_status(error.problem.fault), error.problem.message)

    def refusal(self, request: HttpRequest, status: int, message: str) -> Response:
        refusal = problem(EditRefused(HTTPStatus(status), message))
        # The router knows better when to try again.
        refusal.headers = tuple(each for each in refusal.headers if each[0] != b"Retry-After")
        return refusal

    async def _dispatch(self, request: HttpRequest, budget: Budget) -> Response:
        found = next(filter(None, (each.fullmatch(request.path) for each in _PATTERNS)), None)
        if found is None:
            raise EditRefused(HTTPStatus.NOT_FOUND, "there is no such route; see openapi.json")
        methods = _PATTERNS[found.re]
        if request.method not in methods:
            refusal = EditRefused(HTTPStatus.METHOD_NOT_ALLOWED, f"use {' or '.join(methods)}")
            return problem(refusal, {"Allow": ", ".join(methods)})
        needs, operation = methods[request.method]
        editor = self._editor(request, needs)
        arguments = {name: unquote(text) for name, text in found.groupdict().items()}
        call = self._new_call(editor, request, budget, arguments, self._clock.seconds())
        return await operation(call)

    def _editor(self, request: HttpRequest, needs: _Needs) -> Editor:
        editor = editor_among(request.readers)
        is_bearer = request.header("Authorization").lower().startswith("bearer ")
        if needs is _USER:
            self._check_user(request, editor, is_bearer)
        if needs is not _ANYONE and request.wrong_credentials and is_bearer:
            raise EditRefused(HTTPStatus.UNAUTHORIZED, "that token is not known here")
        return editor

    def _check_user(self, request: HttpRequest, editor: Editor, is_bearer: bool) -> None:
        if request.signed_in is not None:
            if request.signed_in.refusal:
                raise EditRefused(HTTPStatus.FORBIDDEN, request.signed_in.refusal)
            # Any site's form can send these, and an old browser does not say whose it is.
            media_type = bare_type(request.header("Content-Type"))
            if request.method == "POST" and media_type in _FORM_TYPES:
                message = "without a token, a POST needs Content-Type: application/json"
                raise EditRefused(HTTPStatus.FORBIDDEN, message)
        # A browser repeats Basic credentials by itself, even for another site's form.
        elif not (editor.name and is_bearer):
            if is_bearer and request.has_valid_token:
                raise EditRefused(
                    HTTPStatus.FORBIDDEN, "that token is a reader's, and not a user's"
                )
            why = "a user's Bearer token" if self._has_users else "a user, and this server has none"
            raise EditRefused(HTTPStatus.UNAUTHORIZED, f"that needs {why}")
