"""The OID-IP client, over TCP or HTTP(S)."""

from urllib.parse import urlencode

from twisted.internet.defer import Deferred
from zope.interface import implementer

from gateway.config.checks import WHOIS_PORT
from gateway.config.settings import Settings
from gateway.core.asking import Answer, Part, Question, Reply
from gateway.core.budget import Budget
from gateway.core.interfaces import IUpstream
from gateway.core.scheme import Scheme
from gateway.core.values import Fault, InvalidIdentifier, Record, Steps, Unanswered
from gateway.net.dialer import Dialer
from gateway.net.http_client import HttpClient
from gateway.net.line_client import ask_line, dial
from gateway.net.via import read_usage, write_mark
from gateway.oidip import formats
from gateway.oidip import vocabulary as v
from gateway.oidip.request import BadRequest, parse_request, write_request
from gateway.oidip.response import BadResponse, Response
from gateway.oidip.route import path_of
from gateway.oidip.values import Terms
from gateway.signing.keys import BadKey, BadSignature, read_public_key

_ANSWER_STATUSES = (200, 400, 404, 470)


@implementer(IUpstream)
class OidipUpstream:
    stepwise = False

    def __init__(
        self, scheme: Scheme, dialer: Dialer, http: HttpClient, settings: Settings
    ) -> None:
        self._scheme = scheme
        self._dialer = dialer
        self._http = http
        self._settings = settings

    def fetch(self, address: str, question: Question, budget: Budget) -> Deferred[Reply]:
        return Deferred.fromCoroutine(self._fetch(address, question, budget))

    def read(self, question: Question, reply: Reply) -> Answer:
        part = reply.parts[0]
        terms: Terms = question.delegation.terms
        response = _parse(part.address, part.body)
        if response.result == v.SERVICE_ERROR:
            message = (response.sections[0].first("message") or "no reason given")[:200]
            raise Unanswered(Fault.UPSTREAM_ERROR, f"{part.address} reports an error: {message}")
        if terms.keys:
            _verify(part, terms)
        verified = bool(terms.keys)
        if not self._answers(response, question):
            raise Unanswered(Fault.BAD_ANSWER, f"{part.address} answered another query")
        described = response.section("object")
        if described is None:
            return Answer((), denied=True, expires=part.expires, verified=verified)
        steps = self._steps(described.fields["object"][0])
        if steps is None or steps != question.steps[: len(steps)]:
            message = f"{part.address} answered about an object outside the delegated branch"
            raise Unanswered(Fault.BAD_ANSWER, message)
        if (steps == question.steps) != (response.result == v.FOUND):
            raise Unanswered(
                Fault.BAD_ANSWER, f"the result of {part.address} contradicts its object"
            )
        if len(steps) < question.start:
            # It holds an ancestor of its branch, and nothing in the branch: a plain miss.
            return Answer((), denied=True, expires=part.expires, verified=verified)
        record = Record(
            self._scheme.format(steps), steps, response.as_fields(), part.body, detail=response
        )
        # A server's own record of its branch names that very server, which is no referral.
        refers_to_itself = part.address in record.fields.get("oidip-service", ())
        denied = refers_to_itself and steps != question.steps
        return Answer((record,), denied, expires=part.expires, verified=verified)

    async def _fetch(self, address: str, question: Question, budget: Budget) -> Reply:
        terms: Terms = question.delegation.terms
        part, result = await self._request(address, question, "json", budget)
        declined = result == v.SERVICE_ERROR and formats.format_of(part.body) == "text"
        if declined and not terms.keys:
            budget.spend()
            part, _ = await self._request(address, question, "text", budget)
        return Reply((part,))

    async def _request(
        self, address: str, question: Question, form: str, budget: Budget
    ) -> tuple[Part, str]:
        terms: Terms = question.delegation.terms
        configured = question.delegation.configured
        identifier = self._scheme.format(question.steps)
        if "://" in address:
            wishes = {"lang": ",".join(terms.languages), "offset": terms.offset}
            arguments = urlencode({name: value for name, value in wishes.items() if value})
            url = f"{address.removesuffix('/')}/{path_of(identifier, form)}"
            url += f"?{arguments}" if arguments else ""
            fetched = await self._http.get(url, formats.MEDIA_TYPES[form], configured, budget)
            if fetched.status not in _ANSWER_STATUSES:
                raise Unanswered(Fault.UPSTREAM_ERROR, f"{address} answered HTTP {fetched.status}")
            result = _parse(address, fetched.body).result
            return self._http.part(address, fetched, fetched.body, result != v.FOUND), result
        line = write_request(identifier, form, terms.languages, terms.offset)
        if mark := budget.mark():
            line += f"$via={write_mark(mark)}"
        endpoint = dial(self._dialer, address, WHOIS_PORT, configured)
        body = await ask_line(endpoint, address, line, self._settings.limits.upstream_document)
        response, cache = _parse(address, body), self._settings.cache
        query = response.sections[0]
        usage = read_usage(query.first(v.VIA_REQUESTS), query.first(v.VIA_FAULT))
        budget.charge(usage, address)
        lifetime = cache.default_ttl if response.result == v.FOUND else cache.negative_ttl
        return Part(address, body, self._dialer.reactor.seconds() + lifetime), response.result

    def _answers(self, response: Response, question: Question) -> bool:
        try:
            echo = parse_request(response.sections[0].fields["query"][0])
        except BadRequest:
            return False
        steps = self._steps(f"{echo.namespace}:{echo.identifier}")
        return steps == question.steps and echo.offset in (0, question.delegation.terms.offset)

    def _steps(self, identifier: str) -> Steps | None:
        namespace, _, text = identifier.removeprefix("urn:").partition(":")
        if self._scheme.name not in (namespace, v.NAMESPACE_SYNONYMS.get(namespace)):
            return None
        try:
            return self._scheme.parse(text)
        except InvalidIdentifier:
            return None


def _parse(address: str, body: bytes) -> Response:
    try:
        return formats.read(body)
    except BadResponse as error:
        raise Unanswered(
            Fault.BAD_ANSWER, f"the answer of {address} is unusable: {error}"
        ) from None


def _verify(part: Part, terms: Terms) -> None:
    reason = ""
    for key in terms.keys[:8]:
        try:
            return formats.verify(part.body, read_public_key(key))
        except (BadKey, BadSignature) as error:
            reason = str(error)
    raise Unanswered(Fault.UNTRUSTED, f"the answer of {part.address} is refused: {reason}")
