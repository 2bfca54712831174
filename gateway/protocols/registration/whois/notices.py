"""Telling from a run of answers that a server refuses every query, whatever its words are."""

import hashlib
import re
import secrets
from functools import lru_cache, partial

from msgspec.structs import replace
from twisted.internet.defer import Deferred

from gateway.client.dialer import Dialer
from gateway.client.lines import ask_line, dial
from gateway.core.deferreds import within
from gateway.core.upstream.pauses import Doubt, Pauses, Reading
from gateway.core.values import Fault, ResolutionError
from gateway.parsing.hosts import host_of
from gateway.protocols.registration.routing.backend import Backend
from gateway.protocols.registration.routing.queries import read_query
from gateway.protocols.registration.whois.namespace import Relayed
from gateway.protocols.registration.whois.verdicts import (
    JUDGED,
    Verdict,
    judge,
    names_object,
    without_query,
)

# A notice is short, or follows a banner; it is not in the middle of a long answer.
_NOTICE_ZONE = 2048
_PROBE_TIME = 5.0
_VARYING = re.compile(rb"\b[a-z]*+[0-9]\w*+|[^a-z\x80-\xff]++")
_COMMENT = re.compile(rb"^[%#].*", re.MULTILINE)
_PHRASE = re.compile(rb"[^\n:]*?[a-z\x80-\xff]{3} ++[a-z\x80-\xff]{3}[^\n:]*+")
_ANY_REFUSAL = b"refusal"

_host_of = lru_cache(maxsize=256)(host_of)


def judge_for(backend: Backend, answer: bytes, line: bytes) -> Verdict:
    """Judge an answer, by the operator's patterns first."""
    if backend.notice_patterns:
        is_short = len(answer) <= 2 * _NOTICE_ZONE
        ends = answer if is_short else answer[:_NOTICE_ZONE] + answer[-_NOTICE_ZONE:]
        if any(pattern.is_in(ends) for pattern in backend.notice_patterns):
            return Verdict.REFUSAL
    verdict = judge(answer, line)
    if verdict is not Verdict.NO_MATCH and _is_marked_as_record(backend, answer):
        return Verdict.RECORD
    return verdict


def _is_marked_as_record(backend: Backend, answer: bytes) -> bool:
    return any(pattern.is_in(answer[:JUDGED]) for pattern in backend.record_patterns)


class Notices:
    """Gives the core the evidence on which it pauses a server."""

    def __init__(self, dialer: Dialer, pauses: Pauses) -> None:
        self._dialer = dialer
        self._pauses = pauses

    async def weigh(
        self, address: str, relayed: Relayed, line: bytes, answer: bytes, verdict: Verdict
    ) -> Verdict:
        """The verdict, now that the server's earlier answers are taken into account."""
        host, backend, client = _host_of(address), relayed.backend, relayed.client.who.key
        is_told = backend.settings.client_address != "none" and not relayed.referral
        only_for = client if is_told else ""
        is_record = verdict in (Verdict.RECORD, Verdict.PARTIAL)
        if (
            len(answer) > JUDGED
            or verdict is Verdict.UNSERVED
            or _is_marked_as_record(backend, answer)
        ):
            self._pauses.note_answer(host, None, only_for)
        elif is_record and names_object(answer):
            self._pauses.note_answer(host, _text(line), only_for)
        else:
            doubt = _doubt(answer, line, verdict)
            doubt = replace(doubt, probe=partial(self._probe, address, relayed, doubt.text))
            if await self._pauses.weigh(host, doubt, client, only_for):
                return Verdict.REFUSAL
        return verdict

    async def _probe(self, address: str, relayed: Relayed, text: bytes, query: str) -> bool | None:
        clock, line = self._dialer.reactor, query.encode("latin-1")
        asking = Deferred.fromCoroutine(self._ask(address, relayed, line))
        try:
            answer = await within(asking, _PROBE_TIME, clock, _too_slow)
        except ResolutionError as error:
            return None if error.problem.fault is Fault.LIMIT else False
        verdict = judge_for(relayed.backend, answer, line)
        return verdict is not Verdict.REFUSAL and _gist(answer, line, verdict) != text

    async def _ask(self, address: str, relayed: Relayed, line: bytes) -> bytes:
        """Send a probe, within the server's limits like any query."""
        slots = relayed.backend.slots_at(host_of(address))
        if slots.pace is not None:
            await slots.pace.wait(self._dialer.reactor.seconds() + _PROBE_TIME / 2)
        release = await slots.take(None, _PROBE_TIME / 2)
        try:
            endpoint = dial(self._dialer, address, not relayed.referral)
            sent = line if relayed.referral else relayed.client.introduced(line)
            return (await ask_line(endpoint, address, sent, 4 * JUDGED, partial=True)).data
        finally:
            release()


def _too_slow() -> ResolutionError:
    """Return the error for a slow probe, which is no evidence that the server refuses."""
    return ResolutionError(Fault.LIMIT, "the probe took too long")


def _gist(answer: bytes, line: bytes, verdict: Verdict) -> bytes:
    """Return a digest of an answer that ignores numbers and the query that it repeats."""
    if verdict is Verdict.REFUSAL:
        return _ANY_REFUSAL
    text = _VARYING.sub(b"", without_query(answer.lower(), line, every_word=True))
    return hashlib.blake2s(text, digest_size=8).digest()


def _doubt(answer: bytes, line: bytes, verdict: Verdict) -> Doubt:
    is_record = verdict in (Verdict.RECORD, Verdict.PARTIAL)
    said = without_query(answer.lower(), line, every_word=True).strip()
    is_phrase = _PHRASE.fullmatch(_COMMENT.sub(b"", said).strip())
    if verdict is Verdict.REFUSAL:
        reading = Reading.REFUSAL
    elif not said or verdict is Verdict.NO_MATCH or (is_record and not is_phrase):
        reading = Reading.ANSWER
    else:
        reading = Reading.UNKNOWN
    return Doubt(_gist(answer, line, verdict), _text(line), reading, invented=_invented(line))


def _text(line: bytes) -> str:
    return line.strip().decode("latin-1")


def _invented(line: bytes) -> str | None:
    """Return the same query for a made-up name beside the one that was refused."""
    subject, text = read_query(line).subject, _text(line)
    if subject is None or subject.kind != "domain" or "." not in subject.text:
        return None
    name = f"probe-{secrets.token_hex(4)}.{subject.text.partition('.')[2]}"
    invented, count = re.subn(re.escape(subject.text), name, text, flags=re.IGNORECASE)
    return invented if count else name
