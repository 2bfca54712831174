"""Dates as people type them, in the form that OID-IP wants."""

import re
from datetime import UTC, datetime, tzinfo
from functools import lru_cache

from dateutil import parser, tz

_CANONICAL = re.compile(r"\d{4}(-\d\d(-\d\d( \d\d:\d\d(:\d\d)?( [+-]\d{4})?)?)?)?", re.ASCII)
_YEAR_FIRST = re.compile(r"\d{4}\D")
_NUMERIC = re.compile(r"(?<![\d:])(\d\d?)([./ -]) ?(\d\d?)[./ -] ?(\d{4}|\d\d)\b(?!:)")
# dateutil reads GMT+2 as POSIX does, that is, as two hours behind.
_NAMED_OFFSET = re.compile(r"\b(?:GMT|UTC)(?=[+-]\d)| \([\w ]+\)$")
_SHORT_YEAR = re.compile(r"\d\d?[ -][A-Za-z]+\.?[ -]\d\d\b|[A-Za-z]+\.? \d\d?, \d\d\b")
# What differs between parsing with these two is what the text did not say.
_DEFAULTS = (datetime(2000, 1, 1, 0, 0, 0), datetime(2004, 3, 2, 1, 1, 1))
_PRECISIONS = (
    ("second", "%Y-%m-%d %H:%M:%S %z"),
    ("minute", "%Y-%m-%d %H:%M %z"),
    ("hour", "%Y-%m-%d %H:00 %z"),
    ("day", "%Y-%m-%d"),
    ("month", "%Y-%m"),
)


def has_short_year(text: str) -> bool:
    return not re.search(r"\d{4}", text)


@lru_cache(maxsize=4096)
def read_date(text: str, order: str | None) -> str:
    """`order` is dmy or mdy. Raises ValueError, whose message says what would settle it."""
    if _CANONICAL.fullmatch(text):
        return text
    text = re.sub(r"(\d{4}) ?年 ?(\d+) ?月 ?(\d+) ?日", r"\1-\2-\3", " ".join(text.split()))
    text = _NAMED_OFFSET.sub("", text)
    numeric = _NUMERIC.search(text)
    if text.isdigit() and len(text) != 8:
        raise ValueError(f"{text!r} is a number, not a date; format the column as dates")
    if has_short_year(text) and not (numeric or _SHORT_YEAR.match(text)):
        raise ValueError(f"{text!r} is not a date with a year")
    if numeric is None or _YEAR_FIRST.search(text, 0, numeric.start() + 1):
        return _parse(text, day_first=False)
    # With dots, the day comes first everywhere.
    order = order or ("dmy" if numeric[2] == "." else None)
    first, second = int(numeric[1]), int(numeric[3])
    if first > 31 or (order and (second if order == "dmy" else first) > 12):
        raise ValueError(f"{text!r} is not a date in the order {order or 'dmy or mdy'}")
    if order is None and first != second and max(first, second) <= 12:
        raise ValueError(
            f"{text!r} is ambiguous: settle it with --date-order dmy or --date-order mdy"
        )
    return _parse(text, day_first=order == "dmy" or first > 12)


def _parse(text: str, day_first: bool) -> str:
    try:
        one, other = (
            parser.parse(text, default=default, dayfirst=day_first, tzinfos=_zone)
            for default in _DEFAULTS
        )
        for part, form in _PRECISIONS:
            if one.year == other.year and getattr(one, part) == getattr(other, part):
                return one.strftime(form).strip()
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"{text!r} is not a date; write it as 2020-03-04 or 2020-03-04 18:32 +0100")


def _zone(name: str | None, offset: int | None) -> tzinfo | None:
    """A zone's abbreviation can mean several zones."""
    if offset is not None:
        return tz.tzoffset(None, offset) if offset else UTC
    if name:
        raise ValueError(name)
    return None
