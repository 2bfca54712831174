"""Counters cheap enough for every query. Label values come from fixed sets, never from peers."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

BUCKETS = (0.0005, 0.001, 0.005, 0.025, 0.1, 0.5, 1.0, 2.5, 10.0, 60.0)

# (metric, first label, second label). A histogram's second label is its bucket, or "sum".
Series = tuple[str, str, str]

BACKEND_UP, REDIS_UP = "backend_up", "redis_up"

BUCKET_LABELS = (*map(str, BUCKETS), "+Inf")


class Gauge(NamedTuple):
    """One reading. Of several processes' readings, the latest counts, or else their sum."""

    metric: str
    subject: str
    value: float
    when: float = 0


class Metrics:
    """A process's counters and gauges, as plain numbers that can be added to another's."""

    def __init__(self) -> None:
        self.totals: defaultdict[Series, float] = defaultdict(float)
        self.states: dict[tuple[str, str], Gauge] = {}

    def keep_watching(self, metric: str, subjects: Iterable[str], value: float) -> None:
        """Report a gauge for these subjects only. Each reads `value` until it is `set`."""
        others = {key: gauge for key, gauge in self.states.items() if key[0] != metric}
        assumed = (Gauge(metric, subject, value, -1) for subject in subjects)
        self.states = others | {each[:2]: self.states.get(each[:2], each) for each in assumed}

    def set(self, metric: str, subject: str, value: float, now: float) -> None:
        if (metric, subject) in self.states:
            self.states[metric, subject] = Gauge(metric, subject, value, now)

    def count(self, metric: str, subject: str, result: str) -> None:
        self.totals[metric, subject, result] += 1

    def observe(self, metric: str, subject: str, seconds: float) -> None:
        totals = self.totals
        totals[metric, subject, BUCKET_LABELS[bisect_left(BUCKETS, seconds)]] += 1
        totals[metric, subject, "sum"] += seconds
