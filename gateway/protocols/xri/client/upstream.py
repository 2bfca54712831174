"""The client for XRI authorities of either dialect."""

import re
from collections.abc import Sequence
from urllib.parse import urlsplit, urlunsplit

import msgspec
from msgspec.structs import replace
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from zope.interface import implementer

from gateway.client.http import Fetched, HttpClient
from gateway.core.budget import Budget
from gateway.core.interfaces import IUpstream
from gateway.core.messages import Answer, CacheEntry, Question, Reply
from gateway.core.text import one_line
from gateway.core.values import NEVER, Fault, InvalidIdentifier, Problem, Record, ResolutionError
from gateway.parsing.xml import Element, parse_xml, serialise
from gateway.protocols.xri.client.referrals import authorities_of, synonyms_of
from gateway.protocols.xri.formats import trust, xrid
from gateway.protocols.xri.formats.descriptor import (
    TRUSTED_TYPE,
    XRDS_TYPE,
    XRID_TYPE,
    BadDescriptor,
    Descriptor,
)
from gateway.protocols.xri.formats.documents import read_descriptor, split_document
from gateway.protocols.xri.syntax.equivalence import (
    authority_of,
    identifier_of,
    is_iri_authority,
    same_host,
    same_identifier,
    steps_of,
)
from gateway.protocols.xri.syntax.normal_forms import UriNormal, from_uri
from gateway.protocols.xri.syntax.parser import parse
from gateway.protocols.xri.values import Authority, Parameters, Status
from gateway.signing.keys import BadSignature
from gateway.signing.xmldsig import inherit_xml_attributes

_NO_SUCH_NAME = (Status(222, 404), Status(222, 410), Status(220, 404), Status(222), Status(224))
_ERROR_HEADERS = ("Allow", "Retry-After", "WWW-Authenticate")
_HEADER_VALUE = re.compile(r"[ -~]{1,1024}")


@implementer(IUpstream)
class XriUpstream:
    stepwise = True

    def __init__(self, clock: IReactorTime, http: HttpClient, allow_sha1: bool) -> None:
        self._clock = clock
        self._http = http
        self._allow_sha1 = allow_sha1

    def fetch(self, address: str, question: Question, budget: Budget) -> Deferred[Reply]:
        return Deferred.fromCoroutine(self._fetch(address, question, budget))

    def read(self, question: Question, reply: Reply) -> Answer:
        address = reply.entries[0].address
        try:
            return self._read(question, reply.entries)
        except BadSignature as error:
            message = f"a descriptor from {address} is not trusted: {error}"
            raise ResolutionError(Fault.UNTRUSTED, message) from None
        except ValueError as error:
            raise _unusable(address, error) from None

    async def _fetch(self, address: str, question: Question, budget: Budget) -> Reply:
        reply = await self._ask(address, question, budget)
        first, end = reply.entries[0], question.start + 1
        denied = first.negative and msgspec.json.decode(first.body, type=Status) in _NO_SUCH_NAME
        if denied and len(question.steps) > end and not _via_proxy(question):
            # A server without lookahead denies the whole run, though its first may well exist.
            budget.spend()
            alone = replace(
                question, steps=question.steps[:end], written_steps=question.written_steps[:end]
            )
            return await self._ask(address, alone, budget)
        return reply

    async def _ask(self, address: str, question: Question, budget: Budget) -> Reply:
        parameters: Parameters = question.delegation.parameters
        dialect = next(a.dialect for a in parameters.authorities if a.uri == address)
        accept = TRUSTED_TYPE if parameters.trusted else XRID_TYPE
        if dialect == "xrds":
            accept = f"{XRDS_TYPE};https={str(parameters.https).lower()};saml=false"
        url, configured = _url(address, question), question.delegation.configured
        fetched = await self._http.get(
            url, accept, configured, budget, parameters.https, self._has_expired
        )
        failed = 400 <= fetched.status < 600
        if not failed and not 200 <= fetched.status < 300:
            raise _unusable(address, f"it has the HTTP status {fetched.status}")
        try:
            entries, is_whole = self._entries(address, fetched, question)
        except BadDescriptor as error:
            if not failed:
                raise _unusable(address, error) from None
            entries, is_whole = (
                [],
                True,
            )  # the body of an error may hold a partial chain, or anything else
        if failed and is_whole and not (entries and entries[-1].negative):
            missing = fetched.status in (404, 410) and dialect == "xrid"
            status = Status(222 if missing else 220, fetched.status, _passed_on(fetched))
            if not _via_proxy(question):
                del entries[max(len(question.steps) - question.start - 1, 0) :]
            entries.append(self._refusal(address, fetched, status, f"HTTP {fetched.status}"))
        return Reply(tuple(entries))

    def _has_expired(self, body: bytes) -> bool:
        """Section 2.7: such a descriptor is discarded, whatever HTTP would allow."""
        try:
            ends = [_stated_expiry(read_descriptor(each), each) for each in split_document(body)]
        except BadDescriptor:
            return True
        return min(ends) <= self._clock.seconds()

    def _entries(
        self, address: str, fetched: Fetched, question: Question
    ) -> tuple[list[CacheEntry], bool]:
        """A part for each descriptor, and whether all of them could be read."""
        elements = split_document(fetched.body)
        if len(elements) > max(len(question.steps) - question.start, 1) and not _via_proxy(
            question
        ):
            raise BadDescriptor("it has more descriptors than were asked for")
        entries: list[CacheEntry] = []
        for element in elements:
            try:
                descriptor = read_descriptor(element)
                stated = _stated_expiry(descriptor, element)
            except BadDescriptor:
                if not entries or _via_proxy(question):
                    raise
                return entries, False
            if descriptor.status != 100:
                steps = question.steps[: question.start + len(entries) + 1]
                if entries and descriptor.resolved and not _resolves(descriptor, steps):
                    break  # about some later step, so the next must be asked for on its own
                message = f"status {descriptor.status} {one_line(descriptor.message)[:200]}"
                entries.append(self._refusal(address, fetched, Status(descriptor.status), message))
                break
            inherit_xml_attributes(element)
            entries.append(self._http.entry(address, fetched, serialise(element), stated=stated))
        return entries, True

    def _refusal(self, address: str, fetched: Fetched, status: Status, message: str) -> CacheEntry:
        entry = self._http.entry(address, fetched, msgspec.json.encode(status), negative=True)
        expires = entry.expires if status in _NO_SUCH_NAME else 0
        return replace(entry, expires=expires, note=message.strip())

    def _read(self, question: Question, entries: Sequence[CacheEntry]) -> Answer:
        parameters: Parameters = question.delegation.parameters
        signers = [a for a in parameters.authorities if a.uri == entries[0].address]
        records: list[Record] = []
        expires = NEVER
        for entry in entries:
            if entry.negative:
                return _refused(entry, records, expires)
            try:
                descriptor = self._check(
                    entry, signers, parameters, _via_proxy(question) and not records
                )
                records.append(_record(descriptor, entry, question, records, entry is entries[-1]))
            except (ValueError, ResolutionError):
                if not records or _via_proxy(question):
                    raise
                break  # the steps before it stand, and its own authority is asked for this one
            expires = min(expires, entry.expires)
            signers = authorities_of(descriptor, parameters.trusted, parameters.https)
            if descriptor.refs or descriptor.redirects or not signers:
                # Whatever follows is not this descriptor's to vouch for.
                if entry is entries[-1] or not _via_proxy(question) or parameters.trusted:
                    break
        return Answer(tuple(records), expires=expires, verified=parameters.trusted)

    def _check(
        self, entry: CacheEntry, signers: list[Authority], parameters: Parameters, is_root: bool
    ) -> Descriptor:
        element = parse_xml(entry.body)
        descriptor = replace(read_descriptor(element), source=entry.address)
        if parameters.trusted:
            if is_root:  # its own signature, by the client's key, vouches for its id
                signers = [replace(signers[0], id=descriptor.provider_id or "")]
            self._verify(element, descriptor, signers)
            descriptor = replace(descriptor, verified=True)
        if descriptor.expires <= self._clock.seconds():
            raise BadDescriptor("a descriptor has expired")
        return descriptor

    def _verify(self, element: Element, descriptor: Descriptor, signers: list[Authority]) -> None:
        if not xrid.is_descriptor(element):
            raise BadSignature("it is not an XRID")
        refusal = BadSignature("AuthorityID is not the expected one")
        for identity, key in {(a.id, a.key) for a in signers if a.id == descriptor.provider_id}:
            try:
                now = self._clock.seconds()
                return trust.verify(element, descriptor, identity, key, now, self._allow_sha1)
            except BadSignature as error:
                refusal = error
        raise refusal


def _stated_expiry(descriptor: Descriptor, element: Element) -> float:
    return min(descriptor.expires, trust.asserted_until(element))


def _passed_on(fetched: Fetched) -> tuple[tuple[str, str], ...]:
    """The headers without which a client cannot act on an error that is passed through."""
    if fetched.status in (404, 410):
        return ()
    found = ((name, fetched.headers.get(name.lower(), "")) for name in _ERROR_HEADERS)
    return tuple((name, value) for name, value in found if _HEADER_VALUE.fullmatch(value))


def _via_proxy(question: Question) -> bool:
    return question.start == 0 and question.options is not None and bool(question.options.server)


def _url(address: str, question: Question) -> str:
    """Section 2.2.4.1: the sub-segments go at the end of the path."""
    asked = "".join(question.written_steps[question.start :])
    if _via_proxy(question):
        asked = authority_of(question.written_steps)
    elif not asked or is_iri_authority(question.steps):
        return address
    parts = urlsplit(address)
    path = f"{parts.path.removesuffix('/')}/{asked}"
    return urlunsplit((parts.scheme, parts.netloc, path, parts.query, ""))


def _record(
    descriptor: Descriptor, entry: CacheEntry, question: Question, before: list[Record], last: bool
) -> Record:
    parameters: Parameters = question.delegation.parameters
    steps = question.steps[: question.start + len(before) + 1]
    if parameters.synonyms is not None:
        if descriptor.dialect != "xrds":
            raise BadDescriptor("a Redirect must lead to an XRD")
        for kind, synonym in synonyms_of(descriptor):
            if not any(
                k == kind and _same_synonym(synonym, known) for k, known in parameters.synonyms
            ):
                message = f"the descriptor at {entry.address} claims another identifier"
                raise ResolutionError(Fault.BAD_REDIRECT, message, Status(253))
        descriptor = replace(descriptor, resolved=UriNormal(question.written_steps[-1]))
    elif _via_proxy(question) and not parameters.trusted:
        # A proxy has followed any redirect, so its chain may be that of another XRI.
        names = [from_uri(d.resolved) for d in (*(r.detail for r in before), descriptor)]
        steps = question.steps if last else steps[: len(question.steps) - 1]
        return Record(identifier_of(tuple(names)), steps, {}, entry.body, detail=descriptor)
    elif len(steps) <= len(before) or not _resolves(descriptor, steps):
        message = f"{entry.address} described {descriptor.resolved[:80]!r}, which was not asked for"
        raise ResolutionError(Fault.BAD_ANSWER, message, Status(223))
    return Record(identifier_of(steps), steps, {}, entry.body, detail=descriptor)


def _resolves(descriptor: Descriptor, steps: tuple[str, ...]) -> bool:
    if not descriptor.resolved:
        return is_iri_authority(steps)
    text = from_uri(descriptor.resolved)
    try:
        xri = parse(text if len(steps) == 1 else f"(){text}")
        found = steps_of(xri)[len(steps) > 1 :]
    except InvalidIdentifier:
        return False
    if xri.local_part:
        return False
    return same_host(found[0], steps[0]) if is_iri_authority(steps) else found == steps[-1:]


def _same_synonym(one: str, other: str) -> bool:
    return one.lower() == other.lower() or same_identifier(
        from_uri(UriNormal(one)), from_uri(UriNormal(other))
    )


def _refused(entry: CacheEntry, records: list[Record], expires: float) -> Answer:
    status = msgspec.json.decode(entry.body, type=Status)
    problem = Problem(Fault.UPSTREAM_ERROR, f"{entry.address} answered {entry.note}", status)
    if status not in _NO_SUCH_NAME:
        return Answer(tuple(records), problem=problem, expires=expires)
    return Answer(tuple(records), True, problem, min(expires, entry.expires))


def _unusable(address: str, reason: object) -> ResolutionError:
    return ResolutionError(
        Fault.BAD_ANSWER, f"the answer of {address} is unusable: {reason}", Status(322)
    )
