"""The IIIDAP client."""

from typing import Any

import msgspec
from twisted.internet.defer import Deferred
from zope.interface import implementer

from gateway.core.asking import Answer, Question, Reply
from gateway.core.budget import Budget
from gateway.core.interfaces import IUpstream
from gateway.core.scheme import Findings
from gateway.core.values import Fault, Record, Unanswered
from gateway.iiidap.records import SERVICE, check_members, is_private
from gateway.iiidap.route import MEDIA_TYPE
from gateway.iiidap.scheme import IiidapScheme, lookup_url
from gateway.net.http_client import HttpClient


@implementer(IUpstream)
class IiidapUpstream:
    stepwise = False

    def __init__(self, scheme: IiidapScheme, http: HttpClient) -> None:
        self._scheme = scheme
        self._http = http

    def fetch(self, address: str, question: Question, budget: Budget) -> Deferred[Reply]:
        return Deferred.fromCoroutine(self._fetch(address, question, budget))

    def read(self, question: Question, reply: Reply) -> Answer:
        part = reply.parts[0]
        if part.negative:
            return Answer((), denied=True, expires=part.expires)
        try:
            members = msgspec.json.decode(part.body, type=dict[str, Any])
        except (ValueError, RecursionError):
            raise Unanswered(Fault.BAD_ANSWER, f"{part.address} sent no JSON object") from None
        if members.get("identifier") != ".".join(question.steps):
            raise Unanswered(Fault.BAD_ANSWER, f"{part.address} answered about another identifier")
        members.pop(SERVICE, None)
        # Our own privacy rules hold even where an upstream is careless.
        members = check_members(members, Findings())
        if is_private(members):
            return Answer((), denied=True, expires=part.expires)
        fields = self._scheme.disclose(members, frozenset(), False)
        record = Record(self._scheme.format(question.steps), question.steps, fields, part.body)
        return Answer((record,), expires=part.expires)

    async def _fetch(self, address: str, question: Question, budget: Budget) -> Reply:
        url = lookup_url(address, question.steps)
        fetched = await self._http.get(url, MEDIA_TYPE, question.delegation.configured, budget)
        if fetched.status not in (200, 404):
            raise Unanswered(Fault.UPSTREAM_ERROR, f"{address} answered HTTP {fetched.status}")
        missing = fetched.status == 404
        body = b"" if missing else fetched.body
        return Reply((self._http.part(address, fetched, body, missing),))
