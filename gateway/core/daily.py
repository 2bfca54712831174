"""Allowances by the day, as registries count: at most so many queries in any 24 hours."""

import math
from typing import Protocol

from twisted.internet.interfaces import IReactorTime

from gateway.core.access import Client
from gateway.core.store import BoundedStore
from gateway.core.values import Fault, Paused, ResolutionError

DAY = 86400
# The queries of one hour count until a day after the last of them.
PERIOD = 3600

_BYTES = 32 << 20
_KEY_SIZE = 400


class Counts(Protocol):
    """What has been used of each allowance."""

    async def take(self, key: str, most: int, number: int, is_spent: bool) -> float:
        """Count `number` queries and return 0, or else the seconds until there is room.

        Those that `is_spent` count even beyond the allowance. A negative number gives some back.
        """


class LocalCounts:
    """Those of one process, which gets its share of each allowance."""

    def __init__(self, clock: IReactorTime, workers: int) -> None:
        self._clock = clock
        self._workers = workers
        # Apart, so that a flood of clients cannot push a backend's count out. By period, the number
        # of queries and the time of the last.
        self._stores: dict[str, BoundedStore[dict[int, tuple[int, float]]]] = {}

    async def take(self, key: str, most: int, number: int, is_spent: bool) -> float:
        now, kind = self._clock.seconds(), key.partition(":")[0]
        store = self._stores.setdefault(kind, BoundedStore(_BYTES))
        periods = {
            n: each for n, each in (store.get(key, now) or {}).items() if each[1] + DAY > now
        }
        used, wait = sum(count for count, _ in periods.values()), 0.0
        if number > 0 and used + number > max(most // self._workers, 1):
            wait = min((last for _, last in periods.values()), default=now) + DAY - now
        if is_spent or not wait:
            period = int(now // PERIOD)
            periods[period] = (max(periods.get(period, (0, 0))[0] + number, 0), now)
            store.put(key, periods, now + DAY, _KEY_SIZE)
        return wait


class Allowances:
    """Those of the clients, and those of the backends. Each `charge` raises ResolutionError."""

    def __init__(self, counts: Counts, per_client: int) -> None:
        self._counts = counts
        self._per_client = per_client

    def limits(self, client: Client | None) -> bool:
        return bool(self._per_client) and client is not None and not client.exempt

    async def charge_client(
        self, client: Client | None, number: int = 1, is_spent: bool = False
    ) -> None:
        if client is not None and self.limits(client):
            most = self._per_client
            if wait := await self._counts.take(f"client:{client.key}", most, number, is_spent):
                raise _used_up(f"more than {most} relayed queries in 24 hours (limits.daily)", wait)

    async def charge_backend(
        self, name: str, most: int, number: int = 1, is_spent: bool = False
    ) -> None:
        if most and (wait := await self._counts.take(f"backend:{name}", most, number, is_spent)):
            raise _used_up("the server's queries for the day are used up (daily)", wait)


def _used_up(message: str, wait: float) -> ResolutionError:
    return ResolutionError(
        Fault.LIMIT, f"{message}; try again in {math.ceil(wait)} s", Paused(wait)
    )
