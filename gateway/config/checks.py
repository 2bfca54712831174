"""What types alone cannot say about settings."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.util import find_spec
from ipaddress import ip_network
from urllib.parse import SplitResult, urlsplit

from gateway.config.settings import UNIX, Settings, SignIn
from gateway.core.addresses import parse_address
from gateway.parsing.hosts import origin_of

READER_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")

_USER_NAME = re.compile(r"\w[\w.@-]{0,63}")
_HEADER_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")
_LINK = re.compile(r"(?:https?://[!-~]|/(?![/\\]))[!-~]*")
_TOKEN_HASH = re.compile(r"sha256:[0-9a-fA-F]{64}")
# Endpoints that are a bare socket, which is all that can be handed to a worker.
_BARE_ENDPOINTS = ("tcp:", "tcp6:", "unix:", "systemd:")
_HOST_AND_PORT = re.compile(
    r"(?:(?:(?:tcp|https?)://|tcp:)?(localhost|[0-9]+(?:\.[0-9]+){3}|\[[0-9a-f:]+\]):|:)?([0-9]+)/?"
)


def is_postgres(database: str) -> bool:
    return database.startswith(("postgresql://", "postgres://"))


def contradictions(settings: Settings, listener_kinds: Sequence[str]) -> Iterator[str]:
    yield from check_each("base_url", filter(None, [settings.base_url]), _base_url)
    yield from check_each("trusted_proxies", settings.trusted_proxies, ip_network)
    yield from check_each("upstream.allow", settings.upstream.allow, ip_network)
    yield from check_each("limits.exempt", settings.limits.exempt, ip_network)
    yield from check_each("limits.blocked", settings.limits.blocked, ip_network)
    yield from check_each("cache.redis", filter(None, [settings.cache.redis]), _redis_url)
    yield from check_each(
        "registry.database", filter(None, [settings.registry.database]), _database
    )
    yield from check_each("upstream.proxy", filter(None, [settings.upstream.proxy]), _proxy_url)
    yield from check_each("upstream.no_proxy", settings.upstream.no_proxy, _domain_or_network)
    yield from _listeners(settings, listener_kinds)
    yield from _readers(settings)
    yield from _users(settings)
    yield from _sign_in(settings.sign_in)


def is_bare_address(endpoint: str) -> bool:
    return bool(_HOST_AND_PORT.fullmatch(endpoint))


def _listeners(settings: Settings, kinds: Sequence[str]) -> Iterator[str]:
    if not settings.listener:
        yield "listener: give at least one, or leave the key out"
    endpoints = [listener.endpoint for listener in settings.listener]
    for number, listener in enumerate(settings.listener, 1):
        place = f"listener[{number}]"
        if listener.protocol == "https":
            yield f'{place}.protocol: write protocol = "http" and tls = true'
        elif listener.protocol not in kinds:
            yield f"{place}.protocol: {listener.protocol!r} is not one of {', '.join(kinds)}"
        if listener.tls and not settings.tls.certificate:
            yield f"{place}.tls: needs a [[tls.certificate]]"
        if bare := _HOST_AND_PORT.fullmatch(listener.endpoint):
            yield f"{place}.endpoint: write endpoint = '{_as_endpoint(bare[1] or '', bare[2])}'"
        any_port = re.match(r"\w+:(port=)?0(:|$)", listener.endpoint)
        if listener.endpoint in endpoints[: number - 1] and not any_port:
            yield f"{place}.endpoint: {listener.endpoint} is used twice"
        if settings.workers > 1 and not listener.endpoint.startswith(_BARE_ENDPOINTS):
            yield f"{place}.endpoint: with workers, use one of {' '.join(_BARE_ENDPOINTS)}"


def _as_endpoint(host: str, port: str) -> str:
    host = "127.0.0.1" if host == "localhost" else host.strip("[]")
    interface = (
        ":interface=" + host.replace(":", "\\:") if host not in ("", "0.0.0.0", "::") else ""
    )
    return f"{'tcp6' if ':' in host else 'tcp'}:{port}{interface}"


def _readers(settings: Settings) -> Iterator[str]:
    for name, group in settings.readers.items():
        yield from _names(f"readers.{name}", [name])
        yield from check_each(f"readers.{name}.networks", group.networks, ip_network)
        yield from _token_hashes(f"readers.{name}", group.tokens)


def _users(settings: Settings) -> Iterator[str]:
    holders: dict[str, str] = {}
    for name, user in settings.users.items():
        if not _USER_NAME.fullmatch(name):
            yield f"users.{name}: a name has up to 64 letters, digits, '_', '.', '@' and '-'"
        yield from _names(f"users.{name}.groups", user.groups)
        yield from _token_hashes(f"users.{name}", user.tokens)
        for token in user.tokens:
            if (holder := holders.setdefault(token.lower(), name)) != name:
                yield f"users.{name}.tokens: {holder} has the same token; give each user their own"


def _sign_in(sign_in: SignIn) -> Iterator[str]:
    if not sign_in.proxies and sign_in != SignIn():
        yield "sign_in.proxies: name the proxies whose headers are believed"
    networks = (each for each in sign_in.proxies if each != UNIX)
    yield from check_each("sign_in.proxies", networks, _proxy_network)
    for name in ("user_header", "groups_header"):
        if not _HEADER_NAME.fullmatch(getattr(sign_in, name)):
            yield f"sign_in.{name}: that is not the name of a header"
    if sign_in.user_header.lower() == sign_in.groups_header.lower():
        yield "sign_in.groups_header: it is the user's header, so a name would count as a group"
    for group in sign_in.admin_groups:
        if "," in group or not group or group != group.strip():
            yield f"sign_in.admin_groups: no header can hold {group!r}; give a list of single names"
    for name in ("url", "sign_out_url"):
        if (url := getattr(sign_in, name)) is not None and not _LINK.fullmatch(url):
            yield f"sign_in.{name}: expected an http or https URL, or a path that starts with /"


def _proxy_network(text: str) -> None:
    if not ip_network(text).prefixlen:
        raise ValueError(f"{text} would let every client sign in as anyone")


def _names(place: str, names: Iterable[str]) -> Iterator[str]:
    if not all(map(READER_NAME.fullmatch, names)):
        yield f"{place}: a name has up to 64 letters, digits, '_', '.' and '-'"


def _token_hashes(place: str, tokens: Iterable[str]) -> Iterator[str]:
    for number, token in enumerate(tokens, 1):
        if not _TOKEN_HASH.fullmatch(token):
            # Not shown, since it is most likely the token itself.
            yield f"{place}.tokens[{number}]: not a sha256:<hex> hash; see gateway token"


def check_each(place: str, values: Iterable[str], check: Callable[[str], object]) -> Iterator[str]:
    """An error for each value that the check raises on."""
    for value in values:
        try:
            check(value)
        except re.error as error:
            yield f"{place}: {value!r} is not a regular expression: {error}"
        except ValueError as error:
            yield f"{place}: {error}"


def _base_url(url: str) -> None:
    origin_of(url)
    if "?" in url or "#" in url:
        raise ValueError("it cannot have a query or a fragment")


def _redis_url(url: str) -> None:
    parts = urlsplit(url)
    is_valid = parts.scheme in ("redis", "rediss") and re.fullmatch(r"/?[0-9]*", parts.path)
    if not (is_valid and _names_a_server(parts)):
        raise ValueError("expected redis[s]://[[user]:password@]host[:port][/database]")
    _needs("txredisapi", "redis")


def _proxy_url(url: str) -> None:
    parts = urlsplit(url)
    if not (parts.scheme == "http" and parts.path in ("", "/") and _names_a_server(parts)):
        raise ValueError("expected http://[user:password@]host[:port]")


def _names_a_server(url: SplitResult) -> bool:
    """Whether the URL has a host, and a valid port or none."""
    try:
        return bool(url.hostname) and url.port != 0
    except ValueError:  # its message would quote the port, which may be part of a password
        return False


def _domain_or_network(text: str) -> None:
    if parse_address(text.partition("/")[0]):
        ip_network(text)
    elif not re.fullmatch(r"\.?[A-Za-z0-9_-]+(\.[A-Za-z0-9_-]+)*\.?", text):
        raise ValueError(f"{text!r} is not a domain or a network")


def _database(database: str) -> None:
    if is_postgres(database):
        _needs("psycopg", "postgres")
    elif "://" in database:
        raise ValueError("expected a file name or postgresql://...")


def _needs(module: str, extra: str) -> None:
    if find_spec(module) is None:
        raise ValueError(f"needs {module}; install the gateway with its [{extra}] extra")
