"""Whether a browser has sent a request for another site's page."""

from collections.abc import Mapping
from urllib.parse import urlsplit

from gateway.core.addresses import parse_address

# Over plain HTTP a browser sends no Sec-Fetch-Site, and a script may replace its User-Agent.
_BROWSERS_HEADERS = (
    b"origin",
    b"referer",
    b"sec-fetch-site",
    b"sec-fetch-mode",
    b"accept-language",
)


def is_from_another_site(host: str, headers: Mapping[bytes, str], own_host: str | None) -> bool:
    """`own_host` is that of `base_url`, if that is set."""
    origin = headers.get(b"origin")
    if origin and origin.partition("://")[2].lower() != host.lower():
        return True
    return is_under_another_name(host, headers, own_host)


def is_under_another_name(host: str, headers: Mapping[bytes, str], own_host: str | None) -> bool:
    """Another site can point its own name at our address, and its pages then need no Origin."""
    return own_host is not None and _is_foreign(host, own_host) and _is_browser(headers)


def is_cross_site(fetch_site: str, origin: str, host: str, base_url: str | None) -> bool:
    """By what browsers say of their own accord. A proxy in front may have changed Host."""
    if fetch_site:
        return fetch_site not in ("same-origin", "none")
    ours = (host.lower(), urlsplit(base_url or "").netloc.lower())
    return bool(origin) and origin.lower().partition("://")[2] not in filter(None, ours)


def _is_foreign(host: str, own_host: str) -> bool:
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    name = name.lower().removesuffix(".")
    return name not in (own_host.removesuffix("."), "localhost") and parse_address(name) is None


def _is_browser(headers: Mapping[bytes, str]) -> bool:
    is_named = headers.get(b"user-agent", "").startswith("Mozilla/")
    return is_named or any(name in headers for name in _BROWSERS_HEADERS)
