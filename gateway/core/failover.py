"""Trying an authority's addresses in turn."""

from functools import partial

from twisted.internet.defer import CancelledError
from twisted.internet.interfaces import IReactorTime

from gateway.core.asking import Answer, Question, Reply
from gateway.core.budget import Budget
from gateway.core.cache import BoundedStore
from gateway.core.interfaces import IUpstream
from gateway.core.metrics import Metrics
from gateway.core.values import Fault, Hop, Problem, Unanswered
from gateway.core.waiting import within

_RESTING_BYTES = 1 << 20
_DEAD = (Fault.NETWORK, Fault.TIMEOUT)


class Failover:
    def __init__(self, clock: IReactorTime, metrics: Metrics, rest: float) -> None:
        self._clock = clock
        self._metrics = metrics
        self._rest = rest
        self._resting: BoundedStore[bool] = BoundedStore(_RESTING_BYTES)

    async def ask(
        self, upstream: IUpstream, question: Question, budget: Budget, wanted_by: float
    ) -> tuple[Reply, Answer]:
        """Return the first good answer; failing that, an upstream's own error answer.

        The time until `wanted_by` is divided, so a hanging address leaves some for the rest.
        """
        addresses = self._in_order(question.delegation.addresses)
        refusal: tuple[Reply, Answer] | None = None
        failures: list[Unanswered] = []
        for index, address in enumerate(addresses):
            budget.spend()
            started = self._clock.seconds()
            left = len(addresses) - index
            patience = (wanted_by - started) / left if left > 1 else budget.deadline - started
            fetching = upstream.fetch(address, question, budget)
            try:
                reply = await within(fetching, patience, self._clock, partial(_silent, address))
                answer = upstream.read(question, reply)
            except CancelledError:
                self._note(question, budget, address, started, _silent(address).problem)
                raise
            except Unanswered as error:
                self._note(question, budget, address, started, error.problem)
                if error.problem.fault is Fault.LIMIT:
                    raise
                if error.problem.fault in _DEAD:
                    until = self._clock.seconds() + self._rest
                    self._resting.put(address, True, until, len(address))
                failures.append(error)
                continue
            problem = None if answer.denied else answer.problem
            self._note(question, budget, address, started, problem, answer.verified)
            if problem is None:
                self._resting.discard(address)
                return reply, answer
            refusal = reply, answer
        if refusal is None:
            # What an address said is more telling than another's silence.
            raise min(reversed(failures), key=lambda failure: failure.problem.fault in _DEAD)
        return refusal

    def _in_order(self, addresses: tuple[str, ...]) -> list[str]:
        """Resting addresses go last rather than away: they may be all there is."""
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


def _silent(address: str) -> Unanswered:
    return Unanswered(Fault.TIMEOUT, f"timed out waiting for {address}")
