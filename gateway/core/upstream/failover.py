"""Trying an authority's addresses in turn."""

from collections.abc import Callable, Sequence
from functools import partial

from msgspec.structs import replace
from twisted.internet.defer import CancelledError
from twisted.internet.interfaces import IReactorTime

from gateway.core.deferreds import before
from gateway.core.interfaces import IUpstream
from gateway.core.metrics import BACKEND_UP, Metrics
from gateway.core.store import BoundedStore
from gateway.core.upstream.budget import Budget
from gateway.core.upstream.messages import Delegation, Question, Reply
from gateway.core.upstream.pauses import Pauses, paused
from gateway.core.values import Fault, Hop, Problem, Refused, ResolutionError

_RESTING_BYTES = 1 << 20
_SUSPECT_SHARE = 0.1
_DEAD = (Fault.NETWORK, Fault.TIMEOUT)


class Failover:
    """Asks an authority's addresses in turn, and remembers which of them are down."""

    def __init__(self, clock: IReactorTime, metrics: Metrics, rest: float, pauses: Pauses) -> None:
        self._pauses = pauses
        self._clock = clock
        self._metrics = metrics
        self._rest = rest
        self._resting: BoundedStore[bool] = BoundedStore(_RESTING_BYTES)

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
        addresses = self._in_order(delegation, budget)
        refusal: Reply | None = None
        failures: list[ResolutionError] = []
        for index, address in enumerate(addresses):
            if delegation.pace is not None:
                await delegation.pace.wait(budget.deadline)
                if seconds := self._pause_of(address, delegation, budget):
                    failures.append(paused(seconds))
                    continue
            budget.start_attempt()
            started = self._clock.seconds()
            deadline = partial(_share, started, len(addresses) - index, wanted_by, budget)
            fetching = upstream.fetch(address, question, budget)
            try:
                reply = await before(fetching, deadline, self._clock, partial(_silent, address))
            except CancelledError:
                self._note(question, budget, address, started, _silent(address).problem)
                # A lookahead gives up before it would fail over, so the next starts elsewhere.
                is_slow = self._clock.seconds() - started >= budget.timeout * _SUSPECT_SHARE
                if is_slow and budget.contacted is None:
                    self._put_to_rest(address)
                raise
            except ResolutionError as error:
                self._note(question, budget, address, started, error.problem)
                self._note_failure(address, error, budget)
                if error.problem.fault is Fault.LIMIT or _fault_further_on(budget):
                    raise
                failures.append(error)
                continue
            self._metrics.set(BACKEND_UP, address, 1, self._clock.seconds())
            answer, gave_up = reply.answer, _fault_further_on(budget)
            if (private := any(entry.private for entry in reply.entries)) or gave_up:
                answer = replace(answer, gave_up=gave_up, private=private)
                reply = replace(reply, answer=answer)
            if budget.reported and budget.reported.fault and not upstream.stepwise:
                # It stopped where this client's budget or path made it. Others may get further.
                reply = Reply(replace(answer, expires=0), (), reply.live)
            problem = None if answer.denied else answer.problem
            self._note(question, budget, address, started, problem, answer.verified)
            if problem is None or answer.records or answer.gave_up:
                self._resting.discard(address)
                return reply
            refusal = reply
        if refusal is None:
            # What an address said is more telling than another's silence.
            raise min(reversed(failures), key=lambda failure: failure.problem.fault in _DEAD)
        return refusal

    def _note_failure(self, address: str, error: ResolutionError, budget: Budget) -> None:
        fault, now = error.problem.fault, self._clock.seconds()
        if fault is Fault.LIMIT:
            return
        if budget.contacted is not None:  # it has redirected us, and the failure is another's
            self._metrics.set(BACKEND_UP, address, True, now)
            return
        # An error with a code of the protocol's own shows that the server is there.
        is_refusing = isinstance(error, Refused)
        self._metrics.set(
            BACKEND_UP, address, error.problem.code is not None and not is_refusing, now
        )
        if (is_refusing or fault in _DEAD) and not _fault_further_on(budget):
            self._put_to_rest(address)

    def _put_to_rest(self, address: str) -> None:
        self._resting.put(address, True, self._clock.seconds() + self._rest, len(address))

    def _pause_of(self, address: str, delegation: Delegation, budget: Budget) -> float:
        if not delegation.hosts:
            return 0
        host = delegation.hosts[delegation.addresses.index(address)]
        return self._pauses.left(host, budget.client_key)

    def _in_order(self, delegation: Delegation, budget: Budget) -> Sequence[str]:
        """Return the addresses that are not paused, in the order in which to try them.

        Resting addresses go last rather than away: they may be all there is.
        """
        addresses: Sequence[str] = delegation.addresses
        if self._pauses.are_in_force:
            pauses = {each: self._pause_of(each, delegation, budget) for each in addresses}
            addresses = [address for address in addresses if not pauses[address]]
            if pauses and not addresses:
                raise paused(min(pauses.values()))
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
    """Return until when to wait for the first of this many addresses."""
    if addresses == 1:
        return budget.deadline
    return started + (min(wanted_by(), budget.deadline) - started) / addresses


def _fault_further_on(budget: Budget) -> Fault | None:
    """Return the fault that the gateway just asked has met at its own upstreams, if any."""
    usage = budget.reported
    return usage.fault if usage is not None and usage.requests else None


def _silent(address: str) -> ResolutionError:
    return ResolutionError(Fault.TIMEOUT, f"timed out waiting for {address}")
