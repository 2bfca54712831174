"""The PROXY protocol's header, versions 1 and 2. No I/O.

Twisted's own wrapper needs the header in one read and cannot half-close, which WHOIS needs.
"""

import struct
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import NamedTuple

from gateway.core.addresses import Address

_V1 = b"PROXY "
_V1_LONGEST = 107
_V2 = b"\r\n\r\n\0\r\nQUIT\n"
_V2_LONGEST = 4096
_V2_PROXY = 0x21
_V2_LOCAL = 0x20
_V2_FAMILIES = {1: 4, 2: 16}  # to the size of an address


class BadHeader(ValueError):
    """A connection does not start with a valid PROXY header."""


class Peer(NamedTuple):
    """One end of a connection."""

    address: Address
    port: int


def read_header(data: bytes) -> tuple[Peer | None, bytes] | None:
    """Return the client and the bytes after the header, or None if more must come.

    The client is None for the proxy's own health checks.
    """
    if data.startswith(_V1):
        return _read_v1(data)
    if data.startswith(_V2):
        return _read_v2(data)
    if _V1.startswith(data) or _V2.startswith(data):
        return None
    raise BadHeader("no PROXY header")


def write_header(version: int, client: Peer | None, server: Peer | None) -> bytes:
    if client is None:
        return b"PROXY UNKNOWN\r\n" if version == 1 else _V2 + bytes((_V2_LOCAL, 0, 0, 0))
    if server is None or server.address.version != client.address.version:
        unspecified = IPv4Address(0) if client.address.version == 4 else IPv6Address(0)
        server = Peer(unspecified, server.port if server else 0)
    if version == 1:
        words = f"TCP{client.address.version} {client.address} {server.address}"
        return f"PROXY {words} {client.port} {server.port}\r\n".encode()
    body = client.address.packed + server.address.packed
    body += struct.pack("!HH", client.port, server.port)
    family = 0x11 if client.address.version == 4 else 0x21
    return _V2 + struct.pack("!BBH", _V2_PROXY, family, len(body)) + body


def _read_v1(data: bytes) -> tuple[Peer | None, bytes] | None:
    end = data.find(b"\r\n", 0, _V1_LONGEST)
    if end < 0:
        if len(data) >= _V1_LONGEST:
            raise BadHeader("the PROXY header is too long")
        return None
    match data[:end].decode("ascii", "replace").split(" "):
        case [_, "UNKNOWN", *_]:
            return None, data[end + 2 :]
        case [_, "TCP4" | "TCP6", source, _, port, _] if port.isdigit() and int(port) < 65536:
            try:
                return Peer(ip_address(source), int(port)), data[end + 2 :]
            except ValueError:
                pass
    raise BadHeader("the PROXY header is malformed")


def _read_v2(data: bytes) -> tuple[Peer | None, bytes] | None:
    if len(data) < 16:
        return None
    command, family, length = struct.unpack_from("!BBH", data, 12)
    if command not in (_V2_PROXY, _V2_LOCAL) or length > _V2_LONGEST:
        raise BadHeader("the PROXY header is malformed")
    if len(data) < 16 + length:
        return None
    body, rest = data[16 : 16 + length], data[16 + length :]
    size = _V2_FAMILIES.get(family >> 4)
    if command == _V2_LOCAL or size is None:
        return None, rest
    if length < 2 * size + 4:
        raise BadHeader("the PROXY header is malformed")
    return Peer(ip_address(body[:size]), int.from_bytes(body[2 * size : 2 * size + 2])), rest
