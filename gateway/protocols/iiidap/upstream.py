"""The IIIDAP client."""

from collections.abc import Sequence
from typing import Any

import msgspec
from twisted.internet.defer import Deferred
from zope.interface import implementer

from gateway.client.http import HttpClient
from gateway.core.interfaces import IUpstream
from gateway.core.upstream.budget import Budget
from gateway.core.upstream.messages import Answer, CacheEntry, Question, Reply
from gateway.core.values import Fault, Record, ResolutionError
from gateway.protocols.iiidap.namespace import IiidapNamespace, lookup_url
from gateway.protocols.iiidap.records import SERVICE, check_members, is_private
from gateway.protocols.iiidap.route import MEDIA_TYPE, RetryLater
from gateway.records.findings import Diagnostics


@implementer(IUpstream)
class IiidapUpstream:
    """Asks the IIIDAP server to which a prefix is delegated."""

    stepwise = False

    def __init__(self, namespace: IiidapNamespace, http: HttpClient) -> None:
        self._namespace = namespace
        self._http = http

    def fetch(self, address: str, question: Question, budget: Budget) -> Deferred[Reply]:
        return Deferred.fromCoroutine(self._fetch(address, question, budget))

    def read(self, question: Question, entries: Sequence[CacheEntry]) -> Answer:
        entry = entries[0]
        if entry.negative:
            return Answer((), denied=True, expires=entry.expires)
        try:
            members = msgspec.json.decode(entry.body, type=dict[str, Any])
        except (ValueError, RecursionError):
            raise ResolutionError(
                Fault.BAD_ANSWER, f"{entry.address} sent no JSON object"
            ) from None
        if members.get("identifier") != ".".join(question.steps):
            raise ResolutionError(
                Fault.BAD_ANSWER, f"{entry.address} answered about another identifier"
            )
        members.pop(SERVICE, None)
        # Our own privacy rules hold even where an upstream is careless.
        if is_private(members):
            return Answer((), denied=True, expires=entry.expires)
        fields = self._namespace.privacy.disclose(
            check_members(members, Diagnostics()), frozenset(), False
        )
        record = Record(self._namespace.format(question.steps), question.steps, fields, entry.body)
        return Answer((record,), expires=entry.expires)

    async def _fetch(self, address: str, question: Question, budget: Budget) -> Reply:
        url = lookup_url(address, question.steps)
        fetched = await self._http.get(
            url, MEDIA_TYPE, question.delegation.is_configured(address), budget
        )
        if fetched.status not in (200, 404):
            wait = fetched.header("retry-after") if fetched.status in (429, 503) else None
            message = f"{address} answered HTTP {fetched.status}"
            raise ResolutionError(Fault.UPSTREAM_ERROR, message, RetryLater(wait) if wait else None)
        missing = fetched.status == 404
        body = b"" if missing else fetched.body
        entries = (self._http.entry(address, fetched, body, missing),)
        return Reply(self.read(question, entries), entries)
