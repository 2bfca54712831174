"""The WHOIS client: bytes out, bytes in."""

from collections.abc import Awaitable, Sequence
from functools import lru_cache, partial
from typing import Any

from zope.interface import implementer

from gateway.client.dialer import Dialer
from gateway.client.lines import LineReply, ask_line, dial
from gateway.config.settings import Settings
from gateway.core.interfaces import IUpstream
from gateway.core.upstream.budget import Budget
from gateway.core.upstream.messages import Answer, CacheEntry, Question, Reply
from gateway.core.upstream.pauses import Pauses
from gateway.core.values import Fault, Record, RecordDetail, Refused, ResolutionError, expect
from gateway.protocols.registration.whois.backend_side import BackendSide
from gateway.protocols.registration.whois.client_side import Asker, peer_of
from gateway.protocols.registration.whois.namespace import CutAnswer, NoRecord, OpenAnswer, Relayed
from gateway.protocols.registration.whois.notices import Notices, judge_for
from gateway.protocols.registration.whois.verdicts import JUDGED, Verdict, names_object

# How long an answer that could be cached is held back in the hope that it ends.
_GATHER = 2.0
# How long text that is no record is held back, in case it is a greeting or a notice.
_DOUBT = 5.0
# How long a server gets to greet, and for how long its greeting or its silence is remembered.
_GREETING, _GREETING_KEPT = 2.0, 300
_LONGEST_GREETING = 4096
# Where a verdict serves only to notice throttling, one record in this many seconds is enough.
_BETWEEN_VERDICTS = 0.01
_ENDPOINTS = 256
_ANSWERS = (Verdict.RECORD, Verdict.NO_MATCH, Verdict.PARTIAL)


@implementer(IUpstream)
class WhoisUpstream:
    """Asks a backend, or a server that a backend's answer names."""

    stepwise = False

    def __init__(self, dialer: Dialer, pauses: Pauses, settings: Settings) -> None:
        self._dial = lru_cache(_ENDPOINTS)(partial(dial, dialer))
        self._clock = dialer.reactor
        self._notices = Notices(dialer, pauses)
        self._limit = settings.limits.upstream_document
        self._negative_ttl = settings.cache.negative_ttl

    def fetch(self, address: str, question: Question, budget: Budget) -> Awaitable[Reply]:
        relayed = expect(Relayed, question.options)
        ask = self._ask_referred if relayed.referral else self._ask_backend
        return ask(address, question, relayed)

    def read(self, question: Question, entries: Sequence[CacheEntry]) -> Answer:
        return _answer(question, entries[0].body, entries[0].expires)

    async def _ask_backend(self, address: str, question: Question, relayed: Relayed) -> Reply:
        settings, client = relayed.backend.settings, relayed.client
        endpoint = self._dial(address, True, settings.connect_timeout)
        session_of = client.who if client.persistent else None
        release = await relayed.backend.slots.take(session_of, settings.first_byte_timeout)
        side = BackendSide(self._clock, release)
        try:
            await endpoint.open(side)
            _refuse_self(address, relayed, side.transport.getPeer())
            if relayed.wants_greeting:
                return await self._greeting(address, question, side, client)
            if relayed.shared:
                side.transport.write(client.opening)
                client.on_activity = side.wake
            else:
                client.attach(side.transport, client.opening)
            verdict = await self._await_answer(address, side, relayed)
            if verdict is not None and (side.closed or side.received):
                start = bytes(side.received[: JUDGED + 1])
                verdict = await self._notices.weigh(address, relayed, client.line, start, verdict)
                if verdict is Verdict.REFUSAL and not side.closed:
                    raise _no_record(address, LineReply(bytes(side.received), True), verdict)
        except BaseException:
            client.detach(side.transport)
            side.hang_up()
            if side.transport is None:
                release()
                relayed.backend.slots.refund()
            raise
        finally:
            client.on_activity = lambda: None
        if side.closed:
            received = LineReply(bytes(side.received), side.closed_cleanly)
            return self._whole(address, question, relayed, received, verdict)
        return Reply(_answer(question, b"", 0, OpenAnswer(side)), live=True)

    async def _greeting(
        self, address: str, question: Question, side: BackendSide, client: Asker
    ) -> Reply:
        side.transport.write(client.opening)
        await side.wait_for(1, _GREETING)
        # What is followed by a close is no greeting, but a notice.
        greeting = b"" if side.closed else bytes(side.received[: side.received.rfind(b"\n") + 1])
        side.hang_up()
        entries = (CacheEntry(address, greeting, self._clock.seconds() + _GREETING_KEPT),)
        return Reply(self.read(question, entries), entries)

    async def _await_answer(
        self, address: str, side: BackendSide, relayed: Relayed
    ) -> Verdict | None:
        """Wait until this is the server that answers. A session, which is not judged, gets None."""
        backend, client, clock = relayed.backend, relayed.client, self._clock
        until = clock.seconds() + backend.settings.first_byte_timeout
        verdict, judged, is_gathering = Verdict.COMMENTS, 0, False
        while not (client.persistent or client.has_said_more):
            size = len(side.received)
            if judged < min(size, JUDGED):
                verdict, judged = self._judge(relayed, bytes(side.received)), size
            is_answer = verdict in _ANSWERS or size >= JUDGED
            if side.closed or size > self._limit or (is_answer and not relayed.shared):
                return verdict
            if is_answer and not is_gathering:
                is_gathering = True
                until = clock.seconds() + min(_GATHER, backend.settings.idle_timeout)
            elif verdict is not Verdict.COMMENTS:
                until = min(until, clock.seconds() + _DOUBT)
            if clock.seconds() >= until:
                if verdict is Verdict.COMMENTS and not is_answer and client.awaits_reply:
                    raise _no_answer(address, side)
                return verdict
            await side.wait_for(size + 1, until - clock.seconds())
        client.on_activity = lambda: None
        if relayed.shared:
            client.attach(side.transport)
        await side.wait_for(1, max(until - clock.seconds(), 0))
        if not side.received and (client.awaits_reply or (side.closed and not side.closed_cleanly)):
            raise _no_answer(address, side)
        return None

    def _judge(self, relayed: Relayed, answer: bytes) -> Verdict:
        """An answer that is passed on in any case needs a close look only now and then."""
        backend, now = relayed.backend, self._clock.seconds()
        if now < backend.next_verdict and names_object(answer):
            return Verdict.RECORD
        verdict = judge_for(backend, answer, relayed.client.line)
        if verdict is Verdict.RECORD and backend.is_only_relayed:
            backend.next_verdict = now + _BETWEEN_VERDICTS
        return verdict

    async def _ask_referred(self, address: str, question: Question, relayed: Relayed) -> Reply:
        """Ask a server that an answer refers to.

        Its answer is never streamed: sharing it is what stops a referral back to us from going on
        for ever.
        """
        backend, line = relayed.backend, question.written_steps[0].encode("latin-1")
        release = await backend.slots_at(address).take(None, backend.settings.first_byte_timeout)
        try:
            received = await ask_line(
                self._dial(address, False, backend.settings.connect_timeout),
                address,
                line,
                self._limit,
                partial=True,
                check_peer=partial(_refuse_self, address, relayed),
            )
        finally:
            release()
        verdict = judge_for(backend, received.data, line)
        verdict = await self._notices.weigh(address, relayed, line, received.data, verdict)
        return self._whole(address, question, relayed, received, verdict)

    def _whole(
        self,
        address: str,
        question: Question,
        relayed: Relayed,
        received: LineReply,
        verdict: Verdict | None,
    ) -> Reply:
        data, backend = received.data, relayed.backend
        if verdict in _ANSWERS and len(data) > JUDGED:
            verdict = judge_for(backend, data, relayed.client.line)  # its end counts too
        # Text with which the last good answer began says nothing about this query.
        is_greeting = backend.last_start.startswith(data.rstrip())
        if verdict is Verdict.UNCLEAR and received.complete and not is_greeting:
            # Returned, not raised: the next address is still tried, but no stale copy overrules it.
            problem = _no_record(address, received, verdict).problem
            return Reply(Answer((), problem=problem, expires=0))
        if verdict is not None and verdict not in _ANSWERS:
            raise _no_record(address, received, verdict)
        if not received.complete:
            return Reply(_answer(question, data, 0, CutAnswer(address)))
        cache = 0 if verdict in (None, Verdict.PARTIAL) else backend.settings.cache
        if cache and verdict is Verdict.RECORD and not relayed.referral:
            backend.last_start = data[:_LONGEST_GREETING]
        is_denial = verdict is Verdict.NO_MATCH
        if is_denial:
            cache = min(cache, self._negative_ttl)
        expires = self._clock.seconds() + cache if cache else 0
        entries = (CacheEntry(address, data, expires, is_denial),)
        # A session's answer is that client's alone.
        return Reply(self.read(question, entries), entries, live=verdict is None)


def _answer(
    question: Question, text: bytes, expires: float, detail: RecordDetail | None = None
) -> Answer:
    record = Record(question.steps[0], question.steps, {}, text, detail=detail)
    return Answer((record,), expires=expires)


def _no_record(address: str, received: LineReply, verdict: Verdict) -> ResolutionError:
    code = NoRecord(received.data, not received.complete, verdict)
    if verdict is Verdict.REFUSAL:
        return Refused(f"{address} sent a notice in place of an answer", code)
    if not received.data and not received.complete:
        return ResolutionError(Fault.NETWORK, f"{address} hung up without an answer")
    fault = Fault.BAD_ANSWER if received.data else Fault.NETWORK
    return ResolutionError(fault, f"{address} sent no record", code)


def _refuse_self(address: str, relayed: Relayed, peer: Any) -> None:
    """Raise ResolutionError if the peer is this very listener.

    WHOIS has no room for a via, so only a loop of one step can be seen.
    """
    own = relayed.client.own_address
    if peer.port == getattr(own, "port", None) and peer_of(peer) == peer_of(own):
        raise ResolutionError(Fault.LOOP, f"loop: {address} is this server")


def _no_answer(address: str, side: BackendSide) -> ResolutionError:
    if side.closed:
        return ResolutionError(Fault.NETWORK, f"{address} hung up without an answer")
    return ResolutionError(Fault.TIMEOUT, f"timed out waiting for {address}")
