"""The one loop behind every protocol."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from msgspec.structs import astuple, replace
from twisted.internet.defer import Deferred
from twisted.internet.interfaces import IReactorTime

from gateway.core.access import Client
from gateway.core.deferreds import result_now, within
from gateway.core.interfaces import IRegistry
from gateway.core.namespace import Namespaces
from gateway.core.upstream.budget import Budget, Via
from gateway.core.upstream.exchange import Exchange
from gateway.core.upstream.messages import Delegation, Question, Redirect
from gateway.core.values import (
    NEVER,
    AmbiguousName,
    Fault,
    FollowedRedirect,
    InvalidIdentifier,
    Outcome,
    Problem,
    Query,
    Reach,
    Readers,
    Record,
    Resolution,
    ResolutionError,
)
from gateway.core.view import View
from gateway.core.views import Views, view_of
from gateway.search.lookup import look_up, parse_query

T = TypeVar("T")

# A lookahead that gives up must leave its client the time to ask the slow authority itself.
_LOOKAHEAD_SHARE = 0.25
# Each lookahead further on gives up sooner, so that what it has reached gets back in time.
_LOOKAHEAD_NESTING = 0.8


class Resolver:
    """Answers "what is this identifier, and who is responsible for it?"."""

    def __init__(
        self,
        clock: IReactorTime,
        namespaces: Namespaces,
        registry: IRegistry,
        exchange: Exchange,
        timeout: float,
        requests: int,
        release: Callable[[], None] = lambda: None,
    ) -> None:
        self._release = release
        self.namespaces = namespaces
        self._clock = clock
        self._registry = registry
        self._exchange = exchange
        self._timeout = timeout
        self._requests = requests

    def query(
        self, identifier: str, reach: Reach = Reach.PROXY, readers: Readers = frozenset()
    ) -> Query:
        """Parse an identifier, in any form that people paste. Raises InvalidIdentifier.

        A name that is ambiguous, or that takes waiting for the registry, is left to `resolve`.
        """
        query = self._parse(identifier, reach, readers)
        if query.name is not None and self._registry.is_immediate:
            with suppress(AmbiguousName, ResolutionError):
                return result_now(self._look_up(query))
        return query

    async def find(self, text: str, reach: Reach, readers: Readers) -> Query:
        """Like `query`, but wait for the registry to look a name up.

        Raises InvalidIdentifier or ResolutionError.
        """
        query = self._parse(text, reach, readers)
        return query if query.name is None else await self._look_up(query)

    def resolve(self, query: Query, budget: Budget | None = None) -> Deferred[Resolution]:
        """Resolve a query. Not finding it and failing are outcomes, not errors."""
        return Deferred.fromCoroutine(self._resolve(query, budget or self.budget()))

    def close(self) -> None:
        """Release the registry and stop all timers."""
        self._release()

    def budget(
        self, timeout: float | None = None, via: Via | None = None, client: Client | None = None
    ) -> Budget:
        """Make a budget, which several resolutions that answer one request may share."""
        return Budget(self._clock.seconds(), timeout or self._timeout, self._requests, via, client)

    def share(self, budget: Budget, parts: int) -> Budget:
        """Make a budget with one of `parts` equal shares of the time that is left.

        The caller copies its `spent` back afterwards.
        """
        now = self._clock.seconds()
        part = Budget(
            now, max(budget.deadline - now, 0) / parts, budget.limit, budget.via, budget.client
        )
        part.spent = budget.spent
        return part

    def read_view(self, name: str, readers: Readers, reading: Callable[[View], T]) -> Deferred[T]:
        """List or search the registry as these readers see it. Fails with ResolutionError."""
        namespace = self.namespaces[name]
        return self._in_time(
            self._registry.read(lambda snapshot: reading(view_of(snapshot, namespace, readers)))
        )

    def read_views(self, readers: Readers, reading: Callable[[Views], T]) -> Deferred[T]:
        """Like `read_view`, for work that spans the namespaces or may take long."""
        return self._in_time(
            self._registry.read_aside(lambda held: reading(Views(held, self.namespaces, readers)))
        )

    browse, survey = read_view, read_views  # their names in 0.1.0

    def _in_time(self, read: Deferred[T]) -> Deferred[T]:
        if read.called:
            return read
        return within(read, self._timeout, self._clock, self.budget().timed_out)

    def _parse(self, text: str, reach: Reach, readers: Readers) -> Query:
        return replace(parse_query(self.namespaces, text), reach=reach, readers=frozenset(readers))

    def _look_up(self, query: Query) -> Deferred[Query]:
        return self._in_time(
            self._registry.read(
                lambda snapshot: look_up(Views(snapshot, self.namespaces, query.readers), query)
            )
        )

    async def _resolve(self, query: Query, budget: Budget) -> Resolution:
        try:
            query = query if query.name is None else await self._look_up(query)
        except AmbiguousName as error:
            return Resolution(query, Outcome.NOT_FOUND, candidates=error.candidates)
        except InvalidIdentifier:
            return Resolution(query, Outcome.NOT_FOUND)
        except ResolutionError as error:
            return Resolution(query, Outcome.FAILED, expires=0, problem=error.problem)
        resolution = await self.walk(query, budget)
        if query.fallback and resolution.outcome is Outcome.NOT_FOUND and not query.remote:
            same = replace(query.fallback, reach=query.reach, readers=query.readers)
            if (other := await self.walk(same, budget)).outcome is Outcome.FOUND:
                return other
        return resolution

    async def walk(self, query: Query, budget: Budget | None = None) -> Resolution:
        """Resolve exactly the query's steps: unlike `resolve`, try no name and no fallback."""
        budget = budget or self.budget()
        if query.reach is Reach.LOOKAHEAD:
            nesting = _LOOKAHEAD_NESTING ** len(budget.via.path if budget.via else ())
            budget.shorten(self._clock.seconds(), budget.timeout * _LOOKAHEAD_SHARE * nesting)
        namespace = self.namespaces[query.namespace]
        query = namespace.complete(query)
        chain: list[Record] = []
        expires = NEVER
        problem: Problem | None = None
        try:
            if not query.remote:
                chain += await self.read_view(
                    query.namespace, query.readers, lambda view: namespace.local(view, query)
                )
            while True:
                depth = len(chain[-1].steps) if chain else 0
                referral = namespace.referral(chain, query)
                if referral is None:
                    complete = chain and depth == len(query.steps)
                    outcome = Outcome.FOUND if complete else Outcome.NOT_FOUND
                    break
                if not _within_reach(referral, query.reach):
                    outcome = Outcome.REFERRED
                    break
                if isinstance(referral, Redirect):
                    return await self._redirect(query, chain, referral, expires, budget)
                question = _question(query, referral, depth)
                place = question.key(question.steps), query.steps
                budget.visit(place, ", ".join(referral.addresses))
                answer = await self._exchange.ask(question, budget)
                chain += answer.records
                expires = min(expires, answer.expires)
                budget.private |= answer.private
                if answer.denied:
                    outcome, problem = Outcome.NOT_FOUND, answer.problem
                    break
                if answer.problem is not None:
                    raise ResolutionError(*astuple(answer.problem))
                if answer.gave_up and budget.via and query.reach is Reach.LOOKAHEAD:
                    # Only the first gateway tries again, or each on the way would.
                    raise ResolutionError(answer.gave_up, "a lookahead further on stopped here")
        except ResolutionError as error:
            problem, outcome = error.problem, Outcome.REFERRED
            if problem.fault is not Fault.UNAVAILABLE:
                budget.fault = problem.fault
            if query.reach is not Reach.LOOKAHEAD or not chain:
                outcome, expires = Outcome.FAILED, 0
        # A delegate may answer with an ancestor of a record that is held here.
        chain.sort(key=lambda record: len(record.steps))
        return Resolution(query, outcome, tuple(chain), expires, tuple(budget.hops), problem)

    async def _redirect(
        self,
        query: Query,
        chain: Sequence[Record],
        redirect: Redirect,
        expires: float,
        budget: Budget,
    ) -> Resolution:
        budget.visit((query.namespace, query.steps, len(chain)), chain[-1].identifier)
        tried: list[tuple[str, Resolution]] = []
        for name, target in redirect.targets:
            budget.spend_redirect()
            result = await self.walk(target, budget)
            expires = min(expires, result.expires)
            tried.append((name, result))
            if result.outcome is Outcome.FOUND:
                break
        name, result = tried.pop()
        followed = FollowedRedirect(query, tuple(chain), name, tuple(tried))
        return replace(result, expires=expires, redirects=(followed, *result.redirects))


def _within_reach(referral: Delegation | Redirect, reach: Reach) -> bool:
    if reach is Reach.LOOKAHEAD:
        # Only steps are taken for the client: it has to see a redirect for itself.
        return isinstance(referral, Delegation) and not referral.refetch
    return reach is Reach.PROXY


def _question(query: Query, delegation: Delegation, depth: int) -> Question:
    end = depth if delegation.refetch else delegation.end
    start = depth if delegation.start is None else delegation.start
    written_steps = query.written_steps or query.steps
    return Question(
        query.namespace, delegation, query.steps[:end], written_steps[:end], start, query.options
    )
