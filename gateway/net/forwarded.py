"""The client behind trusted HTTP proxies."""

import re

from gateway.core.addresses import Address, Networks, parse_address

_FOR = re.compile(r'(?:^|;)\s*for\s*=\s*"?([^";]*)', re.IGNORECASE)
# Stands for a client that a proxy could not name, so that it gets none of the proxy's rights.
UNKNOWN_CLIENT = "0.0.0.0"


def forwarded_client(x_forwarded_for: str, forwarded: str, trusted: Networks) -> str | None:
    """Read from the right, past our own proxies: all further left is the client's own claim."""
    claims = set()
    if x_forwarded_for:
        claims.add(_first_untrusted(x_forwarded_for.split(","), trusted))
    if forwarded:
        elements = (_FOR.search(element) for element in forwarded.split(","))
        claims.add(_first_untrusted([found[1] if found else "" for found in elements], trusted))
    # A proxy that writes one header passes the other on as the client forged it.
    return UNKNOWN_CLIENT if len(claims) > 1 else next(iter(claims), None)


def _first_untrusted(nodes: list[str], trusted: Networks) -> str:
    address = None
    for node in reversed(nodes):
        address = _address(node.strip())
        if address not in trusted:
            break
    return UNKNOWN_CLIENT if address is None else str(address)


def _address(node: str) -> Address | None:
    if node.startswith("["):
        return parse_address(node[1:].partition("]")[0])
    return parse_address(node.partition(":")[0] if node.count(":") == 1 else node)
