"""Host names, ports and URLs that someone else wrote."""

import re
from functools import lru_cache
from urllib.parse import quote, unquote, urlsplit

import idna
from msgspec import Struct

from gateway.core.addresses import parse_address

# Where a server of one-line queries listens, unless it says otherwise.
LINE_PORT = 43
# Where a client on this machine reaches a listener on every address.
ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}

_HOST_AND_PORT = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([^\s:/?#@\[\]]+))(?::([0-9]{1,5}))?")
_ASCII_HOST = re.compile(r"([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}\.?")
_URL_HOST = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://(?:[^/?#@]*@)?([^/?#:]*)")
_PORTS = {"http": 80, "https": 443}
_URL_CHARACTERS = "!#$%&'()*+,/:;=?@[]~"


class Origin(Struct, frozen=True):
    """The scheme, host and port of a URL."""

    scheme: str
    host: str
    port: int

    @property
    def host_header(self) -> str:
        return join_host(self.host, self.port).removesuffix(f":{_PORTS[self.scheme]}")


@lru_cache(maxsize=256)
def split_host(text: str, default_port: int) -> tuple[str, int]:
    """Read `host`, `host:port` or `[v6]:port`. The host comes back in ASCII. Raises ValueError."""
    if text.count(":") > 1 and parse_address(text):
        return text, default_port
    match = _HOST_AND_PORT.fullmatch(text)
    if match is None or (match[1] and not parse_address(match[1])):
        raise ValueError(f"{text!r} is not a host or host:port")
    port = int(match[3]) if match[3] else default_port
    if not 0 < port < 65536:
        raise ValueError(f"{text!r} has no port between 1 and 65535")
    if match[1]:
        return match[1], port
    host = match[2].lower() if match[2].isascii() else idna.encode(match[2], uts46=True).decode()
    if len(host) > 254 or not _ASCII_HOST.fullmatch(host):
        raise ValueError(f"{text!r} is not a host name")
    return host, port


def origin_of(url: str) -> Origin:
    """Return the origin of a plain http or https URL. Raises ValueError for anything else."""
    if not url.isprintable() or " " in url:
        raise ValueError(f"{url!r} has blanks or control characters")
    parts = urlsplit(url)
    if parts.scheme not in _PORTS or not parts.netloc:
        raise ValueError(f"{url!r} is not an http or https URL")
    return Origin(parts.scheme, *split_host(unquote(parts.netloc), _PORTS[parts.scheme]))


def check_server(text: str) -> None:
    """Raises ValueError for anything but an http or https URL, or `host[:port]`."""
    if "://" in text:
        origin_of(text)
    else:
        split_host(text, LINE_PORT)


def is_http_url(url: str) -> bool:
    try:
        origin_of(url)
    except ValueError:
        return False
    return True


def ascii_url(url: str) -> str:
    """Encode what a header or a request line cannot carry: a host by IDNA, the rest with %."""
    if not url.isascii() and (host := _URL_HOST.match(url)):
        url = url[: host.start(1)] + ascii_host(host[1]) + url[host.end(1) :]
    return quote(url, safe=_URL_CHARACTERS, errors="replace")


def ascii_host(host: str) -> str:
    """An internationalised name as DNS has it; any other text as it is."""
    try:
        return host if host.isascii() else idna.encode(host, uts46=True).decode()
    except UnicodeError:
        return host


def unicode_host(host: str) -> str:
    try:
        return idna.decode(host) if "xn--" in host else host
    except UnicodeError:
        return host


def join_host(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def host_of(address: str) -> str:
    """The host and port of `host[:port]` or of a URL. Raises ValueError."""
    if "://" in address:
        origin = origin_of(address)
        return join_host(origin.host, origin.port)
    return join_host(*split_host(address, LINE_PORT))


def with_port(server: str) -> str:
    """Give a bare host the port at which it is asked. A URL, or what is no host, stays as it is."""
    try:
        host, port = split_host(server, LINE_PORT)
    except ValueError:
        return server
    return join_host(host, port)


def service_url(server: str, route: str) -> str:
    """Add the route to a URL that has no path, which is taken for a gateway's."""
    if "://" in server and urlsplit(server).path in ("", "/"):
        return f"{server.removesuffix('/')}/{route}"
    return server
