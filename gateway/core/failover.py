"""Trying an authority's addresses in turn."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace
from twisted.internet.defer import CancelledError
from twisted.internet.interfaces import IReactorTime

from gateway.core.budget import Budget
from gateway.core.cache import BoundedStore
from gateway.core.deferreds import before
from gateway.core.interfaces import IUpstream
from gateway.core.messages import Delegation, Question, Reply
from gateway.core.metrics import BACKEND_UP, Metrics
from gateway.core.values import Fault, Hop, Paused, Problem, Refused, ResolutionError

_RESTING_BYTES = 1 << 20
_SUSPECT_SHARE = 0.1
_DEAD = (Fault.NETWORK, Fault.TIMEOUT)
# One refusal may be about one query, so only a second in a row starts a pause. Each doubles it.
_FIRST_PAUSE = 5
_LONGEST_PAUSE = 300
_LONGEST_ASKED_PAUSE = 3600


class _Refusals(NamedTuple):
    """How many times in a row an address has refused, and until when it is left alone."""

    number: int = 0
    until: float = 0


class Failover:
    """Asks an authority's addresses in turn, and remembers which of them are down."""

    def __init__(self, clock: IReactorTime, metrics: Metrics, rest: float) -> None:
        self._clock = clock
        self._metrics = metrics
        self._rest = rest
        self._resting: BoundedStore[bool] = BoundedStore(_RESTING_BYTES)
        self._refusals: BoundedStore[_Refusals] = BoundedStore(_RESTING_BYTES)

    async def ask(
        self,
        upstream: IUpstream,
        question: Question,
        budget: Budget,
        wanted_by: Callable[[], float],
    ) -> Reply:
        """Return the first good answer; failing that, an upstream's own error answer.

        The time until `wanted_by` is divided, so a hanging address leaves some for the rest.
        An error that an address only passes on ends the search: its mirrors would meet it too,
        and with mirrors at each level the requests would double at each.
        """
        delegation = question.delegation
        addresses = self._in_order(delegation)
        refusal: Reply | None = None
        failures: list[ResolutionError] = []
        for index, address in enumerate(addresses):
            if delegation.pace is not None:
                await delegation.pace.wait(budget.deadline)
                if paused := self._pause_of(address, delegation):
                    failures.append(_paused(paused))
                    continue
            budget.spend()
            budget.forget_report()
            started = self._clock.seconds()
            deadline = partial(_share, started, len(addresses) - index, wanted_by, budget)
            fetching = upstream.fetch(address, question, budget)
            try:
                reply = await before(fetching, deadline, self._clock, partial(_silent, address))
            except CancelledError:
                self._note(question, budget, address, started, _silent(address).problem)
                # A lookahead gives up before it would fail over, so the next starts elsewhere.
                if self._clock.seconds() - started >= budget.timeout * _SUSPECT_SHARE:
                    self._put_to_rest(address)
                raise
            except ResolutionError as error:
                self._note(question, budget, address, started, error.problem)
                if error.problem.fault is not Fault.LIMIT:
                    # An error with a code of the protocol's own shows that the server is there.
                    is_up = error.problem.code is not None and not isinstance(error, Refused)
                    self._metrics.set(BACKEND_UP, address, is_up, self._clock.seconds())
                if error.problem.fault is Fault.LIMIT or _fault_further_on(budget):
                    raise
                if isinstance(error, Refused):
                    self._back_off(address, delegation, error.seconds, started)
                elif error.problem.fault in _DEAD:
                    self._put_to_rest(address)
                failures.append(error)
                continue
            self._metrics.set(BACKEND_UP, address, 1, self._clock.seconds())
            private = any(entry.private for entry in reply.entries)
            answer = replace(reply.answer, gave_up=_fault_further_on(budget), private=private)
            reply = replace(reply, answer=answer)
            if budget.reported and budget.reported.fault and not upstream.stepwise:
                # It stopped where this client's budget or path made it. Others may get further.
                reply = Reply(replace(answer, expires=0), (), reply.live)
            problem = None if answer.denied else answer.problem
            self._note(question, budget, address, started, problem, answer.verified)
            if problem is None or answer.records or answer.gave_up:
                self._resting.discard(address)
                if self._refusals.size and not self._pause_of(address, delegation):
                    self._refusals.discard((address, delegation.client))
                return reply
            refusal = reply
        if refusal is None:
            # What an address said is more telling than another's silence.
            raise min(reversed(failures), key=lambda failure: failure.problem.fault in _DEAD)
        return refusal

    def _put_to_rest(self, address: str) -> None:
        self._resting.put(address, True, self._clock.seconds() + self._rest, len(address))

    def _back_off(self, address: str, delegation: Delegation, asked: float, started: float) -> None:
        key, now = (address, delegation.client), self._clock.seconds()
        number, until = self._refusals.get(key, now) or _Refusals()
        if until <= started:  # else it was asked before the pause, and says nothing new
            number += 1
            pause = min(_FIRST_PAUSE * 2 ** min(number - 2, 10), _LONGEST_PAUSE) * (number > 1)
            until = now + pause * (not asked)
        until = max(until, now + min(asked, _LONGEST_ASKED_PAUSE))
        self._refusals.put(key, _Refusals(number, until), until + _LONGEST_PAUSE, len(address))
        if not delegation.client:
            self._put_to_rest(address)

    def _pause_of(self, address: str, delegation: Delegation) -> float:
        now = self._clock.seconds()
        refusals = self._refusals.get((address, delegation.client), now)
        return max(refusals.until - now, 0) if refusals else 0

    def _in_order(self, delegation: Delegation) -> Sequence[str]:
        """Resting addresses go last rather than away: they may be all there is."""
        addresses: Sequence[str] = delegation.addresses
        if self._refusals.size:
            pauses = {address: self._pause_of(address, delegation) for address in addresses}
            if not (addresses := [address for address in addresses if not pauses[address]]):
                raise _paused(min(pauses.values()))
        if not self._resting.size:
            return addresses
        now = self._clock.seconds()
        return sorted(addresses, key=lambda address: bool(self._resting.get(address, now)))

    def _note(
        self,
        question: Question,
        budget: Budget,
        address: str,
        started: float,
        problem: Problem | None,
        verified: bool = False,
    ) -> None:
        seconds = self._clock.seconds() - started
        budget.hops.append(Hop(address, seconds, verified=verified, problem=problem))
        result = problem.fault.value if problem else "ok"
        self._metrics.count("upstream_requests", question.namespace, result)
        self._metrics.observe("upstream_seconds", question.namespace, seconds)


def _share(started: float, addresses: int, wanted_by: Callable[[], float], budget: Budget) -> float:
    """Until when to wait for the first of this many addresses."""
    if addresses == 1:
        return budget.deadline
    return started + (min(wanted_by(), budget.deadline) - started) / addresses


def _fault_further_on(budget: Budget) -> Fault | None:
    """What the address just asked says that it met at its own upstreams."""
    usage = budget.reported
    return usage.fault if usage is not None and usage.requests else None


def _silent(address: str) -> ResolutionError:
    return ResolutionError(Fault.TIMEOUT, f"timed out waiting for {address}")


def _paused(seconds: float) -> ResolutionError:
    message = f"the server is refusing queries; try again in {math.ceil(seconds)} s"
    return ResolutionError(Fault.UPSTREAM_ERROR, message, Paused(seconds))
