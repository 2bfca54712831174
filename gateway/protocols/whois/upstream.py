"""The WHOIS client: bytes out, bytes in."""

from collections.abc import Sequence
from functools import partial

from twisted.internet.defer import Deferred
from zope.interface import implementer

from gateway.client.dialer import Dialer
from gateway.client.lines import Received, ask_line, dial
from gateway.core.budget import Budget
from gateway.core.interfaces import IUpstream
from gateway.core.messages import Answer, CacheEntry, Question, Reply
from gateway.core.values import Fault, Record, ResolutionError, expect
from gateway.protocols.whois import dialects
from gateway.protocols.whois.backend import Backend, OpenAnswer, Relayed
from gateway.protocols.whois.backend_side import BackendSide
from gateway.protocols.whois.client_side import peer_of
from gateway.server.transports import send_now

# How long an answer that could be cached is held back in the hope that it ends.
_GATHER = 2.0


@implementer(IUpstream)
class WhoisUpstream:
    """Asks a backend, or a server that a backend's answer names."""

    stepwise = False

    def __init__(self, dialer: Dialer, document_limit: int) -> None:
        self._dialer = dialer
        self._clock = dialer.reactor
        self._limit = document_limit

    def fetch(self, address: str, question: Question, budget: Budget) -> Deferred[Reply]:
        relayed = expect(Relayed, question.options)
        ask = self._ask_referred if relayed.referral else self._ask_backend
        return Deferred.fromCoroutine(ask(address, question, relayed))

    def read(self, question: Question, entries: Sequence[CacheEntry]) -> Answer:
        record = Record(question.steps[0], question.steps, {}, entries[0].body)
        return Answer((record,), expires=entries[0].expires)

    async def _ask_backend(self, address: str, question: Question, relayed: Relayed) -> Reply:
        settings, client = relayed.backend.settings, relayed.client
        endpoint = dial(self._dialer, address, True, settings.connect_timeout)
        session_of = client.connection.client if client.persistent else None
        release = await relayed.backend.slots.take(settings, session_of)
        side = BackendSide(self._clock, release)
        try:
            await endpoint.open(side)
            _refuse_self(address, relayed, side.transport.getPeer())
            if relayed.shared:
                send_now(side.transport, client.opening)
            else:
                client.attach(side.transport, client.opening)
            await side.wait_for(1, settings.first_byte_timeout)
            if not side.received and (
                client.awaits_reply or (side.closed and not side.closed_cleanly)
            ):
                raise _no_answer(address, side)
            if relayed.shared:
                await side.wait_for(self._limit + 1, min(_GATHER, settings.idle_timeout))
        except BaseException:
            client.detach(side.transport)
            side.hang_up()
            if side.transport is None:
                release()
            raise
        if side.closed:
            received = Received(bytes(side.received), side.closed_cleanly)
            return self._whole(address, question, relayed.backend, received)
        record = Record(question.steps[0], question.steps, {}, b"", detail=OpenAnswer(side))
        return Reply(Answer((record,), expires=0), live=True)

    async def _ask_referred(self, address: str, question: Question, relayed: Relayed) -> Reply:
        """Never streamed: sharing it is what stops a referral back to us from going on for ever."""
        received = await ask_line(
            dial(self._dialer, address, False, relayed.backend.settings.connect_timeout),
            address,
            relayed.client.line.strip(),
            self._limit,
            partial=True,
            check_peer=partial(_refuse_self, address, relayed),
        )
        return self._whole(address, question, relayed.backend, received)

    def _whole(
        self, address: str, question: Question, backend: Backend, received: Received
    ) -> Reply:
        keepable = (
            backend.settings.cache
            and received.complete
            and received.data.strip(b" \t\r\n\0")
            and not dialects.is_throttle_notice(received.data, backend.throttle)
        )
        expires = self._clock.seconds() + backend.settings.cache if keepable else 0
        entries = (CacheEntry(address, received.data, expires),)
        return Reply(self.read(question, entries), entries)


def _refuse_self(address: str, relayed: Relayed, peer: object) -> None:
    """WHOIS has no room for a mark, so only a loop of one step can be seen."""
    if peer_of(peer) == peer_of(relayed.client.connection.transport.getHost()):
        raise ResolutionError(Fault.LOOP, f"loop: {address} is this server")


def _no_answer(address: str, side: BackendSide) -> ResolutionError:
    if side.closed:
        return ResolutionError(Fault.NETWORK, f"{address} hung up without an answer")
    return ResolutionError(Fault.TIMEOUT, f"timed out waiting for {address}")
