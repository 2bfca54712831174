"""Every setting, with its type and default."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

_YEAR = 365 * 86400
Count = Annotated[int, Meta(ge=1, le=2**40)]
Timeout = Annotated[float, Meta(gt=0, le=_YEAR)]
Lifetime = Annotated[float, Meta(ge=0, le=_YEAR)]
Rate = Annotated[float, Meta(ge=0, le=10**9)]
Privacy = Literal["public", "private", "removed", "obscured"]

LOOPBACK = ("127.0.0.0/8", "::1")
DEFAULT_DATABASE = "registry.db"


class Listener(Struct, frozen=True):
    protocol: Literal["whois", "oidip", "http", "admin"]
    endpoint: str
    tls: bool = False
    proxy_protocol: bool = False


class Registry(Struct, frozen=True):
    database: str | None = None


class Cache(Struct, frozen=True):
    redis: str | None = None
    memory: Count = 64 << 20
    default_ttl: Lifetime = 60
    negative_ttl: Lifetime = 30
    max_ttl: Lifetime = 86400


class Certificate(Struct, frozen=True):
    chain: str
    key: str


class Tls(Struct, frozen=True):
    certificate: tuple[Certificate, ...] = ()


class Signing(Struct, frozen=True):
    key: str | None = None


class Upstream(Struct, frozen=True):
    timeout: Timeout = 10
    allow: tuple[str, ...] = ()
    ca_file: str | None = None
    rest: Lifetime = 30


class Limits(Struct, frozen=True):
    rate: Rate = 100
    exempt: tuple[str, ...] = LOOPBACK
    wrong_tokens: Rate = 10
    query_line: Count = 4096
    url: Count = 8192
    request_body: Count = 16384
    request_time: Timeout = 30
    connections: Count = 10_000
    client_connections: Count = 100
    steps: Annotated[int, Meta(ge=1, le=512)] = 128
    arc_digits: Annotated[int, Meta(ge=1, le=4096)] = 256
    nested_references: Annotated[int, Meta(ge=1, le=64)] = 16
    upstream_requests: Annotated[int, Meta(ge=1, le=128)] = 16
    upstream_document: Count = 1 << 20
    subordinates: Count = 1000
    search_results: Count = 100
    shutdown_time: Lifetime = 15


class Log(Struct, frozen=True):
    queries: bool = True


class ReaderSettings(Struct, frozen=True):
    tokens: tuple[str, ...] = ()
    networks: tuple[str, ...] = ()


class Oidip(Struct, frozen=True):
    follow_referrals: bool = False


class Xri(Struct, frozen=True):
    lookahead: bool = True
    ttl: Lifetime = 300
    allow_sha1: bool = False


class Backend(Struct, frozen=True):
    addresses: tuple[str, ...]
    match: str = ""
    cache: Lifetime = 0
    stale: Lifetime = 0
    throttle: tuple[str, ...] = ()
    connect_timeout: Timeout = 5
    first_byte_timeout: Timeout = 90
    idle_timeout: Timeout = 90
    persistent_timeout: Timeout = 3600
    connections: Count = 100
    queue: Annotated[int, Meta(ge=0)] = 1000
    client_address: Literal["none", "proxy-v1", "proxy-v2", "ripe"] = "none"
    follow_referrals: bool = False


class Whois(Struct, frozen=True):
    backend: tuple[Backend, ...] = ()


class Link(Struct, frozen=True, omit_defaults=True):
    href: str
    value: str | None = None
    rel: str | None = None
    hreflang: tuple[str, ...] = ()
    title: str | None = None
    media: str | None = None
    type: str | None = None


class Notice(Struct, frozen=True, omit_defaults=True):
    description: tuple[str, ...]
    title: str | None = None
    type: str | None = None
    links: tuple[Link, ...] = ()


class PersonPrivacy(Struct, frozen=True, rename="camel"):
    name: Privacy = "private"
    id_number: Literal["private", "removed", "obscured"] = "private"
    id_type: Privacy = "private"
    id_photo: Literal["private", "removed"] = "private"


class ContactPrivacy(Struct, frozen=True):
    name: Privacy = "private"
    phone: Privacy = "private"
    email: Privacy = "private"


class NodePrivacy(Struct, frozen=True, rename="camel"):
    nature: Privacy = "private"
    sub_type: Privacy = "private"
    address: Privacy = "private"
    id_number: Literal["private", "removed", "obscured"] = "private"
    id_type: Privacy = "private"
    id_photo: Literal["private", "removed"] = "private"
    legal_person: PersonPrivacy = field(default_factory=PersonPrivacy)
    contact: ContactPrivacy = field(default_factory=ContactPrivacy)
    remarks: Literal["public", "private", "removed"] = "public"
    links: Literal["public", "private", "removed"] = "public"


class Iiidap(Struct, frozen=True):
    follow_referrals: bool = False
    readers: tuple[str, ...] = ()
    lang: str = "en"
    notice: tuple[Notice, ...] = ()
    privacy: NodePrivacy = field(default_factory=NodePrivacy)


DEFAULT_LISTENERS = (
    Listener("whois", "tcp:4343:interface=127.0.0.1"),
    Listener("oidip", "tcp:4344:interface=127.0.0.1"),
    Listener("http", "tcp:8080:interface=127.0.0.1"),
    Listener("admin", "tcp:9143:interface=127.0.0.1"),
)


class Settings(Struct, frozen=True):
    base_url: str | None = None
    workers: Annotated[int, Meta(ge=1, le=256)] = 1
    trusted_proxies: tuple[str, ...] = ()
    listener: tuple[Listener, ...] = DEFAULT_LISTENERS
    registry: Registry = field(default_factory=Registry)
    cache: Cache = field(default_factory=Cache)
    tls: Tls = field(default_factory=Tls)
    signing: Signing = field(default_factory=Signing)
    upstream: Upstream = field(default_factory=Upstream)
    limits: Limits = field(default_factory=Limits)
    log: Log = field(default_factory=Log)
    readers: dict[str, ReaderSettings] = {}
    oidip: Oidip = field(default_factory=Oidip)
    xri: Xri = field(default_factory=Xri)
    whois: Whois = field(default_factory=Whois)
    iiidap: Iiidap = field(default_factory=Iiidap)
