"""What one resolution may still use up, here and in the gateways that it passes through."""

from collections.abc import Callable, Hashable

from msgspec import Struct

from gateway.core.access import Client
from gateway.core.values import Fault, Hop, ResolutionError


class Via(Struct, frozen=True):
    """What a request carries when a gateway makes it for one of its clients."""

    spent: int = 0  # upstream requests made for that client so far, this one included
    path: tuple[str, ...] = ()  # a digest of each question that is waiting for this answer


class Usage(Struct, frozen=True):
    """A gateway's report, to the gateway that asked it, of the work that the answer took."""

    requests: int
    fault: Fault | None = None  # why its resolution stopped early, if it did


class Budget:
    """The deadline, request count and loop memory of a resolution and its follow-ups."""

    __slots__ = (
        *("_cut", "_visited", "asking", "deadline", "fault", "hops", "limit", "private"),
        *("client", "contacted", "is_charged", "redirects", "reported", "spent", "timeout", "via"),
    )

    def __init__(
        self,
        now: float,
        timeout: float,
        limit: int,
        via: Via | None = None,
        client: Client | None = None,
    ) -> None:
        self.client = client  # for whom; None for the gateway itself or its embedder
        self.is_charged = False  # against the client's daily allowance
        self.timeout = timeout
        self._cut = 0.0
        self.deadline = now + timeout
        self.limit = limit
        self.via = via  # that of the request that is being answered
        self.spent = via.spent if via else 0
        self.redirects = 0
        self.hops: list[Hop] = []
        # Gives the digest of the question under way, if a via is sent. Most never need it.
        self.asking: Callable[[], str] | None = None
        self.reported: Usage | None = None  # by the address that is being asked
        self.contacted: str | None = None  # the host that it has redirected to, if another
        self.fault: Fault | None = None  # why the resolution stopped early
        self.private = False  # an upstream has forbidden shared caches to keep its answer
        self._visited: set[Hashable] = set()

    def fork(self, now: float) -> "Budget":
        """Make the budget of a request that others may join, which has the whole timeout."""
        forked = Budget(now, self.timeout, self.limit, self.via, self.client)
        forked.spent, forked.asking = self.spent, self.asking
        return forked

    def restart(self, now: float, timeout: float) -> None:
        """Start the time afresh for another route, since the last may have used it all up."""
        self.timeout, self.deadline, self.fault = timeout, now + timeout, None
        self._visited.clear()

    def shorten(self, now: float, seconds: float) -> None:
        """Stop waiting sooner. An authority's addresses still share the whole time among them."""
        cut = max(self.deadline - now - seconds, 0)
        self.deadline, self._cut = self.deadline - cut, self._cut + cut

    @property
    def full_deadline(self) -> float:
        return self.deadline + self._cut

    @property
    def client_key(self) -> str:
        return self.client.key if self.client else ""

    def spend(self) -> None:
        """Pay for one upstream request."""
        if self.spent >= self.limit:
            raise self._exceeded("upstream requests")
        self.spent += 1

    def spend_redirect(self) -> None:
        """Pay for one redirect. Those among local or cached records must end too."""
        if self.redirects >= self.limit:
            raise self._exceeded("redirects")
        self.redirects += 1

    def next_via(self) -> Via | None:
        """Return the via for the next upstream request, or None if it is for no client."""
        if self.asking is None:
            return None
        return Via(self.spent, (*(self.via.path if self.via else ()), self.asking()))

    def charge(self, usage: Usage | None, address: str) -> None:
        """Pay for the requests that an upstream gateway made for us. Raises if they looped."""
        if usage is None:
            return
        self.spent += usage.requests
        self.reported = usage
        if usage.fault is Fault.LOOP:
            raise ResolutionError(
                Fault.LOOP, f"loop: the resolution goes in a circle through {address}"
            )

    def start_attempt(self) -> None:
        """Pay for asking the next address, and forget what the last one said."""
        self.spend()
        self.reported = self.contacted = None

    def usage(self, found: bool) -> Usage | None:
        """Return the report for the gateway that asked; None if none did, or there is no news."""
        if self.via is None:
            return None
        usage = Usage(self.spent - self.via.spent, None if found else self.fault)
        return usage if usage.requests or usage.fault else None

    def visit(self, place: Hashable, name: str) -> None:
        if place in self._visited:
            raise came_back(name)
        self._visited.add(place)

    def forget_visits(self) -> None:
        """Let a follow-up pass through the same authorities as its predecessor."""
        self._visited.clear()

    def timed_out(self) -> ResolutionError:
        seconds = round(self.timeout - self._cut, 3)
        return ResolutionError(Fault.TIMEOUT, f"timed out: no answer within {seconds:g} s")

    def _exceeded(self, what: str) -> ResolutionError:
        return ResolutionError(
            Fault.LIMIT, f"more than {self.limit} {what} (limits.upstream_requests)"
        )


def came_back(name: str) -> ResolutionError:
    return ResolutionError(Fault.LOOP, f"loop: the resolution came back to {name}")
