"""The checks on an upstream's descriptors, whether fresh or cached. No I/O."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
from msgspec.structs import replace
from twisted.internet.interfaces import IReactorTime

from gateway.core.clock import wall_time
from gateway.core.upstream.messages import Answer, CacheEntry, Question
from gateway.core.values import NEVER, Fault, InvalidIdentifier, Problem, Record, ResolutionError
from gateway.parsing.xml import Element, parse_xml
from gateway.protocols.xri.client.fields import fields_of
from gateway.protocols.xri.client.referrals import authorities_of, synonyms_of
from gateway.protocols.xri.formats import trust, xrid
from gateway.protocols.xri.formats.descriptor import BadDescriptor, Descriptor, descriptor_of
from gateway.protocols.xri.formats.documents import read_descriptor
from gateway.protocols.xri.syntax.equivalence import (
    identifier_of,
    is_iri_authority,
    same_host,
    same_identifier,
    steps_of,
)
from gateway.protocols.xri.syntax.normal_forms import UriNormal, from_uri
from gateway.protocols.xri.syntax.parser import parse
from gateway.protocols.xri.values import Authority, Parameters, Status, options_of, parameters_of
from gateway.signing.keys import BadSignature

NO_SUCH_NAME = (Status(222, 404), Status(222, 410), Status(220, 404), Status(222), Status(224))


class Step(NamedTuple):
    """What an upstream said of one sub-segment."""

    entry: CacheEntry
    descriptor: Descriptor | None = None  # if it has been parsed already


class Checker:
    """Turns the steps of an upstream's answer into records, as far as they can be believed."""

    def __init__(self, clock: IReactorTime, allow_sha1: bool, gives_fields: bool) -> None:
        """Only a program reads a record's fields, so a server is spared making them."""
        self._gives_fields = gives_fields
        self._clock = clock
        self._allow_sha1 = allow_sha1

    def answer(self, question: Question, steps: Sequence[Step]) -> Answer:
        address = steps[0].entry.address
        try:
            return self._read(question, steps)
        except BadSignature as error:
            message = f"a descriptor from {address} is not trusted: {error}"
            raise ResolutionError(Fault.UNTRUSTED, message) from None
        except ValueError as error:
            raise unusable(address, error) from None

    def _read(self, question: Question, steps: Sequence[Step]) -> Answer:
        parameters = parameters_of(question)
        signers = [a for a in parameters.authorities if a.uri == steps[0].entry.address]
        records: list[Record] = []
        expires = NEVER
        for step in steps:
            entry = step.entry
            if entry.negative:
                return _refused(entry, records, expires)
            try:
                is_first = parameters.is_named and not records
                descriptor = self._check(step, signers, parameters, is_first)
                record = _record(descriptor, entry, question, records, step is steps[-1])
            except (ValueError, ResolutionError):
                if not records or via_proxy(question):
                    raise
                break  # the steps before it stand, and its own authority is asked for this one
            if self._gives_fields:
                record = replace(record, fields=fields_of(descriptor))
            records.append(record)
            expires = min(expires, entry.expires)
            signers = authorities_of(descriptor, parameters.trusted, parameters.https)
            if descriptor.refs or descriptor.redirects or not signers:
                # Whatever follows is not this descriptor's to vouch for.
                if step is steps[-1] or not via_proxy(question) or parameters.trusted:
                    break
        return Answer(tuple(records), expires=expires, verified=parameters.trusted)

    def _check(
        self, step: Step, signers: list[Authority], parameters: Parameters, is_first: bool
    ) -> Descriptor:
        if step.descriptor is not None and not parameters.trusted:
            descriptor = step.descriptor
        else:
            # A signature is checked on the bytes that are passed on, out of their document.
            element = parse_xml(step.entry.body)
            descriptor = read_descriptor(element)
            if parameters.trusted:
                if is_first:  # its signature, by the asker's key, vouches for its id
                    signers = [replace(signers[0], id=descriptor.provider_id or "")]
                self._verify(element, descriptor, signers)
        if descriptor.expires <= wall_time(self._clock):
            raise BadDescriptor("a descriptor has expired")
        return replace(descriptor, source=step.entry.address, verified=parameters.trusted)

    def _verify(self, element: Element, descriptor: Descriptor, signers: list[Authority]) -> None:
        if not xrid.is_descriptor(element):
            raise BadSignature("it is not an XRID")
        refusal = BadSignature("AuthorityID is not the expected one")
        for identity, key in {(a.id, a.key) for a in signers if a.id == descriptor.provider_id}:
            try:
                now = wall_time(self._clock)
                return trust.verify(element, descriptor, identity, key, now, self._allow_sha1)
            except BadSignature as error:
                refusal = error
        raise refusal


def via_proxy(question: Question) -> bool:
    return question.start == 0 and bool(options_of(question).server)


def _record(
    descriptor: Descriptor, entry: CacheEntry, question: Question, before: list[Record], last: bool
) -> Record:
    parameters = parameters_of(question)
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
    elif via_proxy(question) and not parameters.trusted:
        # A proxy has followed any redirect, so its chain may be that of another XRI.
        names = [from_uri(d.resolved) for d in (*(descriptor_of(r) for r in before), descriptor)]
        steps = question.steps if last else steps[: len(question.steps) - 1]
        return Record(identifier_of(tuple(names)), steps, {}, entry.body, detail=descriptor)
    elif len(steps) <= len(before) or not resolves(descriptor, steps):
        message = f"{entry.address} described {descriptor.resolved[:80]!r}, which was not asked for"
        raise ResolutionError(Fault.BAD_ANSWER, message, Status(223))
    return Record(identifier_of(steps), steps, {}, entry.body, detail=descriptor)


def resolves(descriptor: Descriptor, steps: tuple[str, ...]) -> bool:
    if not descriptor.resolved:
        return is_iri_authority(steps)
    text = from_uri(descriptor.resolved)
    if len(steps) > 1 and text == steps[-1]:
        return True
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
    if status not in NO_SUCH_NAME:
        return Answer(tuple(records), problem=problem, expires=expires)
    return Answer(tuple(records), True, problem, min(expires, entry.expires))


def unusable(address: str, reason: object) -> ResolutionError:
    return ResolutionError(
        Fault.BAD_ANSWER, f"the answer of {address} is unusable: {reason}", Status(322)
    )
