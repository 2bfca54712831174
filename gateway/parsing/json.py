"""Reading another server's JSON."""

from codecs import BOM_UTF8
from typing import Any

import msgspec


def read_object(body: bytes) -> dict[str, Any] | None:
    """Return None if it is no JSON object. RFC 8259 lets a reader ignore a byte order mark."""
    try:
        return msgspec.json.decode(body.removeprefix(BOM_UTF8), type=dict[str, Any])
    except (ValueError, RecursionError):
        return None
