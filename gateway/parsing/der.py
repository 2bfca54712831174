"""As much of DER (ITU-T X.690) as it takes to find and write OIDs."""

from collections.abc import Iterator
from typing import NamedTuple

OID, OCTET_STRING, SEQUENCE, CONSTRUCTED = 0x06, 0x04, 0x30, 0x20

_LONGEST_OID = 1024  # bytes


class BadDer(ValueError):
    """The bytes are not DER."""


class Element(NamedTuple):
    """The first octet of a tag, and the contents."""

    tag: int
    contents: bytes


def elements(data: bytes) -> Iterator[Element]:
    """Yield the elements that follow each other in the data. Raises BadDer."""
    position = 0
    try:
        while position < len(data):
            tag, position = data[position], position + 1
            if tag & 0x1F == 0x1F:
                while data[position] & 0x80:
                    position += 1
                position += 1
            length, position = data[position], position + 1
            if length == 0x80:
                raise BadDer("an element has no length, which only BER allows")
            if length > 0x80:
                start, position = position, position + length - 0x80
                length = int.from_bytes(data[start:position])
            if position + length > len(data):
                raise BadDer("it is cut short")
            yield Element(tag, data[position : position + length])
            position += length
    except IndexError:
        raise BadDer("it is cut short") from None


def decode_oid(contents: bytes) -> tuple[str, ...]:
    """Return the arcs that an OID's contents encode. Raises BadDer."""
    if not contents or contents[-1] & 0x80 or len(contents) > _LONGEST_OID:
        raise BadDer("an OID is empty, cut short or too long")
    numbers, number = [], 0
    for octet in contents:
        if octet == 0x80 and not number:
            raise BadDer("an arc of an OID is padded")
        number = number << 7 | octet & 0x7F
        if not octet & 0x80:
            numbers.append(number)
            number = 0
    top = min(numbers[0] // 40, 2)
    return tuple(map(str, (top, numbers[0] - 40 * top, *numbers[1:])))


def encode_oid(arcs: tuple[str, ...]) -> bytes | None:
    """Return an OID as a whole DER element; None if DER cannot hold it."""
    if len(arcs) < 2 or sum(map(len, arcs)) > _LONGEST_OID:
        return None
    top, second, *rest = map(int, arcs)
    if top > 2 or (top < 2 and second > 39):
        return None
    contents = b"".join(map(_base_128, (40 * top + second, *rest)))
    if len(contents) < 0x80:
        return bytes((OID, len(contents))) + contents
    length = len(contents).to_bytes(1 if len(contents) < 0x100 else 2)
    return bytes((OID, 0x80 + len(length))) + length + contents


def _base_128(number: int) -> bytes:
    octets = [number & 0x7F]
    while number := number >> 7:
        octets.append(number & 0x7F | 0x80)
    return bytes(reversed(octets))
