"""How long a shared cache may use an HTTP response (RFC 9111)."""

import re
from collections.abc import Mapping
from datetime import UTC
from email.utils import parsedate_to_datetime

_DIRECTIVE = re.compile(r'([\w-]+)(?:\s*=\s*("[^"]*"|[^,\s]*))?')
_SECONDS = re.compile(r"[0-9]{1,12}")


def directives(headers: Mapping[str, str]) -> dict[str, str]:
    found = _DIRECTIVE.findall(headers.get("cache-control", ""))
    return {name.lower(): value.strip('"') for name, value in reversed(found)}


def is_private(headers: Mapping[str, str]) -> bool:
    """Whether shared caches are forbidden to keep the response."""
    return not directives(headers).keys().isdisjoint(("no-store", "private"))


def storable(headers: Mapping[str, str]) -> bool:
    # What else a response may vary by is the same in all our requests for one cache key.
    return "*" not in headers.get("vary", "") and not is_private(headers)


def expiry(headers: Mapping[str, str], now: float, date: float) -> float | None:
    """Return when a response goes stale, or None if it does not say.

    It was received at `now` on the reactor's clock, which is `date` on the wall clock.
    """
    control = directives(headers)
    if "no-cache" in control or not storable(headers):
        return now
    if control.keys().isdisjoint(("s-maxage", "max-age")) and "expires" not in headers:
        return None
    sent = http_date(headers.get("date", ""))
    if (lifetime := control.get("s-maxage", control.get("max-age"))) is not None:
        seconds = _seconds(lifetime)
    else:
        seconds = (http_date(headers["expires"]) or 0) - (date if sent is None else sent)
    # Date has whole seconds, so up to one of its apparent age is rounding.
    apparent_age = 0 if sent is None else date - sent - 1
    return now + max(0, seconds - max(_seconds(headers.get("age", "")), apparent_age))


def http_date(text: str) -> float | None:
    try:
        moment = parsedate_to_datetime(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None


def _seconds(text: str) -> float:
    return int(text) if _SECONDS.fullmatch(text.strip()) else 0
