"""IP addresses, and the rule on which of them may be contacted."""

from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network

Address = IPv4Address | IPv6Address
Network = IPv4Network | IPv6Network

_LONGEST_ADDRESS = 64  # with a zone
_NAT64 = IPv6Network("64:ff9b::/96")
_GLOBAL_UNICAST = IPv6Network("2000::/3")
# Some supported Pythons count most of this special-purpose block as global.
_PROTOCOL_ASSIGNMENTS = IPv4Network("192.0.0.0/24")


def parse_address(host: str) -> Address | None:
    """The IP address that a host spells, with IPv4-mapped IPv6 unmapped; None for a name."""
    return _parse_address(host) if len(host) <= _LONGEST_ADDRESS else None


@lru_cache(maxsize=1024)
def _parse_address(host: str) -> Address | None:
    try:
        address = ip_address(host.partition("%")[0] if ":" in host else host)
    except ValueError:
        return None
    if isinstance(address, IPv6Address) and address.ipv4_mapped:
        return address.ipv4_mapped
    return address


class Networks:
    """A set of IP networks."""

    def __init__(self, networks: Iterable[str]) -> None:
        self._networks: list[Network] = [ip_network(text) for text in networks]

    def __contains__(self, address: Address | None) -> bool:
        if address is None or not self._networks:
            return False
        return any(address in network for network in self._networks)


def is_public(address: Address) -> bool:
    if isinstance(address, IPv4Address):
        return address.is_global and not (address.is_multicast or address in _PROTOCOL_ASSIGNMENTS)
    if address in _NAT64:
        return is_public(IPv4Address(address.packed[-4:]))
    if address.sixtofour:
        return is_public(address.sixtofour)
    return address in _GLOBAL_UNICAST and address.is_global


def may_contact(address: Address, configured: bool, allowed: Networks) -> bool:
    """Apply the address rule: a learnt address must be public, or in an allowed network."""
    return configured or address in allowed or is_public(address)
