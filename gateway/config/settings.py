"""Every setting that belongs to no protocol, with its type and default."""

from collections.abc import Container
from typing import Annotated

from msgspec import Meta, Struct, field

_YEAR = 365 * 86400
Count = Annotated[int, Meta(ge=1, le=2**40)]
Timeout = Annotated[float, Meta(gt=0, le=_YEAR)]
Lifetime = Annotated[float, Meta(ge=0, le=_YEAR)]
Allowance = Annotated[int, Meta(ge=0, le=2**40)]
Rate = Annotated[float, Meta(ge=0, le=10**9)]

LOOPBACK = ("127.0.0.0/8", "::1")
DEFAULT_DATABASE = "registry.db"
UNIX = "unix"  # among sign_in.proxies: whoever can open a listener's socket file
HTTP_PORTS = {"http": 8080, "admin": 9143}


class Listener(Struct, frozen=True):
    """One [[listener]]: a socket, and what is spoken on it."""

    protocol: str  # http, admin, or the name of a protocol that answers lines
    endpoint: str
    tls: bool = False
    proxy_protocol: bool = False


class Registry(Struct, frozen=True):
    """The [registry] table."""

    database: str | None = None
    history: Annotated[int, Meta(ge=0, le=10**6)] = 10
    well_known: bool | None = None
    id: Annotated[str, Meta(pattern=r"\A[0-9a-f]{32}\Z")] | None = None

    @property
    def serves_well_known(self) -> bool:
        return self.database is None if self.well_known is None else self.well_known


class SiteSettings(Struct, frozen=True):
    """The [site] table: what the web pages say of themselves."""

    name: str = "Identifier gateway"
    introduction: str = ""


class Cache(Struct, frozen=True):
    """The [cache] table."""

    redis: str | None = None
    memory: Count = 64 << 20
    default_ttl: Lifetime = 60
    negative_ttl: Lifetime = 30
    max_ttl: Lifetime = 86400


class Certificate(Struct, frozen=True):
    """One [[tls.certificate]]: the names of its files."""

    chain: str
    key: str


class Tls(Struct, frozen=True):
    """The [tls] table."""

    certificate: tuple[Certificate, ...] = ()


class Signing(Struct, frozen=True):
    """The [signing] table."""

    key: str | None = None


class Upstream(Struct, frozen=True):
    """The [upstream] table: how other servers are asked."""

    timeout: Timeout = 10
    allow: tuple[str, ...] = ()
    ca_file: str | None = None
    rest: Lifetime = 30
    proxy: str | None = None
    no_proxy: tuple[str, ...] = ()


class Limits(Struct, frozen=True):
    """The [limits] table."""

    rate: Rate = 100
    exempt: tuple[str, ...] = LOOPBACK
    wrong_tokens: Rate = 10
    daily: Allowance = 0
    blocked: tuple[str, ...] = ()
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
    drain_time: Lifetime = 0
    shutdown_time: Lifetime = 15


class Log(Struct, frozen=True):
    """The [log] table."""

    queries: bool = True


class ReaderSettings(Struct, frozen=True):
    """One [readers.NAME]: how the members of a group are known."""

    tokens: tuple[str, ...] = ()
    networks: tuple[str, ...] = ()


class User(Struct, frozen=True):
    """One [users.NAME]: someone who may write."""

    tokens: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()
    admin: bool = False


class SignIn(Struct, frozen=True):
    """The [sign_in] table: the proxies that log users in, and how they name them."""

    proxies: tuple[str, ...] = ()
    user_header: str = "X-Forwarded-User"
    groups_header: str = "X-Forwarded-Groups"
    admin_groups: tuple[str, ...] = ()
    url: str | None = None
    sign_out_url: str | None = None


class SiteField(Struct, frozen=True):
    """One [fields.NAME]: a field of the site's own."""

    label: str = ""
    help: str = ""
    required: bool = False
    private: bool = False
    pattern: str | None = None
    values: tuple[str, ...] = ()


class _AnyGroup:
    """Contains every name."""

    def __contains__(self, _name: object) -> bool:
        return True


class Settings(Struct, frozen=True):
    """The configuration file, less the protocols' tables."""

    base_url: str | None = None
    workers: Annotated[int, Meta(ge=1, le=256)] = 1
    trusted_proxies: tuple[str, ...] = ()
    listener: tuple[Listener, ...] = ()
    site: SiteSettings = field(default_factory=SiteSettings)
    registry: Registry = field(default_factory=Registry)
    cache: Cache = field(default_factory=Cache)
    tls: Tls = field(default_factory=Tls)
    signing: Signing = field(default_factory=Signing)
    upstream: Upstream = field(default_factory=Upstream)
    limits: Limits = field(default_factory=Limits)
    log: Log = field(default_factory=Log)
    readers: dict[str, ReaderSettings] = {}
    users: dict[str, User] = {}
    sign_in: SignIn = field(default_factory=SignIn)
    fields: dict[str, SiteField] = {}

    @property
    def has_users(self) -> bool:
        return bool(self.users or self.sign_in.proxies)

    @property
    def groups(self) -> Container[str]:
        """The groups that may have members. A sign-in proxy can bring any."""
        if self.sign_in.proxies:
            return _AnyGroup()
        return frozenset(self.readers).union(*(user.groups for user in self.users.values()))
