"""Token buckets, one for each client."""

from collections import Counter, OrderedDict

# Beyond this many, the longest-known client starts afresh.
_CLIENTS = 50_000


class RateLimit:
    """How often each client may do something."""

    def __init__(self) -> None:
        self.configure(0, 0)
        # Set to a Counter by whoever tells other nodes about this one's traffic.
        self.unreported: Counter[str] | None = None
        self._buckets: OrderedDict[str, list[float]] = OrderedDict()

    def configure(self, per_second: float, burst: float) -> None:
        """Set the rate and the burst. A rate of 0 turns the limit off."""
        self.per_second = per_second
        self.burst = burst

    def wait(self, client: str, now: float) -> float:
        """Return the seconds until the client may go again; 0 if it may now."""
        if not self.per_second:
            return 0
        return max(0, (1 - self._bucket(client, now)[0]) / self.per_second)

    def take(self, client: str, now: float) -> None:
        if self.per_second:
            self._bucket(client, now)[0] -= 1
            if self.unreported is not None and len(self.unreported) < _CLIENTS:
                self.unreported[client] += 1

    def lower(self, client: str, now: float, level: float) -> None:
        """Lower the client's bucket to `level`, for what it did at other nodes."""
        bucket = self._bucket(client, now)
        bucket[0] = min(bucket[0], level)

    def _bucket(self, client: str, now: float) -> list[float]:
        bucket = self._buckets.get(client)
        if bucket is None:
            if len(self._buckets) >= _CLIENTS:
                self._buckets.popitem(last=False)
            bucket = self._buckets[client] = [self.burst, now]
        elif now != bucket[1]:
            refill = max(0, now - bucket[1]) * self.per_second
            bucket[:] = min(self.burst, bucket[0] + refill), now
        return bucket
