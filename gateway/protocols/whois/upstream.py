"""The WHOIS client: bytes out, bytes in."""

from twisted.internet.defer import Deferred
from zope.interface import implementer

from gateway.client.dialer import Dialer
from gateway.client.http_body import too_large
from gateway.client.lines import dial
from gateway.config.checks import WHOIS_PORT
from gateway.core.budget import Budget
from gateway.core.interfaces import IUpstream
from gateway.core.messages import Answer, CacheEntry, Question, Reply
from gateway.core.values import Fault, Record, ResolutionError
from gateway.protocols.whois import dialects
from gateway.protocols.whois.backend import Relayed
from gateway.protocols.whois.backend_side import BackendSide
from gateway.protocols.whois.client_side import peer_of
from gateway.server.transports import send_now

# How long an answer that could be cached is held back in the hope that it ends.
_GATHER = 2.0


@implementer(IUpstream)
class WhoisUpstream:
    stepwise = False

    def __init__(self, dialer: Dialer, document_limit: int) -> None:
        self._dialer = dialer
        self._clock = dialer.reactor
        self._limit = document_limit

    def fetch(self, address: str, question: Question, budget: Budget) -> Deferred[Reply]:
        relayed: Relayed = question.options
        if relayed.referral:
            return Deferred.fromCoroutine(self._ask_referred(address, relayed, budget))
        return Deferred.fromCoroutine(self._ask_backend(address, relayed))

    def read(self, question: Question, reply: Reply) -> Answer:
        entry = reply.entries[0]
        record = Record(question.steps[0], question.steps, {}, entry.body, detail=reply.stream)
        return Answer((record,), expires=entry.expires)

    async def _ask_backend(self, address: str, relayed: Relayed) -> Reply:
        settings, client = relayed.backend.settings, relayed.client
        endpoint = dial(self._dialer, address, WHOIS_PORT, True, settings.connect_timeout)
        session_of = client.connection.client if client.persistent else None
        release = await relayed.backend.slots.take(settings, session_of)
        side = BackendSide(self._clock, release)
        try:
            await endpoint.open(side)
            _refuse_self(address, side, relayed)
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
            return self._whole(address, side, relayed)
        return Reply((CacheEntry(address, b"", 0),), stream=side)

    async def _ask_referred(self, address: str, relayed: Relayed, budget: Budget) -> Reply:
        """Never streamed: sharing it is what stops a referral back to us from going on for ever."""
        timeout = relayed.backend.settings.connect_timeout
        side = BackendSide(self._clock, lambda: None)
        await dial(self._dialer, address, WHOIS_PORT, False, timeout).open(side)
        try:
            _refuse_self(address, side, relayed)
            side.transport.write(relayed.client.line.strip() + b"\r\n")
            await side.wait_for(self._limit + 1, budget.timeout)
        finally:
            side.hang_up()
        if len(side.received) > self._limit:
            raise too_large(address, self._limit)
        if not (side.closed and side.received):
            raise _no_answer(address, side)
        return self._whole(address, side, relayed)

    def _whole(self, address: str, side: BackendSide, relayed: Relayed) -> Reply:
        body, backend = bytes(side.received), relayed.backend
        keepable = (
            backend.settings.cache
            and side.closed_cleanly
            and body.strip(b" \t\r\n\0")
            and not dialects.is_throttle_notice(body, backend.throttle)
        )
        expires = self._clock.seconds() + backend.settings.cache if keepable else 0
        return Reply((CacheEntry(address, body, expires),))


def _refuse_self(address: str, side: BackendSide, relayed: Relayed) -> None:
    """WHOIS has no room for a mark, so only a loop of one step can be seen."""
    if peer_of(side.transport.getPeer()) == peer_of(relayed.client.connection.transport.getHost()):
        raise ResolutionError(Fault.LOOP, f"loop: {address} is this server")


def _no_answer(address: str, side: BackendSide) -> ResolutionError:
    if side.closed:
        return ResolutionError(Fault.NETWORK, f"{address} hung up without an answer")
    return ResolutionError(Fault.TIMEOUT, f"timed out waiting for {address}")
