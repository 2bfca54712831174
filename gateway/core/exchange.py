"""Getting one question answered: the cache first, else one request for all who ask."""

import hashlib
from collections.abc import Hashable, Mapping
from functools import partial

from msgspec.structs import replace
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from twisted.python.failure import Failure

from gateway.core.asking import Answer, Part, Question, Reply
from gateway.core.budget import Budget, came_back
from gateway.core.failover import Failover
from gateway.core.interfaces import ICache, IUpstream
from gateway.core.metrics import Metrics
from gateway.core.values import NEVER, Fault, Hop, Unanswered
from gateway.core.waiting import within


class _Flight:
    """A request under way. It belongs to no asker and lasts while any of them waits."""

    def __init__(self, key: Hashable, budget: Budget) -> None:
        self.key = key
        self.wanted_by = 0.0  # the latest of the askers' deadlines
        self.budget = budget
        self.spent_before = budget.spent
        self.waiters: list[Deferred[Answer | None]] = []
        self.work: Deferred[tuple[Reply, Answer]] | None = None


class Exchange:
    """With an `identity`, requests are marked as made for a client of the gateway of that name."""

    def __init__(
        self,
        clock: IReactorTime,
        upstreams: Mapping[str, IUpstream],
        cache: ICache,
        metrics: Metrics,
        rest: float,
        identity: bytes | None = None,
    ) -> None:
        self._identity = identity
        self._clock = clock
        self._upstreams = upstreams
        self._cache = cache
        self._metrics = metrics
        self._failover = Failover(clock, metrics, rest)
        self._flights: dict[Hashable, _Flight] = {}

    async def ask(self, question: Question, budget: Budget) -> Answer:
        delegation = question.delegation
        if self._identity is not None:
            asked = self._identity + question.key(question.spelling)
            budget.asking = hashlib.blake2s(asked, digest_size=5).hexdigest()
        if not delegation.shared:
            return await self._alone(question, budget)
        answer = await self._recall(question, budget, 0)
        self._metrics.count("cache_lookups", "upstream", "miss" if answer is None else "hit")
        if answer is None and budget.via is not None and budget.asking in budget.via.path:
            raise came_back(", ".join(delegation.addresses))
        try:
            return (
                answer or await self._join(question, budget) or await self._alone(question, budget)
            )
        except Unanswered:
            if delegation.stale and (
                stale := await self._recall(question, budget, delegation.stale)
            ):
                return stale
            raise

    async def _alone(self, question: Question, budget: Budget) -> Answer:
        if self._clock.seconds() >= budget.deadline:
            raise budget.timed_out()
        upstream = self._upstreams[question.namespace]
        _, answer = await self._failover.ask(upstream, question, budget, lambda: budget.deadline)
        return replace(answer, expires=0)

    async def _recall(self, question: Question, budget: Budget, grace: float) -> Answer | None:
        upstream = self._upstreams[question.namespace]
        parts: list[Part] = []
        for end in _part_ends(question, upstream):
            part = await self._cached(question, end)
            if part is None or part.expires + grace <= self._clock.seconds():
                break
            parts.append(part)
            if part.negative:
                break
        if not parts:
            return None
        try:
            answer = upstream.read(question, Reply(tuple(parts)))
        except Unanswered:
            return None
        budget.hops.append(Hop(parts[0].address, 0, cached=True, verified=answer.verified))
        return answer

    async def _cached(self, question: Question, end: int) -> Part | None:
        """A denial counts only for the spelling that was denied: an upstream may mind case."""
        steps, spelling = question.steps[:end], question.spelling[:end]
        part = await self._cache.get(question.key(steps))
        if spelling == steps or (part is not None and not part.negative):
            return part
        part = await self._cache.get(question.key(spelling))
        return part if part is not None and part.negative else None

    def _remember(self, question: Question, reply: Reply) -> None:
        ends = _part_ends(question, self._upstreams[question.namespace])
        expires = NEVER
        for end, given in zip(ends, reply.parts, strict=False):
            # A step must not outlive the delegation that it was reached through.
            expires = min(expires, given.expires)
            part = replace(given, expires=expires)
            if expires <= self._clock.seconds():
                return
            steps = question.spelling if part.negative else question.steps
            until = part.expires + question.delegation.stale
            self._cache.put(question.key(steps[:end]), part, until)

    async def _join(self, question: Question, budget: Budget) -> Answer | None:
        """Wait for the answer. None means that it was another asker's: ask alone."""
        now = self._clock.seconds()
        if now >= budget.deadline:
            raise budget.timed_out()
        # By the mark too, or two gateways that ask each other at once would wait for each other.
        key = question.key(question.spelling), budget.via
        flight = self._flights.get(key)
        leading = flight is None
        if flight is None:
            flight = self._flights[key] = _Flight(key, budget.fork(now))
        flight.wanted_by = max(flight.wanted_by, budget.full_deadline)
        waiter: Deferred[Answer | None] = Deferred(partial(self._leave, flight))
        flight.waiters.append(waiter)
        if leading:
            upstream = self._upstreams[question.namespace]
            flight.work = Deferred.fromCoroutine(
                self._failover.ask(upstream, question, flight.budget, lambda: flight.wanted_by)
            )
            flight.work.addBoth(self._land, flight, question)
        try:
            answer = await within(waiter, budget.deadline - now, self._clock, budget.timed_out)
            if answer is None:  # the wait was not ours to pay for
                budget.deadline += self._clock.seconds() - now
            return answer
        except Unanswered as error:
            if error.problem.fault is Fault.LIMIT and budget.spent < flight.spent_before:
                return None  # it was the leader's budget that ran out, not ours
            raise
        finally:
            budget.hops += flight.budget.hops
            if leading:
                budget.spent = flight.budget.spent

    def _leave(self, flight: _Flight, waiter: Deferred[Answer | None]) -> None:
        if waiter in flight.waiters:
            flight.waiters.remove(waiter)
            if not flight.waiters and flight.work is not None:
                flight.work.cancel()

    def _land(
        self, result: tuple[Reply, Answer] | Failure, flight: _Flight, question: Question
    ) -> None:
        waiters, flight.waiters = flight.waiters, []
        del self._flights[flight.key]
        if isinstance(result, Failure):
            for waiter in waiters:
                if not waiter.called:
                    waiter.errback(result)
            return
        reply, answer = result
        self._remember(question, reply)
        offer: Answer | None = answer
        for waiter in waiters:
            if not waiter.called:
                waiter.callback(offer)
                if reply.stream is not None:
                    offer = None


def _part_ends(question: Question, upstream: IUpstream) -> range:
    """The length of the path that each part of a reply speaks for."""
    whole = len(question.steps)
    return range(min(question.start + 1, whole) if upstream.stepwise else whole, whole + 1)
