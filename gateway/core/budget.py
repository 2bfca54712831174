"""What one resolution may still use up."""

from collections.abc import Hashable

from gateway.core.values import Fault, Hop, Unanswered


class Budget:
    """The deadline, request count and loop memory of a resolution and its follow-ups."""

    __slots__ = ("_visited", "deadline", "hops", "limit", "redirects", "spent", "timeout")

    def __init__(self, now: float, timeout: float, limit: int, spent: int = 0) -> None:
        self.timeout = timeout
        self.deadline = now + timeout
        self.limit = limit
        self.spent = spent
        self.redirects = 0
        self.hops: list[Hop] = []
        self._visited: set[Hashable] = set()

    def spend(self) -> None:
        """Pay for one upstream request."""
        if self.spent >= self.limit:
            raise self._exceeded("upstream requests")
        self.spent += 1

    def spend_redirect(self) -> None:
        """Redirects among local or cached records make no request, yet must end too."""
        if self.redirects >= self.limit:
            raise self._exceeded("redirects")
        self.redirects += 1

    def visit(self, place: Hashable, name: str) -> None:
        if place in self._visited:
            raise Unanswered(Fault.LOOP, f"loop: the resolution came back to {name}")
        self._visited.add(place)

    def forget_visits(self) -> None:
        """Let a follow-up pass through the same authorities as its predecessor."""
        self._visited.clear()

    def timed_out(self) -> Unanswered:
        return Unanswered(Fault.TIMEOUT, f"timed out: no answer within {self.timeout:g} s")

    def _exceeded(self, what: str) -> Unanswered:
        return Unanswered(Fault.LIMIT, f"more than {self.limit} {what} (limits.upstream_requests)")
