"""The IIIDAP client."""

from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

import msgspec
from zope.interface import implementer

from gateway.client.http import Fetched, HttpClient
from gateway.core.interfaces import IUpstream
from gateway.core.upstream.budget import Budget
from gateway.core.upstream.messages import Answer, CacheEntry, Question, Reply
from gateway.core.values import (
    Fault,
    Fields,
    InvalidIdentifier,
    Listing,
    Problem,
    Query,
    Record,
    ResolutionError,
    Steps,
    expect,
)
from gateway.parsing.json import read_object
from gateway.protocols.iiidap import answers
from gateway.protocols.iiidap.namespace import IiidapNamespace, Options, Parameters, lookup_url
from gateway.protocols.iiidap.records import RESULT_LISTS, is_private
from gateway.protocols.iiidap.route import MEDIA_TYPE, RetryLater
from gateway.records.findings import Finding

_TRUNCATED = "result set truncated"


@implementer(IUpstream)
class IiidapUpstream:
    """Asks the IIIDAP server to which a prefix is delegated, or which the asker has named."""

    stepwise = False

    def __init__(self, namespace: IiidapNamespace, http: HttpClient, is_serving: bool) -> None:
        """If it `is_serving`, our own privacy rules hold even where an upstream is careless."""
        self._namespace = namespace
        self._http = http
        self._is_serving = is_serving

    def read(self, question: Question, entries: Sequence[CacheEntry]) -> Answer:
        entry = entries[0]
        if entry.negative:
            said = answers.reason_in(entry.body, with_description=False)
            message = f"{entry.address} has no such node, and gives notice: {said}"
            problem = Problem(Fault.UPSTREAM_ERROR, message) if said else None
            return Answer((), True, problem, entry.expires)
        members = _object(entry.address, entry.body)
        if members.get("identifier") != ".".join(question.steps):
            raise ResolutionError(
                Fault.BAD_ANSWER, f"{entry.address} answered about another identifier"
            )
        if self._is_serving and is_private(members):
            return Answer((), denied=True, expires=entry.expires)
        return Answer((self._record(question.steps, members, entry.body),), expires=entry.expires)

    async def search(self, query: Query, budget: Budget) -> Listing:
        """Ask the query's server for the nodes whose names fit `query.name`."""
        address = expect(Options, query.options).server
        url = f"{address.removesuffix('/')}/names?name={quote(query.name or '', safe='*')}"
        budget.spend()
        fetched = await self._http.get(
            url, MEDIA_TYPE, True, budget, tokens=query.tokens, languages=query.languages
        )
        if fetched.status in (400, 422):
            raise InvalidIdentifier(_failure(address, fetched).problem.message)
        if fetched.status == 404:
            if not _is_denial(fetched):
                raise ResolutionError(Fault.BAD_ANSWER, f"{address} has no IIIDAP search")
            said = answers.reason_in(fetched.body, with_description=False)
            return Listing((), False, (said,) if said else ())
        if fetched.status != 200:
            raise _failure(address, fetched)
        return self._listing(address, _object(address, fetched.body))

    async def fetch(self, address: str, question: Question, budget: Budget) -> Reply:
        delegation = question.delegation
        fetched = await self._http.get(
            lookup_url(address, question.steps),
            MEDIA_TYPE,
            delegation.is_configured(address),
            budget,
            tokens=delegation.tokens,
            languages=expect(Parameters, delegation.parameters).languages,
        )
        if fetched.status not in (200, 404):
            raise _failure(address, fetched)
        missing = fetched.status == 404
        if missing and not _is_denial(fetched):
            message = f"{address} answered HTTP 404, but as a web server and not in IIIDAP"
            raise ResolutionError(Fault.BAD_ANSWER, message)
        # Its notices would let our clients tell an absent node from a private one.
        body = b"" if missing and self._is_serving else fetched.body
        entries = (self._http.entry(address, fetched, body, missing),)
        return Reply(self.read(question, entries), entries)

    def _record(self, steps: Steps, members: Fields, raw: bytes) -> Record:
        fields, faults = answers.read_members(members)
        if self._is_serving:
            fields = dict(self._namespace.privacy.disclose(fields, frozenset(), False))
        if notices := answers.read_notices(members, faults):
            fields["notices"] = msgspec.json.decode(msgspec.json.encode(notices))
        if faults:
            remark = answers.remark_on(faults, names_unknown=not self._is_serving)
            fields["remarks"] = [*fields.get("remarks", ()), remark]
        return Record(self._namespace.format(steps), steps, fields, raw)

    def _listing(self, address: str, members: Fields) -> Listing:
        results = next((members[name] for name in RESULT_LISTS if name in members), None)
        if not isinstance(results, list):
            raise ResolutionError(Fault.BAD_ANSWER, f"{address} sent no list of {RESULT_LISTS[0]}")
        records = tuple(filter(None, map(self._result, results)))
        faults: list[Finding] = []
        notices = answers.read_notices(members, faults)
        texts = [notice.text for notice in notices]
        if faults:
            texts += answers.remark_on(faults, names_unknown=True)["description"]
        if unusable := len(results) - len(records):
            texts.append(f"Results without a valid identifier, and left out: {unusable}.")
        is_cut = any((notice.type or "").startswith(_TRUNCATED) for notice in notices)
        return Listing(records, is_cut or bool(unusable), tuple(texts))

    def _result(self, members: Any) -> Record | None:
        if not isinstance(members, dict) or not isinstance(members.get("identifier"), str):
            return None
        try:
            steps = self._namespace.parse(members["identifier"])
        except InvalidIdentifier:
            return None
        return self._record(steps, members, msgspec.json.encode(members))


def _object(address: str, body: bytes) -> dict[str, Any]:
    if (members := read_object(body)) is None:
        raise ResolutionError(Fault.BAD_ANSWER, f"{address} sent no JSON object")
    return members


def _is_denial(fetched: Fetched) -> bool:
    """Whether a 404 is IIIDAP's, with a JSON object or no body. A wrong base URL gives one too."""
    return not fetched.body.strip() or read_object(fetched.body) is not None


def _failure(address: str, fetched: Fetched) -> ResolutionError:
    wait = fetched.header("retry-after") if fetched.status in (429, 503) else None
    message = f"{address} answered HTTP {fetched.status}"
    if reason := answers.reason_in(fetched.body):
        message += f": {reason}"
    return ResolutionError(Fault.UPSTREAM_ERROR, message, RetryLater(wait) if wait else None)
