"""The readings of one or more processes, in Prometheus's text format."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

from msgspec import Struct
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from gateway.core.metrics import BACKEND_UP, BUCKET_LABELS, REDIS_UP, Gauge, Series

_COUNTERS = {
    "queries": ("Queries answered.", ("protocol", "result")),
    "cache_lookups": ("Lookups in the caches.", ("cache", "result")),
    "upstream_requests": ("Questions put to an upstream address.", ("namespace", "result")),
    "reloads": ("Reloads of the settings or certificates.", ("of", "result")),
    "log_lines_dropped": ("Lines that the log could not take.", ()),
    "redis_errors": ("Commands and connections to Redis that failed.", ()),
    "worker_restarts": ("Workers that have ended unasked.", ()),
}
DROPPED: Series = ("log_lines_dropped", "", "")
# So that an alert on their increase also sees the first.
_FROM_THE_START: list[Series] = [
    *((name, "", "") for name, (_, labels) in _COUNTERS.items() if not labels),
    *product(["reloads"], ("settings", "certificates"), ("ok", "refused")),
    *product(["cache_lookups"], ("answers", "upstream"), ("hit", "miss")),
]
_HISTOGRAMS = {
    "query_seconds": ("Time from a query to its answer.", "protocol"),
    "upstream_seconds": ("Time that an upstream address took.", "namespace"),
}
_GAUGES = {
    "connections": ("Open client connections.", ()),
    "cache_bytes": ("Memory that the caches hold.", ()),
    "workers": ("Worker processes that are running.", ()),
    "records": ("Records that are served, protected ones too.", ("namespace",)),
    "last_change_timestamp_seconds": ("When the registry was last changed.", ()),
    "registry_up": ("Whether the registry can be read.", ()),
    BACKEND_UP: ("Whether a backend's address answered when it was last asked.", ("address",)),
    REDIS_UP: ("Whether Redis is connected.", ()),
    "certificate_expiry_timestamp_seconds": ("When a certificate expires.", ("certificate",)),
}


class Measurements(Struct, tag=True):
    """One process's metrics and readiness at one moment. It is also a worker's message."""

    totals: list[tuple[Series, float]] = []
    gauges: list[Gauge] = []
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
        totals = {**dict.fromkeys(_FROM_THE_START, 0.0), **add_up(self._measurements)}
        for name, (text, labels) in _COUNTERS.items():
            counter = CounterMetricFamily(f"gateway_{name}", text, labels=labels)
            for (metric, *given), total in sorted(totals.items()):
                if metric == name:
                    counter.add_metric(given[: len(labels)], total)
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
        values: dict[tuple[str, str], float] = defaultdict(float)
        gauges = (gauge for each in self._measurements for gauge in each.gauges)
        for metric, subject, value, when in sorted(gauges, key=lambda gauge: gauge.when):
            if when:  # the latest reading counts
                values[metric, subject] = float(value)
            else:
                values[metric, subject] += value
        for name, (text, labels) in _GAUGES.items():
            family = GaugeMetricFamily(f"gateway_{name}", text, labels=labels)
            for (metric, subject), value in sorted(values.items()):
                if metric == name:
                    family.add_metric([subject][: len(labels)], value)
            yield family
