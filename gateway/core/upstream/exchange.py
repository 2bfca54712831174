"""Getting one question answered: the cache first, else one request for all who ask."""

import hashlib
from collections.abc import Mapping
from functools import partial

from msgspec import Struct
from msgspec.structs import replace
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime
from twisted.python.failure import Failure

from gateway.core.deferreds import within
from gateway.core.interfaces import ICache, IUpstream
from gateway.core.metrics import Metrics
from gateway.core.upstream.budget import Budget, Via, came_back
from gateway.core.upstream.daily import Allowances
from gateway.core.upstream.failover import Failover
from gateway.core.upstream.messages import Answer, CacheEntry, Question, Reply
from gateway.core.upstream.pauses import Pauses
from gateway.core.upstream.purges import Purges
from gateway.core.values import NEVER, Fault, Hop, ResolutionError


class _RequestKey(Struct, frozen=True):
    """What must be the same for two resolutions to share a request."""

    question: bytes
    via: Via | None


class _SharedRequest:
    """A request under way. It belongs to no asker and lasts while any of them waits."""

    def __init__(self, key: _RequestKey, budget: Budget) -> None:
        self.key = key
        self.wanted_by = 0.0  # the latest of the askers' deadlines
        self.budget = budget
        self.spent_before = budget.spent
        self.waiters: list[Deferred[Answer | None]] = []
        self.work: Deferred[Reply] | None = None


class Exchange:
    """Answers a question from the cache, or by one request for all who ask it at the time.

    With an `identity`, which names this gateway, each request carries a via.
    """

    def __init__(
        self,
        clock: IReactorTime,
        upstreams: Mapping[str, IUpstream],
        cache: ICache,
        metrics: Metrics,
        rest: float,
        purges: Purges,
        identity: bytes | None = None,
        pauses: Pauses | None = None,
        allowances: Allowances | None = None,
    ) -> None:
        self._allowances = allowances
        self._purges = purges
        self._identity = identity
        self._clock = clock
        self._upstreams = upstreams
        self._cache = cache
        self._metrics = metrics
        self._failover = Failover(clock, metrics, rest, pauses or Pauses(clock))
        self._requests: dict[_RequestKey, _SharedRequest] = {}

    async def ask(self, question: Question, budget: Budget) -> Answer:
        delegation = question.delegation
        if self._identity is not None:
            budget.asking = partial(_digest, self._identity, question)
        if not delegation.shared:
            await self._charge(question, budget)
            return await self._alone(question, budget)
        answer = await self._from_cache(question, budget, 0)
        self._metrics.count("cache_lookups", "upstream", "miss" if answer is None else "hit")
        if answer is not None:
            return answer
        if budget.via and budget.asking and budget.asking() in budget.via.path:
            raise came_back(", ".join(delegation.addresses))
        await self._charge(question, budget)
        try:
            return await self._join(question, budget) or await self._alone(question, budget)
        except ResolutionError:
            if delegation.stale and (
                stale := await self._from_cache(question, budget, delegation.stale)
            ):
                return stale
            raise

    async def _charge(self, question: Question, budget: Budget) -> None:
        """Charge the client's daily allowance once, however many servers its query takes."""
        if question.delegation.metered and self._allowances and not budget.is_charged:
            await self._allowances.charge_client(budget.client)
            budget.is_charged = True

    async def _alone(self, question: Question, budget: Budget) -> Answer:
        if self._clock.seconds() >= budget.deadline:
            raise budget.timed_out()
        upstream = self._upstreams[question.namespace]
        reply = await self._failover.ask(upstream, question, budget, lambda: budget.deadline)
        return replace(reply.answer, expires=0)

    async def _from_cache(self, question: Question, budget: Budget, grace: float) -> Answer | None:
        upstream = self._upstreams[question.namespace]
        entries: list[CacheEntry] = []
        now = self._clock.seconds()
        for end in _entry_ends(question, upstream):
            entry = await self._cached(question, end)
            # In an outage, that something did not exist a while ago is no answer.
            if entry is None or entry.expires + (0 if entry.negative else grace) <= now:
                break
            if self._purges.times:
                if self._purges.covers(question.namespace, question.steps[:end], entry.fetched):
                    break
            entries.append(entry)
            if entry.negative:
                break
        if not entries:
            return None
        try:
            answer = upstream.read(question, entries)
        except ResolutionError:
            return None
        budget.hops.append(Hop(entries[0].address, 0, cached=True, verified=answer.verified))
        return answer

    async def _cached(self, question: Question, end: int) -> CacheEntry | None:
        """Return the cached entry for the question's first `end` steps.

        A denial counts only for the spelling that was denied: an upstream may mind case.
        """
        steps, written_steps = question.steps[:end], question.written_steps[:end]
        entry = await self._cache.get(question.key(steps))
        if written_steps == steps or (entry is not None and not entry.negative):
            return entry
        entry = await self._cache.get(question.key(written_steps))
        return entry if entry is not None and entry.negative else None

    def _remember(self, question: Question, reply: Reply) -> None:
        ends = _entry_ends(question, self._upstreams[question.namespace])
        expires = NEVER
        for end, given in zip(ends, reply.entries, strict=False):
            # A step must not outlive the delegation that it was reached through.
            expires = min(expires, given.expires)
            entry = replace(
                given, expires=expires, fetched=self._purges.stamp(self._clock.seconds())
            )
            stale, now = question.delegation.stale, self._clock.seconds()
            if entry.negative and stale:  # however brief, it takes the place of the stale copy
                until = max(expires, now) + stale
            elif expires > now:
                until = expires + stale
            else:
                return
            steps = question.written_steps if entry.negative else question.steps
            self._cache.put(question.key(steps[:end]), entry, until)

    async def _join(self, question: Question, budget: Budget) -> Answer | None:
        """Wait for the answer. None means that it was another asker's: ask alone."""
        now = self._clock.seconds()
        if now >= budget.deadline:
            raise budget.timed_out()
        # By the via too, or two gateways that ask each other at once would wait for each other.
        key = _RequestKey(question.key(question.written_steps), budget.via)
        request = self._requests.get(key)
        leading = request is None
        if request is None:
            request = self._requests[key] = _SharedRequest(key, budget.fork(now))
        request.wanted_by = max(request.wanted_by, budget.full_deadline)
        waiter: Deferred[Answer | None] = Deferred(partial(self._leave, request))
        request.waiters.append(waiter)
        if leading:
            upstream = self._upstreams[question.namespace]
            request.work = Deferred.fromCoroutine(
                self._failover.ask(upstream, question, request.budget, lambda: request.wanted_by)
            )
            request.work.addBoth(self._finish, request, question)
        try:
            answer = await within(waiter, budget.deadline - now, self._clock, budget.timed_out)
            if answer is None:  # the wait was not ours to pay for
                budget.deadline += self._clock.seconds() - now
            return answer
        except ResolutionError as error:
            if error.problem.fault is Fault.LIMIT and budget.spent < request.spent_before:
                return None  # it was the leader's budget that ran out, not ours
            raise
        finally:
            budget.hops += request.budget.hops
            if leading:
                budget.spent = request.budget.spent

    def _leave(self, request: _SharedRequest, waiter: Deferred[Answer | None]) -> None:
        if waiter in request.waiters:
            request.waiters.remove(waiter)
            if not request.waiters and request.work is not None:
                request.work.cancel()

    def _finish(self, result: Reply | Failure, request: _SharedRequest, question: Question) -> None:
        waiters, request.waiters = request.waiters, []
        del self._requests[request.key]
        if isinstance(result, Failure):
            for waiter in waiters:
                if not waiter.called:
                    waiter.errback(result)
            return
        self._remember(question, result)
        offer: Answer | None = result.answer
        for waiter in waiters:
            if not waiter.called:
                waiter.callback(offer)
                if result.live:
                    offer = None


def _digest(identity: bytes, question: Question) -> str:
    asked = identity + question.key(question.written_steps)
    return hashlib.blake2s(asked, digest_size=5).hexdigest()


def _entry_ends(question: Question, upstream: IUpstream) -> range:
    """Return, for each entry of a reply, the length of the path that it is about."""
    whole = len(question.steps)
    return range(min(question.start + 1, whole) if upstream.stepwise else whole, whole + 1)
