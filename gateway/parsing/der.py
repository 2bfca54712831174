"""As much of DER (ITU-T X.690) as it takes to find and write OIDs."""

from collections.abc import Iterator
from typing import NamedTuple

OID, OCTET_STRING, SEQUENCE, CONSTRUCTED = 0x06, 0x04, 0x30, 0x20

_LONGEST_OID = 1024  # bytes
_END = b"\0\0"


class BadDer(ValueError):
    """The bytes are not DER."""


class Element(NamedTuple):
    """The first octet of a tag, and the contents."""

    tag: int
    contents: bytes


def elements(data: bytes) -> Iterator[Element]:
    """Yield the elements that follow each other in the data. Raises BadDer."""
    position = 0
    while position < len(data):
        tag = data[position]
        start, length = _header(data, position)
        if length is None:
            position = _end_of_indefinite(data, start)
            yield Element(tag, data[start : position - len(_END)])
        else:
            position = start + length
            yield Element(tag, data[start:position])


def encode(tag: int, contents: bytes) -> bytes:
    """Return a whole element. Of a tag above 30, the number is not kept."""
    head = bytes((tag, 0x1F) if tag & 0x1F == 0x1F else (tag,))
    if len(contents) < 0x80:
        return head + bytes((len(contents),)) + contents
    length = len(contents).to_bytes((len(contents).bit_length() + 7) // 8)
    return head + bytes((0x80 + len(length),)) + length + contents


def _header(data: bytes, position: int) -> tuple[int, int | None]:
    """Where an element's contents start, and their length if it is stated."""
    try:
        tag, position = data[position], position + 1
        if tag & 0x1F == 0x1F:
            while data[position] & 0x80:
                position += 1
            position += 1
        length, position = data[position], position + 1
    except IndexError:
        raise BadDer("it is cut short") from None
    if length == 0x80:
        if not tag & CONSTRUCTED:
            raise BadDer("a primitive element has no length")
        return position, None
    if length > 0x80:
        start, position = position, position + length - 0x80
        length = int.from_bytes(data[start:position])
    if position + length > len(data):
        raise BadDer("it is cut short")
    return position, length


def _end_of_indefinite(data: bytes, position: int) -> int:
    """Find the end of an element of BER's that states no length, as streamed PKCS#7 has."""
    depth = 1
    while depth:
        if data.startswith(_END, position):
            depth, position = depth - 1, position + len(_END)
            continue
        position, length = _header(data, position)
        if length is None:
            depth += 1
        else:
            position += length
    return position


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
    return encode(OID, b"".join(map(_base_128, (40 * top + second, *rest))))


def _base_128(number: int) -> bytes:
    octets = [number & 0x7F]
    while number := number >> 7:
        octets.append(number & 0x7F | 0x80)
    return bytes(reversed(octets))
