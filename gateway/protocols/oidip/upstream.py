"""The OID-IP client, over TCP or HTTP(S)."""

import json
from collections.abc import Sequence
from urllib.parse import urlencode

from zope.interface import implementer

from gateway.client.dialer import Dialer
from gateway.client.http import HttpClient
from gateway.client.keys import bearer_keys
from gateway.client.lines import ask_line, dial
from gateway.config.settings import Settings
from gateway.core.interfaces import IUpstream
from gateway.core.namespace import Namespace
from gateway.core.upstream.budget import Budget
from gateway.core.upstream.messages import Answer, CacheEntry, Question, Reply
from gateway.core.values import Fault, InvalidIdentifier, Record, ResolutionError, Steps
from gateway.parsing.hosts import with_port
from gateway.parsing.via import read_usage, write_via
from gateway.protocols.oidip import formats
from gateway.protocols.oidip import vocabulary as v
from gateway.protocols.oidip.document import BadDocument, Document
from gateway.protocols.oidip.request import BadRequest, parse_request, path_of, write_request
from gateway.protocols.oidip.values import parameters_of
from gateway.signing.keys import BadKey, BadSignature, read_public_key

_ANSWER_STATUSES = (200, 400, 404, 470)


@implementer(IUpstream)
class OidipUpstream:
    """Asks the OID-IP server to which a branch is delegated."""

    stepwise = False

    def __init__(
        self, namespace: Namespace, dialer: Dialer, http: HttpClient, settings: Settings
    ) -> None:
        self._namespace = namespace
        self._dialer = dialer
        self._http = http
        self._settings = settings

    def read(self, question: Question, entries: Sequence[CacheEntry]) -> Answer:
        return self._check(question, entries[0], _parse(entries[0].address, entries[0].body))

    def _check(self, question: Question, entry: CacheEntry, document: Document) -> Answer:
        address, keys = entry.address, parameters_of(question).keys
        if document.result == v.SERVICE_ERROR:
            message = (document.sections[0].first("message") or "no reason given")[:200]
            raise ResolutionError(Fault.UPSTREAM_ERROR, f"{address} reports an error: {message}")
        if keys:
            _verify(entry, keys)
        verified = bool(keys)
        if not self._answers(document, question):
            raise _bad_answer(f"{address} answered another query")
        described = document.section("object")
        if described is None:
            return Answer((), denied=True, expires=entry.expires, verified=verified)
        steps = self._steps(described.fields["object"][0])
        if steps is None or steps != question.steps[: len(steps)]:
            raise _bad_answer(f"{address} answered about an object outside the delegated branch")
        if (steps == question.steps) != (document.result == v.FOUND):
            raise _bad_answer(f"the result of {address} contradicts its object")
        if len(steps) < question.start:
            # It holds an ancestor of its branch, and nothing in the branch: a plain miss.
            return Answer((), denied=True, expires=entry.expires, verified=verified)
        raw = _without_tokens(entry.body, question)
        record = Record(
            self._namespace.format(steps), steps, document.as_fields(), raw, detail=document
        )
        # A server's own record of its branch names that very server, which is no referral.
        services = map(with_port, record.fields.get("oidip-service", ()))
        refers_to_itself = with_port(address) in services
        # One from above the delegation is for the rest of the tree, and would lead back to us.
        source = self._steps(described.first(v.SERVICE_OF) or "")
        refers_upward = source is not None and len(source) < question.start
        denied = (refers_to_itself or refers_upward) and steps != question.steps
        return Answer((record,), denied, expires=entry.expires, verified=verified)

    async def fetch(self, address: str, question: Question, budget: Budget) -> Reply:
        entry, document = await self._request(address, question, "json", budget)
        declined = document.result == v.SERVICE_ERROR and formats.format_of(entry.body) == "text"
        if declined and not parameters_of(question).keys:
            budget.spend()
            entry, document = await self._request(address, question, "text", budget)
        return Reply(self._check(question, entry, document), (entry,))

    async def _request(
        self, address: str, question: Question, form: str, budget: Budget
    ) -> tuple[CacheEntry, Document]:
        parameters = parameters_of(question)
        configured = question.delegation.is_configured(address)
        identifier, tokens = self._namespace.format(question.steps), question.delegation.tokens
        if "://" in address:
            wishes = {"lang": ",".join(parameters.languages), "offset": parameters.offset}
            arguments = urlencode({name: value for name, value in wishes.items() if value})
            url = f"{address.removesuffix('/')}/{path_of(identifier, form)}"
            url += f"?{arguments}" if arguments else ""
            fetched = await self._http.get(
                url, formats.MEDIA_TYPES[form], configured, budget, tokens=tokens
            )
            if fetched.status not in _ANSWER_STATUSES:
                message = f"{address} answered HTTP {fetched.status}"
                raise ResolutionError(Fault.UPSTREAM_ERROR, message)
            document = _parse(address, fetched.body)
            is_miss = document.result != v.FOUND
            return self._http.entry(address, fetched, fetched.body, is_miss), document
        line = write_request(identifier, form, parameters.languages, parameters.offset)
        if tokens:
            line += f"$auth={','.join(tokens)}"
        if via := budget.next_via():
            line += f"$via={write_via(via)}"
        endpoint = dial(self._dialer, address, configured)
        limit = self._settings.limits.upstream_document
        body = (await ask_line(endpoint, address, line.encode(), limit)).data
        document, cache = _parse(address, _without_tokens(body, question)), self._settings.cache
        # JSON and XML that are cut off do not parse, but text does.
        is_text = formats.format_of(body) == "text"
        if is_text and document.section("object") and not body.endswith(b"\n"):
            raise ResolutionError(Fault.NETWORK, f"{address} hung up in the middle of a line")
        query = document.sections[0]
        usage = read_usage(query.first(v.VIA_REQUESTS), query.first(v.VIA_FAULT))
        budget.charge(usage, address)
        lifetime = cache.default_ttl if document.result == v.FOUND else cache.negative_ttl
        return CacheEntry(address, body, self._dialer.reactor.seconds() + lifetime), document

    def _answers(self, document: Document, question: Question) -> bool:
        try:
            echo = parse_request(document.sections[0].fields["query"][0])
        except BadRequest:
            return False
        steps = self._steps(f"{echo.namespace}:{echo.identifier}")
        return steps == question.steps and echo.offset in (0, parameters_of(question).offset)

    def _steps(self, identifier: str) -> Steps | None:
        namespace, _, text = identifier.removeprefix("urn:").partition(":")
        if self._namespace.name not in (namespace, v.NAMESPACE_SYNONYMS.get(namespace)):
            return None
        try:
            return self._namespace.query(text).steps
        except InvalidIdentifier:
            return None


def _parse(address: str, body: bytes) -> Document:
    try:
        return formats.read(body)
    except BadDocument as error:
        raise _bad_answer(f"the answer of {address} is unusable: {error}") from None


def _bad_answer(message: str) -> ResolutionError:
    return ResolutionError(Fault.BAD_ANSWER, message)


def _without_tokens(body: bytes, question: Question) -> bytes:
    """Take out the tokens that a server has repeated. Section 3.2.1 only advises it not to."""
    if not (tokens := question.delegation.tokens):
        return body
    argument = f"$auth={','.join(tokens)}"
    for form in (argument, json.dumps(argument)[1:-1]):
        body = body.replace(form.encode(), b"")
    return bearer_keys(tokens).hide_in(body)


def _verify(entry: CacheEntry, keys: Sequence[str]) -> None:
    reason = ""
    for key in keys[:8]:
        try:
            return formats.verify(entry.body, read_public_key(key))
        except (BadKey, BadSignature) as error:
            reason = str(error)
    raise ResolutionError(Fault.UNTRUSTED, f"the answer of {entry.address} is refused: {reason}")
