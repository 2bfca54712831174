"""/rdap/: RDAP services' JSON, passed through, and WHOIS servers' answers as RDAP."""

from collections.abc import Awaitable, Iterable, Iterator
from functools import partial
from http import HTTPStatus
from urllib.parse import unquote

from gateway.core.upstream.budget import Budget
from gateway.core.values import Problem, ResolutionError
from gateway.protocol import HandlerContext
from gateway.protocols.registration.conversion import rdap_answers, rdap_object
from gateway.protocols.registration.rdap.lookups import (
    Lookups,
    is_down,
    is_permanent,
    public_cause,
    status_of,
)
from gateway.protocols.registration.rdap.responses import (
    error_response,
    json_response,
    limit_response,
)
from gateway.protocols.registration.rdap.upstream import MEDIA_TYPE
from gateway.protocols.registration.routing.backend import Backend
from gateway.protocols.registration.routing.fallback import Attempt, first_answer
from gateway.protocols.registration.routing.routes import Routes
from gateway.protocols.registration.routing.subjects import (
    Subject,
    read_as_number,
    read_domain,
    read_handle,
    read_name_server,
    read_network,
)
from gateway.protocols.registration.whois.relay import Relay
from gateway.server.http.messages import (
    HttpRequest,
    Route,
    fault_status,
    http_response,
    with_headers,
)
from gateway.server.responses import Response

PREFIX = "/rdap/"

_READERS = {
    "domain": read_domain,
    "ip": read_network,
    "autnum": read_as_number,
    "nameserver": read_name_server,
    "entity": read_handle,
}
_SEARCHES = ("domains", "nameservers", "entities")
_HELP = (
    "This server passes on lookups of domain/<name>, ip/<address or prefix>, autnum/<number>,"
    " nameserver/<name> and entity/<handle>."
)


class RdapRoute(Route):
    """A caching proxy (RFC 7480)."""

    name = "rdap"
    cross_origin = True

    def __init__(self, context: HandlerContext, routes: Routes, base_url: str) -> None:
        self._routes = routes
        self._base_url = base_url
        self._lookups = Lookups(context, routes)
        self._relay = Relay(context)

    def claims(self, request: HttpRequest) -> bool:
        return request.path.startswith(PREFIX)

    async def respond(self, request: HttpRequest, budget: Budget) -> Response:
        kind, _, rest = request.path.removeprefix(PREFIX).removesuffix("/").partition("/")
        if (kind, rest) == ("help", ""):
            return json_response(200, {"notices": [{"title": "Help", "description": [_HELP]}]})
        if kind not in _READERS:
            return error_response(501 if kind in _SEARCHES else 400, _HELP)
        if (subject := _READERS[kind](unquote(rest))) is None:
            return error_response(400, f"that is not a valid {kind}")
        able = _able(self._routes.named(subject.text, subject), subject)
        ask = partial(self._ask, subject, self._base_url + request.path, budget)
        try:
            response = await first_answer(able, partial(self._routes.discover, subject), ask)
        except ResolutionError as error:
            return _failure(error.problem)
        # A 404 would say that it is not registered.
        return response or error_response(501, f"no RDAP service is known for {subject.text}")

    def refusal(self, request: HttpRequest, status: int, message: str) -> Response:
        return error_response(status, message)

    def _ask(
        self, subject: Subject, url: str, budget: Budget, backend: Backend
    ) -> Awaitable[Attempt]:
        if backend.is_rdap:
            return self._pass_through(backend, subject, budget)
        return rdap_answers.answer(self._relay, backend, subject, url, budget)

    async def _pass_through(self, backend: Backend, subject: Subject, budget: Budget) -> Attempt:
        self._lookups.start(budget)
        resolution = await self._lookups.ask(backend, subject, budget)
        if resolution.problem is not None:
            response = _failure(resolution.problem)
        else:
            response = http_response(200, MEDIA_TYPE, resolution.chain[-1].raw or b"")
        if response.status in (200, 404):
            response.expires, response.cacheable = resolution.expires, True
        return Attempt(response, is_down(resolution.problem))


def _able(named: Iterable[Backend], subject: Subject) -> Iterator[Backend]:
    """Yield the backends that can answer an RDAP query about the subject.

    A WHOIS server that port 43 would not reach is left out, since its denial means nothing.
    """
    is_reached = True
    for backend in named:
        if backend.is_rdap:
            yield backend
        elif not backend.settings.as_rdap:
            is_reached = is_reached and backend.settings.fallback
        elif is_reached and subject.kind in rdap_object.READERS:
            yield backend


def _failure(problem: Problem) -> Response:
    if response := limit_response(problem):
        return response
    said = status_of(problem)
    if said is None or not (is_permanent(said.status) or said.status in (429, 503)):
        return error_response(fault_status(problem.fault), public_cause(problem))
    why = "so says the service that was asked"
    response = error_response(said.status, why, retry_after=said.retry_after)
    response.body = said.body or response.body
    if said.status == HTTPStatus.UNAUTHORIZED:
        return with_headers(response, (b"WWW-Authenticate", (said.challenge or "Bearer").encode()))
    return response
