"""What a query is about. No I/O."""

import re
from ipaddress import ip_network
from typing import Literal, NamedTuple

import idna

from gateway.core.addresses import Network, parse_address

LAST_AS = 2**32 - 1

_DOMAIN = re.compile(r"(?:[a-z0-9_-]{1,63}\.)*(?![0-9]+$)[a-z0-9_-]{1,63}")
_AS = re.compile(r"(?:as)?([0-9]{1,10})(?:\.([0-9]{1,5}))?", re.IGNORECASE | re.ASCII)
_LONGEST = 253


class Subject(NamedTuple):
    """A domain, a network or an AS number. The kinds are named as in RDAP's paths."""

    kind: Literal["domain", "ip", "autnum"]
    text: str  # in lower-case ASCII, as in example.org, 192.0.2.0/24 or as64496
    network: Network | None = None
    number: int = 0


def read_subject(text: str) -> Subject | None:
    if len(text) > 4 * _LONGEST:
        return None
    if text[-1:].isdigit() or ":" in text:
        if found := read_network(text) or read_as_number(text):
            return found
    return read_domain(text)


def read_domain(text: str) -> Subject | None:
    """Whatever its case, its trailing dot or its script."""
    try:
        name = text.lower() if text.isascii() else _ascii(text)
    except UnicodeError:
        return None
    name = name.removesuffix(".")
    return Subject("domain", name) if len(name) <= _LONGEST and _DOMAIN.fullmatch(name) else None


def read_network(text: str) -> Subject | None:
    host, slash, length = text.partition("/")
    address = parse_address(host) if "%" not in host else None
    try:
        network = ip_network(f"{address}{slash}{length}", strict=False)
    except ValueError:
        return None
    return Subject("ip", str(network if slash else address), network)


def read_as_number(text: str) -> Subject | None:
    """`AS1.10` is RFC 5396's notation with a dot, but a bare `1.10` is more likely an OID."""
    found = _AS.fullmatch(text)
    if found is None or (found[2] and (text[0].isdigit() or int(found[2]) >> 16)):
        return None
    number = int(found[1]) << 16 | int(found[2]) if found[2] else int(found[1])
    return Subject("autnum", f"as{number}", number=number) if number <= LAST_AS else None


def _ascii(name: str) -> str:
    """Label by label, since IDNA 2008 refuses some that exist, such as emoji and underscores."""
    labels = idna.uts46_remap(name, std3_rules=False).split(".")
    return ".".join(x if x.isascii() else "xn--" + x.encode("punycode").decode() for x in labels)
