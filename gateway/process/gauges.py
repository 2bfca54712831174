"""The metrics that are read when they are asked for."""

from datetime import datetime

from twisted.internet.defer import CancelledError

from gateway.config.loading import Config
from gateway.core.deferreds import within
from gateway.core.interfaces import Snapshot
from gateway.core.metrics import Gauge
from gateway.core.values import ADMIN, ResolutionError, expect
from gateway.registry.changes import history
from gateway.registry.reading.snapshot import SqlSnapshot
from gateway.state import SharedState

_LONGEST_READ = 1.0


def certificate_gauges(config: Config) -> list[Gauge]:
    metric = "certificate_expiry_timestamp_seconds"
    return [
        Gauge(metric, named.chain, pair.leaf().not_valid_after_utc.timestamp())
        for named, pair in zip(config.settings.tls.certificate, config.certificates, strict=False)
    ]


async def registry_gauges(state: SharedState) -> list[Gauge]:
    names = [name for name, namespace in state.namespaces.items() if namespace.stored]

    def read(snapshot: Snapshot) -> list[Gauge]:
        database, index = expect(SqlSnapshot, snapshot).database, snapshot.index(frozenset([ADMIN]))
        last = history.find_entry(database, history.next_change(database) - 1)
        changed = datetime.strptime(last.time, "%Y-%m-%d %H:%M:%S %z").timestamp() if last else 0
        counts = [Gauge("records", name, index.total(name, False)) for name in names]
        return [*counts, Gauge("last_change_timestamp_seconds", "", changed)]

    try:
        reading = state.registry.read(read)
        found = await within(reading, _LONGEST_READ, state.reactor, CancelledError)
    except (ResolutionError, CancelledError):
        found = []
    return [*found, Gauge("registry_up", "", not list(state.registry.errors()))]
