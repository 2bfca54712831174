"""The client for XRI authorities of either dialect."""

from collections.abc import Sequence
from urllib.parse import urlsplit, urlunsplit

import msgspec
from msgspec.structs import replace
from twisted.internet.interfaces import IReactorTime
from zope.interface import implementer

from gateway.client.http import Fetched, HttpClient
from gateway.core.clock import wall_time
from gateway.core.interfaces import IUpstream
from gateway.core.text import one_line
from gateway.core.upstream.budget import Budget
from gateway.core.upstream.messages import Answer, CacheEntry, Question, Reply
from gateway.parsing.xml import Element, serialise
from gateway.protocols.xri.client.checks import (
    NO_SUCH_NAME,
    Checker,
    Step,
    resolves,
    unusable,
    via_proxy,
)
from gateway.protocols.xri.formats import trust
from gateway.protocols.xri.formats.descriptor import (
    TRUSTED_TYPE,
    XRDS_TYPE,
    XRID_TYPE,
    BadDescriptor,
    Descriptor,
)
from gateway.protocols.xri.formats.documents import read_descriptor, split_document
from gateway.protocols.xri.syntax.equivalence import authority_of, is_iri_authority
from gateway.protocols.xri.values import Status, parameters_of
from gateway.signing.xmldsig import inherit_xml_attributes

_ERROR_HEADERS = ("Allow", "Retry-After", "WWW-Authenticate")


@implementer(IUpstream)
class XriUpstream:
    """Asks an XRI authority, or a proxy resolver, for descriptors."""

    stepwise = True

    def __init__(
        self, clock: IReactorTime, http: HttpClient, allow_sha1: bool, gives_fields: bool
    ) -> None:
        self._clock = clock
        self._http = http
        self._checker = Checker(clock, allow_sha1, gives_fields)

    def read(self, question: Question, entries: Sequence[CacheEntry]) -> Answer:
        return self._checker.answer(question, [Step(entry) for entry in entries])

    async def fetch(self, address: str, question: Question, budget: Budget) -> Reply:
        steps = await self._ask(address, question, budget)
        first, end = steps[0].entry, question.start + 1
        denied = first.negative and msgspec.json.decode(first.body, type=Status) in NO_SUCH_NAME
        if denied and len(question.steps) > end and not via_proxy(question):
            # A server without lookahead denies the whole run, though its first may well exist.
            budget.spend()
            written = question.written_steps[:end]
            alone = replace(question, steps=question.steps[:end], written_steps=written)
            steps = await self._ask(address, alone, budget)
        return Reply(self._checker.answer(question, steps), tuple(step.entry for step in steps))

    async def _ask(self, address: str, question: Question, budget: Budget) -> list[Step]:
        parameters = parameters_of(question)
        dialect = next(a.dialect for a in parameters.authorities if a.uri == address)
        accept = TRUSTED_TYPE if parameters.trusted else XRID_TYPE
        if dialect == "xrds":
            accept = f"{XRDS_TYPE};https={str(parameters.https).lower()};saml=false"
        elif parameters.is_named and not parameters.trusted and not via_proxy(question):
            accept = f"{XRID_TYPE}, {XRDS_TYPE};q=0.5"
        url, configured = _url(address, question), question.delegation.is_configured(address)
        fetched = await self._http.get(
            url,
            accept,
            configured,
            budget,
            parameters.https,
            self._has_expired,
            tokens=question.delegation.tokens,
        )
        failed = 400 <= fetched.status < 600
        if not failed and not 200 <= fetched.status < 300:
            raise unusable(address, f"it has the HTTP status {fetched.status}")
        try:
            steps, is_whole = self._steps(address, fetched, question)
        except BadDescriptor as error:
            if not failed:
                raise unusable(address, error) from None
            # The body of an error may hold a partial chain, or anything else.
            steps, is_whole = [], True
        if failed and is_whole and not (steps and steps[-1].entry.negative):
            missing = fetched.status in (404, 410) and dialect == "xrid"
            status = Status(222 if missing else 220, fetched.status, _passed_on(fetched))
            if not via_proxy(question):
                del steps[max(len(question.steps) - question.start - 1, 0) :]
            steps.append(self._refusal(address, fetched, status, f"HTTP {fetched.status}"))
        return steps

    def _has_expired(self, body: bytes) -> bool:
        """Whether a descriptor in the body has expired, which overrules HTTP (section 2.7)."""
        try:
            ends = [_stated_expiry(read_descriptor(each), each) for each in split_document(body)]
        except BadDescriptor:
            return True
        return min(ends) <= wall_time(self._clock)

    def _steps(self, address: str, fetched: Fetched, question: Question) -> tuple[list[Step], bool]:
        """A step for each descriptor, and whether all of them could be read."""
        elements = split_document(fetched.body)
        if len(elements) > max(len(question.steps) - question.start, 1) and not via_proxy(question):
            raise BadDescriptor("it has more descriptors than were asked for")
        steps: list[Step] = []
        for element in elements:
            try:
                descriptor = read_descriptor(element)
                stated = _stated_expiry(descriptor, element)
            except BadDescriptor:
                if not steps or via_proxy(question):
                    raise
                return steps, False
            if descriptor.status != 100:
                name = question.steps[: question.start + len(steps) + 1]
                if steps and descriptor.resolved and not resolves(descriptor, name):
                    break  # about some later step, so the next must be asked for on its own
                message = f"status {descriptor.status} {one_line(descriptor.message)[:200]}"
                steps.append(self._refusal(address, fetched, Status(descriptor.status), message))
                break
            inherit_xml_attributes(element)
            entry = self._http.entry(address, fetched, serialise(element), stated=stated)
            steps.append(Step(entry, descriptor))
        return steps, True

    def _refusal(self, address: str, fetched: Fetched, status: Status, message: str) -> Step:
        entry = self._http.entry(address, fetched, msgspec.json.encode(status), negative=True)
        expires = entry.expires if status in NO_SUCH_NAME else 0
        return Step(replace(entry, expires=expires, note=message.strip()))


def _stated_expiry(descriptor: Descriptor, element: Element) -> float:
    return min(descriptor.expires, trust.asserted_until(element))


def _passed_on(fetched: Fetched) -> tuple[tuple[str, str], ...]:
    """The headers without which a client cannot act on an error that is passed through."""
    if fetched.status in (404, 410):
        return ()
    return tuple(
        (name, value) for name in _ERROR_HEADERS if (value := fetched.header(name.lower()))
    )


def _url(address: str, question: Question) -> str:
    """Return the URL to ask, with the sub-segments at the end of its path (section 2.2.4.1)."""
    asked = "".join(question.written_steps[question.start :])
    if via_proxy(question):
        asked = authority_of(question.written_steps)
    elif not asked or is_iri_authority(question.steps):
        return address
    parts = urlsplit(address)
    path = f"{parts.path.removesuffix('/')}/{asked}"
    return urlunsplit((parts.scheme, parts.netloc, path, parts.query, ""))
