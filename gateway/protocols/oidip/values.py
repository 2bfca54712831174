"""What OID-IP attaches to the core's queries, delegations and records."""

from collections.abc import Sequence

from msgspec import Struct

from gateway.core.values import Record


class Options(Struct, frozen=True):
    languages: tuple[str, ...] = ()
    offset: int = 0
    # A server to ask in place of the registry, and the key that its answers must be signed by.
    server: str | None = None
    key: str | None = None


class Parameters(Struct, frozen=True):
    keys: tuple[str, ...]
    languages: tuple[str, ...]
    offset: int


class Page(Struct, frozen=True):
    """The detail of the last local record: one page of its subordinates."""

    subordinates: Sequence[Record]
    offset: int
    more: bool


NO_OPTIONS = Options()
