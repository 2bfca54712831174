"""Paths as byte strings that sort in tree order, so that a branch is a key range.

A key is the namespace, NUL, then each step. A number is its length and its digits, so numbers
sort as numbers. Other text is 0xFF, its UTF-8 and NUL. This is a stored format.
"""

from functools import lru_cache

from gateway.core.interfaces import Span
from gateway.core.namespace import Namespaces
from gateway.core.values import Steps

# PostgreSQL indexes about 2,700 bytes a row, and some of our indexes hold two keys.
MAX_KEY = 1200

_LONG_NUMBER = 0xFE
_TEXT = 0xFF


@lru_cache(maxsize=1024)
def encode_step(step: str) -> bytes:
    data = step.encode(errors="replace")
    if not data.isdigit():
        return b"\xff" + data + b"\0"
    if len(data) < _LONG_NUMBER:
        return bytes((len(data),)) + data
    return b"\xfe" + len(data).to_bytes(2) + data


def encode_key(namespace: str, steps: Steps) -> bytes:
    return namespace.encode() + b"\0" + b"".join(map(encode_step, steps))


def path_keys(namespace: str, steps: Steps) -> list[bytes]:
    """The key at each depth of a path, the namespace's root first."""
    key = namespace.encode() + b"\0"
    keys = [key]
    for step in steps:
        key += encode_step(step)
        keys.append(key)
    return keys


def branch_end(key: bytes) -> bytes:
    """A bound above every key that starts with this one."""
    return key + b"\xff\xff"


def span_keys(namespace: str, span: Span) -> tuple[bytes, bytes]:
    """The least key of a span, and a bound above them all."""
    under, after, before = span
    key = encode_key(namespace, under)
    return (
        key + b"\0" if after is None else branch_end(encode_key(namespace, after)),
        branch_end(key) if before is None else encode_key(namespace, before),
    )


def namespace_of(key: bytes) -> str:
    return key[: key.index(0)].decode()


def decode_steps(key: bytes, position: int = 0) -> Steps:
    """The steps of a key; with a position, those after an ancestor's key of that length."""
    steps = []
    position = position or key.index(0) + 1
    while position < len(key):
        kind = key[position]
        if kind == _TEXT:
            end = key.index(0, position)
            steps.append(key[position + 1 : end].decode())
            position = end + 1
            continue
        start, length = position + 1, kind
        if kind == _LONG_NUMBER:
            start, length = position + 3, int.from_bytes(key[position + 1 : position + 3])
        position = start + length
        steps.append(key[start:position].decode())
    return tuple(steps)


def identifier_at(namespaces: Namespaces, key: bytes) -> str:
    return namespaces.for_stored(namespace_of(key)).format(decode_steps(key))
