"""The readings of one or more processes, in Prometheus's text format."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from msgspec import Struct
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from gateway.core.metrics import BUCKET_LABELS, Series

_COUNTERS = {
    "queries": ("Queries answered.", ("protocol", "result")),
    "cache_lookups": ("Lookups in the caches.", ("cache", "result")),
    "upstream_requests": ("Questions put to an upstream address.", ("namespace", "result")),
    "reloads": ("Reloads of the settings or certificates.", ("of", "result")),
}
_HISTOGRAMS = {
    "query_seconds": ("Time from a query to its answer.", "protocol"),
    "upstream_seconds": ("Time that an upstream address took.", "namespace"),
}
_GAUGES = {
    "connections": "Open client connections.",
    "cache_bytes": "Memory that the caches hold.",
    "workers": "Worker processes that are running.",
}


class Measurements(Struct):
    """One process's metrics and readiness at one moment."""

    totals: list[tuple[Series, float]] = []
    gauges: dict[str, int] = {}
    errors: list[str] = []  # why the process is not ready


def add_up(measurements: Iterable[Measurements]) -> dict[Series, float]:
    totals: defaultdict[Series, float] = defaultdict(float)
    for each in measurements:
        for series, value in each.totals:
            totals[series] += value
    return totals


def exposition(measurements: Sequence[Measurements]) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Sum(measurements))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


class _Sum(Collector):
    """Presents several processes' metrics to Prometheus as one."""

    def __init__(self, measurements: Sequence[Measurements]) -> None:
        self._measurements = measurements

    def collect(self) -> Iterator[Metric]:
        totals = add_up(self._measurements)
        for name, (text, labels) in _COUNTERS.items():
            counter = CounterMetricFamily(f"gateway_{name}", text, labels=labels)
            for (metric, *values), total in sorted(totals.items()):
                if metric == name:
                    counter.add_metric(values, total)
            yield counter
        for name, (text, label) in _HISTOGRAMS.items():
            histogram = HistogramMetricFamily(f"gateway_{name}", text, labels=[label])
            for subject in sorted({subject for metric, subject, _ in totals if metric == name}):
                buckets, count = [], 0.0
                for bound in BUCKET_LABELS:
                    count += totals.get((name, subject, bound), 0)
                    buckets.append((bound, count))
                histogram.add_metric([subject], buckets, totals[name, subject, "sum"])
            yield histogram
        for name, text in _GAUGES.items():
            value = sum(each.gauges.get(name, 0) for each in self._measurements)
            yield GaugeMetricFamily(f"gateway_{name}", text, value)
