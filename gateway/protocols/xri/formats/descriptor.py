"""One descriptor value for both dialects: an XRID of 2005, or an XRD of 2008."""

import math
import random
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Literal, TypeVar

from msgspec import Struct

from gateway.core.values import NEVER, Record, RecordDetail, expect
from gateway.parsing.hosts import is_http_url
from gateway.protocols.xri.syntax.normal_forms import UriNormal
from gateway.protocols.xri.syntax.parser import is_absolute
from gateway.protocols.xri.syntax.uris import absolute_uri

Dialect = Literal["xrid", "xrds"]
Append = Literal["none", "local", "authority", "path", "query", "qxri"]
Match = Literal["any", "default", "non-null", "null"]

X2R = "xri://$res*local.access/X2R"
AUTHORITY_TYPES: dict[Dialect, str] = {
    "xrid": "xri://$res*auth.res/XRIA",
    "xrds": "xri://$res*auth*($v*2.0)",
}

XRID_TYPE = "application/xrid+xml"
TRUSTED_TYPE = "application/xrid-t-saml+xml"
XRDS_TYPE = "application/xrds+xml"
XRD_TYPE = "application/xrd+xml"
URI_LIST_TYPE = "text/uri-list"


class BadDescriptor(ValueError):
    """The XML is not a usable descriptor."""


class Link(Struct, frozen=True):
    """A URI, Ref, Redirect or synonym."""

    value: str
    priority: int | None = None
    append: Append | None = None
    trusted: bool = False


class Selector(Struct, frozen=True):
    """A Type, Path or MediaType."""

    value: str = ""
    match: Match | None = None
    select: bool = False


class Service(Struct, frozen=True):
    """A service. An XRID's Authority is one too, with an authority type."""

    types: tuple[Selector, ...] = ()
    paths: tuple[Selector, ...] = ()
    media_types: tuple[Selector, ...] = ()
    uris: tuple[Link, ...] = ()
    redirects: tuple[Link, ...] = ()
    refs: tuple[Link, ...] = ()
    local_ids: tuple[Link, ...] = ()
    provider_id: str | None = None
    priority: int | None = None
    key: str | None = None  # base64 DER
    extensions: tuple[bytes, ...] = ()
    is_authority: bool = False
    is_x2r: bool = False
    is_ours: bool = False  # an authority hosted here, which speaks whichever dialect it is asked in

    @property
    def has_uri(self) -> bool:
        """Whether a client can be sent to one of its URIs."""
        return any(absolute_uri(link.value) for link in self.uris)

    @property
    def leads_somewhere(self) -> bool:
        """Whether it has a usable URI, Ref or Redirect.

        One that has none must not hide a service of lower priority.
        """
        return (
            self.has_uri
            or any(is_absolute(link.value) for link in self.refs)
            or any(is_http_url(link.value) for link in self.redirects)
        )

    @property
    def dialect(self) -> Dialect | None:
        """The dialect that this authority speaks, if it is one that we know."""
        for dialect, name in AUTHORITY_TYPES.items():
            if any(same_type(name, kind.value) for kind in self.types):
                return dialect
        return None


class Descriptor(RecordDetail, frozen=True):
    """What an authority says of one sub-segment: its services and its synonyms."""

    resolved: UriNormal
    provider_id: str | None = None
    expires: float = NEVER
    services: tuple[Service, ...] = ()
    redirects: tuple[Link, ...] = ()
    refs: tuple[Link, ...] = ()  # an XRID's External synonyms, when it has nothing else
    local_ids: tuple[Link, ...] = ()
    internal: tuple[str, ...] = ()
    equiv_ids: tuple[Link, ...] = ()
    canonical_id: str | None = None
    canonical_equiv_id: str | None = None
    extensions: tuple[bytes, ...] = ()
    status: int = 100
    message: str = ""
    dialect: Dialect | None = None  # None if it is hosted here
    ttl: float = NEVER  # how long others may keep a hosted one
    verified: bool = False
    source: str = ""  # the address that it came from

    @property
    def authorities(self) -> list[Service]:
        return [service for service in self.services if service.is_authority]


def descriptor_of(record: Record) -> Descriptor:
    return expect(Descriptor, record.detail)


Ranked = TypeVar("Ranked", Link, Service)


def in_priority_order(items: Iterable[Ranked], shuffle: bool = False) -> list[Ranked]:
    """Lowest first, and those without a priority last; ties in random order if asked for."""
    ordered = list(items)
    if shuffle:
        random.shuffle(ordered)
    return sorted(ordered, key=lambda item: math.inf if item.priority is None else item.priority)


def authorities_first(services: Iterable[Service]) -> list[Service]:
    return sorted(in_priority_order(services), key=lambda service: not service.is_authority)


def same_type(one: str, other: str) -> bool:
    return one.removeprefix("xri://") == other.removeprefix("xri://")


def read_time(text: str) -> float:
    """An xs:dateTime; UTC unless it says otherwise."""
    try:
        moment = datetime.fromisoformat(text)
        moment = moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        raise BadDescriptor(f"{text[:40]!r} is not a date and time") from None
    # With its fraction, the last moment of 9999 would round into a year that cannot be written.
    return moment.replace(microsecond=0).timestamp()


def write_time(moment: float) -> str:
    return datetime.fromtimestamp(int(moment), UTC).isoformat().replace("+00:00", "Z")
