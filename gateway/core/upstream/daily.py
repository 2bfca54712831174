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

# By period, the number of queries and the time of the last.
_Periods = dict[int, tuple[int, float]]


class Counts(Protocol):
    """What has been used of each allowance."""

    async def take(self, key: str, most: int, number: int) -> float:
        """Count `number` queries and return 0, or else the seconds until there is room.

        A negative number gives some back.
        """


class LocalCounts:
    """The counts of one process, which gets an equal share of each allowance."""

    def __init__(self, clock: IReactorTime, workers: int) -> None:
        self._clock = clock
        self._workers = workers
        # Apart, so that a flood of clients cannot push a backend's count out.
        self._stores: dict[str, BoundedStore[_Periods]] = {}

    async def take(self, key: str, most: int, number: int) -> float:
        now, periods = self._clock.seconds(), self._periods(key).values()
        used = sum(count for count, _ in periods)
        if number > 0 and used + number > max(most // self._workers, 1):
            return min((last for _, last in periods), default=now) + DAY - now
        self.count(key, number)
        return 0

    def count(self, key: str, number: int) -> None:
        """Count queries, whether or not the allowance has room for them."""
        now, periods = self._clock.seconds(), self._periods(key)
        period = int(now // PERIOD)
        periods[period] = (max(periods.get(period, (0, 0))[0] + number, 0), now)
        self._store(key).put(key, periods, now + DAY, _KEY_SIZE)

    def _periods(self, key: str) -> _Periods:
        now = self._clock.seconds()
        periods = self._store(key).get(key, now) or {}
        return {period: each for period, each in periods.items() if each[1] + DAY > now}

    def _store(self, key: str) -> BoundedStore[_Periods]:
        return self._stores.setdefault(key.partition(":")[0], BoundedStore(_BYTES))


class Allowances:
    """The daily allowances of clients and backends. Charging too much raises ResolutionError."""

    def __init__(self, counts: Counts, per_client: int) -> None:
        self._counts = counts
        self._per_client = per_client

    def limits(self, client: Client | None) -> bool:
        return bool(self._per_client) and client is not None and not client.exempt

    async def charge_client(self, client: Client | None, number: int = 1) -> None:
        if client is not None and self.limits(client):
            most = self._per_client
            if wait := await self._counts.take(f"client:{client.key}", most, number):
                raise _used_up(f"more than {most} relayed queries in 24 hours (limits.daily)", wait)

    async def charge_backend(self, name: str, most: int, number: int = 1) -> None:
        if most and (wait := await self._counts.take(f"backend:{name}", most, number)):
            raise _used_up("the server's queries for the day are used up (daily)", wait)


def _used_up(message: str, wait: float) -> ResolutionError:
    return ResolutionError(
        Fault.LIMIT, f"{message}; try again in {math.ceil(wait)} s", Paused(wait)
    )
