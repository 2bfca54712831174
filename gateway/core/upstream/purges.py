"""Cached answers that the operator has had dropped.

They are passed over and not deleted, since the keys of a cache cannot be searched.
"""

import math
import re
from collections.abc import Hashable, Iterable

from gateway.core.values import Steps

_MOST = 10_000
_SEPARATOR = re.compile(r"[\s=]+|^[a-z]+/")


class Purges:
    """When each identifier, or each word of a relayed query, was last purged."""

    def __init__(self) -> None:
        self.times: dict[Hashable, float] = {}
        self._latest = 0.0

    def stamp(self, now: float) -> float:
        """Return the time to note for a fetch, which is never before the last purge."""
        return max(now, self._latest)

    def add(self, names: Iterable[tuple[str, Steps] | str], now: float) -> None:
        self._latest = math.nextafter(self.stamp(now), math.inf)
        for name in names:
            self.times.pop(name, None)
            self.times[name] = self._latest
        while len(self.times) > _MOST:
            del self.times[next(iter(self.times))]

    def covers(self, namespace: str, steps: Steps, fetched: float) -> bool:
        names: list[Hashable] = [(namespace, steps)]
        if len(steps) == 1:
            text = steps[0].lower()
            names += [text, *(word.removesuffix(".") for word in _SEPARATOR.split(text))]
        return any(self.times.get(name, -1) > fetched for name in names)
