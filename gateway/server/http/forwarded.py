"""The client behind trusted HTTP proxies."""

import re
from collections.abc import Iterable, Iterator

from gateway.core.addresses import Address, Networks, parse_address

# One `name=value` and the separator before it, backwards. A quote that has a backslash before it
# is inside its string; the one that opens the string has the equals sign there.
_PAIR = re.compile(
    r'(?:("(?>[^"]|"(?=\\))*+"|[^\s",;=]*+)\s*+=\s*+([^\s",;=]++))?\s*+([,;]|\Z)\s*+'
)
# Stands for a client that a proxy could not name, so that it gets none of the proxy's rights.
UNKNOWN_CLIENT = "0.0.0.0"


def forwarded_client(x_forwarded_for: str, forwarded: str, trusted: Networks) -> str | None:
    """Return the client that the forwarding headers name, if any.

    They are read from the right, past our own proxies: all further left is the client's own claim.
    """
    claims = set()
    if x_forwarded_for:
        claims.add(_first_untrusted(reversed(x_forwarded_for.split(",")), trusted))
    if forwarded:
        claims.add(_first_untrusted(_nodes_from_the_right(forwarded), trusted))
    # A proxy that writes one header passes the other on as the client forged it.
    return UNKNOWN_CLIENT if len(claims) > 1 else next(iter(claims), None)


def _nodes_from_the_right(header: str) -> Iterator[str]:
    """The `for` of each element of Forwarded (RFC 7239); empty for one that is malformed.

    Read backwards, so that a quote which the client left open cannot swallow what a proxy added.
    """
    backwards, position = header.strip()[::-1], 0
    element: dict[str, str] = {}
    while pair := _PAIR.match(backwards, position):
        value, name, separator = pair.groups()
        if name is not None:
            name = name[::-1].lower()
            if name in element:
                break
            element[name] = value[::-1]
        if separator != ";" and element:
            yield re.sub(r"\\(.)", r"\1", element.get("for", "").strip('"'))
            element = {}
        if not separator:
            return
        position = pair.end()
    yield ""


def _first_untrusted(nodes: Iterable[str], trusted: Networks) -> str:
    address = None
    for node in nodes:
        address = _address(node.strip())
        if address not in trusted:
            break
    return UNKNOWN_CLIENT if address is None else str(address)


def _address(node: str) -> Address | None:
    if node.startswith("["):
        return parse_address(node[1:].partition("]")[0])
    return parse_address(node.partition(":")[0] if node.count(":") == 1 else node)
