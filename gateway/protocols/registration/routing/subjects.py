"""What a query is about. No I/O."""

import re
from ipaddress import IPv4Network, IPv6Network, ip_network
from itertools import takewhile
from typing import Literal, NamedTuple

import idna

from gateway.core.addresses import Network, parse_address

# As in RDAP's paths.
Kind = Literal["domain", "ip", "autnum", "nameserver", "entity"]

LAST_AS = 2**32 - 1

_DOMAIN = re.compile(r"(?:[a-z0-9_-]{1,63}\.)*(?![0-9]+$)[a-z0-9_-]{1,63}")
_AS = re.compile(r"(?:as)?([0-9]{1,10})(?:\.([0-9]{1,5}))?", re.IGNORECASE | re.ASCII)
_HANDLE = re.compile(r"\w[^\s*?/\\]{0,127}")
_OCTET = re.compile("25[0-5]|(?:2[0-4]|1[0-9]|[1-9]?)[0-9]")
_NIBBLE = re.compile("[0-9a-f]")
_LONGEST = 253


class Subject(NamedTuple):
    """An object that can be looked up."""

    kind: Kind
    text: str  # a handle, or else in lower-case ASCII, as in example.org, 192.0.2.0/24 or as64496
    network: Network | None = None  # also of a reverse zone
    number: int = 0


def read_subject(text: str) -> Subject | None:
    if len(text) > 4 * _LONGEST:
        return None
    if text[-1:].isdigit() or ":" in text:
        if found := read_network(text) or read_as_number(text):
            return found
    return read_domain(text)


def read_domain(text: str) -> Subject | None:
    """Read a domain name, whatever its case, its trailing dot or its script."""
    try:
        name = text.lower() if text.isascii() else _ascii(text)
    except UnicodeError:
        return None
    name = name.removesuffix(".")
    if len(name) > _LONGEST or not _DOMAIN.fullmatch(name):
        return None
    return Subject("domain", name, _reversed_network(name) if name.endswith(".arpa") else None)


def read_name_server(text: str) -> Subject | None:
    domain = read_domain(text)
    return Subject("nameserver", domain.text) if domain and "." in domain.text else None


def read_handle(text: str) -> Subject | None:
    return Subject("entity", text) if _HANDLE.fullmatch(text) and text.isprintable() else None


def read_network(text: str) -> Subject | None:
    host, slash, length = text.partition("/")
    address = parse_address(host) if "%" not in host else None
    try:
        network = ip_network(f"{address}{slash}{length}", strict=False)
    except ValueError:
        return None
    return Subject("ip", str(network if slash else address), network)


def read_as_number(text: str) -> Subject | None:
    """Read an AS number.

    `AS1.10` is RFC 5396's notation with a dot, but a bare `1.10` is more likely an OID.
    """
    found = _AS.fullmatch(text)
    if found is None or (found[2] and (text[0].isdigit() or int(found[2]) >> 16)):
        return None
    number = int(found[1]) << 16 | int(found[2]) if found[2] else int(found[1])
    return Subject("autnum", f"as{number}", number=number) if number <= LAST_AS else None


def read_as_range(text: str) -> tuple[int, int] | None:
    """Read the first and last number of `AS1 - AS9`. A single number is both."""
    ends = [read_as_number(end.strip()) for end in text.split("-", 1)]
    return (ends[0].number, ends[-1].number) if ends[0] and ends[-1] else None


def _reversed_network(name: str) -> Network | None:
    """Return the network that a reverse zone stands for.

    A label that is no part of an address, as in RFC 2317, lies within the network so far.
    """
    *labels, tree, _ = name.split(".")
    if tree == "in-addr" and (octets := list(takewhile(_OCTET.fullmatch, labels[::-1][:4]))):
        return IPv4Network((".".join([*octets, "0", "0", "0"][:4]), 8 * len(octets)))
    if tree == "ip6" and (nibbles := "".join(takewhile(_NIBBLE.fullmatch, labels[::-1][:32]))):
        return IPv6Network((int(nibbles.ljust(32, "0"), 16), 4 * len(nibbles)))
    return None


def _ascii(name: str) -> str:
    """Encode a name label by label, since IDNA 2008 refuses some that exist, such as emoji."""
    labels = idna.uts46_remap(name, std3_rules=False).split(".")
    return ".".join(x if x.isascii() else "xn--" + x.encode("punycode").decode() for x in labels)
