"""Counters cheap enough for every query. Label values come from fixed sets, never from peers."""

from bisect import bisect_left
from collections import defaultdict

BUCKETS = (0.0005, 0.001, 0.005, 0.025, 0.1, 0.5, 1.0, 2.5, 10.0, 60.0)

# (metric, first label, second label). A histogram's second label is its bucket, or "sum".
Series = tuple[str, str, str]

BUCKET_LABELS = (*map(str, BUCKETS), "+Inf")


class Metrics:
    """Every series is a plain number, so those of several processes can be added up."""

    def __init__(self) -> None:
        self.totals: defaultdict[Series, float] = defaultdict(float)

    def count(self, metric: str, subject: str, result: str) -> None:
        self.totals[metric, subject, result] += 1

    def observe(self, metric: str, subject: str, seconds: float) -> None:
        totals = self.totals
        totals[metric, subject, BUCKET_LABELS[bisect_left(BUCKETS, seconds)]] += 1
        totals[metric, subject, "sum"] += seconds
