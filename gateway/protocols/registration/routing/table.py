"""Finding the rows that cover a subject, at a cost that does not grow with their number."""

import re
from collections.abc import Iterator
from ipaddress import IPv4Address, ip_network, summarize_address_range
from itertools import chain
from typing import Generic, TypeVar

from gateway.protocols.registration.routing.subjects import Subject, read_as_range, read_domain

V = TypeVar("V")

_AS_RANGE = re.compile(r"(?:as)?[0-9]++(?:\s*+-\s*+(?:as)?[0-9]++)?|as[0-9.]++", re.IGNORECASE)
_AS_NUMBERS = 0  # in place of an IP version: they have 32 bits, so their ranges are prefixes too


class RoutingTable(Generic[V]):
    """Values by zone, prefix, range of AS numbers or tag. Of equal rows, the first counts.

    Each `add` raises ValueError, and returns the value that counts for that row.
    """

    def __init__(self) -> None:
        self._zones: dict[str, V] = {}
        self._tags: dict[str, V] = {}
        # By IP version, then by the number of free bits, then by the other bits: size and value.
        self._blocks: dict[int, dict[int, dict[int, list[tuple[int, V]]]]] = {}
        self._ranges: dict[tuple[int, int], V] = {}

    def __bool__(self) -> bool:
        return bool(self._zones or self._blocks or self._tags)

    def add(self, text: str, value: V) -> V:
        """Add a row for a zone, a prefix or a range, which are told apart by their looks."""
        if _AS_RANGE.fullmatch(text):
            return self.add_as_range(text, value)
        is_network = ":" in text or "/" in text or text.replace(".", "").isdigit()
        return self.add_network(text, value) if is_network else self.add_zone(text, value)

    def add_zone(self, text: str, value: V) -> V:
        """Add a row for a zone; `.` is every domain."""
        zone = read_domain(text.removeprefix("*").removeprefix("."))
        if zone is None and text not in (".", "*"):
            raise ValueError(f"{text!r} is not a zone such as example or co.example")
        return self._zones.setdefault(zone.text if zone else "", value)

    def add_network(self, text: str, value: V) -> V:
        network = ip_network(text)
        free = network.max_prefixlen - network.prefixlen
        rows = self._rows(network.version, free, int(network.network_address))
        rows[:] = rows or [(free, value)]
        return rows[0][1]

    def add_as_range(self, text: str, value: V) -> V:
        span = read_as_range(text)
        if span is None or span[0] > span[1]:
            raise ValueError(f"{text!r} is not a range of AS numbers such as 64496-64511")
        if span not in self._ranges:
            self._ranges[span] = value
            for block in summarize_address_range(*map(IPv4Address, span)):
                rows = self._rows(_AS_NUMBERS, 32 - block.prefixlen, int(block.network_address))
                rows.append((span[1] - span[0], value))
        return self._ranges[span]

    def add_tag(self, text: str, value: V) -> V:
        """Add a row for a tag, which follows the last hyphen of a handle (RFC 8521)."""
        if not re.fullmatch(r"\w{1,8}", text):
            raise ValueError(f"{text!r} is not a tag")
        return self._tags.setdefault(text.upper(), value)

    def values(self) -> Iterator[V]:
        """Yield every row's value, some of them more than once."""
        yield from (*self._zones.values(), *self._tags.values())
        for by_size in self._blocks.values():
            for blocks in by_size.values():
                yield from (value for rows in blocks.values() for _, value in rows)

    def matches(self, subject: Subject) -> Iterator[V]:
        """Yield the values of the rows that cover the subject, the most specific first."""
        if subject.kind == "entity":
            _, hyphen, tag = subject.text.upper().rpartition("-")
            return iter([self._tags[tag]] if hyphen and tag in self._tags else ())
        if subject.kind in ("ip", "autnum"):
            return self._covering(subject)
        labels = subject.text.split(".")
        zones = [".".join(labels[start:]) for start in range(len(labels) + 1)]
        if subject.network is None:
            return self._of_zones(zones)
        # A reverse zone's network says more than in-addr.arpa, arpa and the root do.
        return chain(
            self._of_zones(zones[:-3]), self._covering(subject), self._of_zones(zones[-3:])
        )

    def _of_zones(self, zones: list[str]) -> Iterator[V]:
        return (self._zones[zone] for zone in zones if zone in self._zones)

    def _covering(self, subject: Subject) -> Iterator[V]:
        version, bits, least = _AS_NUMBERS, subject.number, 0
        if network := subject.network:
            version, bits = network.version, int(network.network_address)
            least = network.max_prefixlen - network.prefixlen
        found = [
            row
            for free, blocks in self._blocks.get(version, {}).items()
            if free >= least
            for row in blocks.get(bits >> free, ())
        ]
        return (value for _, value in sorted(found, key=lambda row: row[0]))

    def _rows(self, version: int, free: int, bits: int) -> list[tuple[int, V]]:
        return (
            self._blocks.setdefault(version, {}).setdefault(free, {}).setdefault(bits >> free, [])
        )
