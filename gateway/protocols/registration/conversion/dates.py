"""Dates as WHOIS servers write them. One that can be read in two ways is not read. No I/O.

dateutil's parser guesses where this must not, and fills in what is missing from today's date.
"""

import re
from collections.abc import Iterable
from datetime import datetime, timedelta, timezone

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3])
}
# In hours. Those that name several zones, such as CST, IST and BST, are left out.
_ZONES = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "wat": 1,
    "eat": 3,
    "jst": 9,
    "kst": 9,
    "edt": -4,
    "pdt": -7,
    "clt": -4,
    "clst": -3,
}
_TIME = re.compile(
    r"(?:[ ,t]++|(?<=[0-9])t)(?:at )?([0-9]{1,2}):([0-9]{2})(?::([0-9]{2})(?:[.,][0-9]++)?)?"
    r"(?: ?([ap])m\b)?"
    r"(?: ?\(?(?:(?:utc|gmt)? ?([+-])([0-9]{1,2})(?::?([0-9]{2}))?|([a-z]{1,5}\b))\)?)?"
)
_NOISE = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*+,? |(?<=[0-9])(?:st|nd|rd|th)\b"
    r"| #[0-9]++$| ?\((?:yyyy|dd)[^)]*+\)$|(?<=[0-9]{4}) utc$|\"|\.$"
)
_YEAR, _NUMBER, _NAME, _ = r"(?P<y>[0-9]{4})", r"[0-9]{1,2}", r"(?P<m>[a-z]{3,9})", r"[-/., ] ?"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}{_}(?P<m>{_NUMBER}|[a-z]{{3,9}}){_}(?P<d>{_NUMBER})",
        rf"{_YEAR}(?P<m>[0-9]{{2}})(?P<d>[0-9]{{2}})",
        rf"(?P<d>{_NUMBER}){_}{_NAME}{_}{_YEAR}",
        rf"{_NAME}{_}(?P<d>{_NUMBER}){_}{_YEAR}",
    )
]
_YEAR_LAST = re.compile(rf"({_NUMBER})([-/.])({_NUMBER})\2([0-9]{{4}})(?![0-9])")
_YEARS = range(1980, 2200)  # beyond these, a date stands for "unknown" or "never"


class Dates:
    """The dates of one answer. Where one shows whether the day comes first, so it does in all."""

    def __init__(self, values: Iterable[str]) -> None:
        self.assumed_utc = False  # for a date that was read
        self._day_first: dict[str, set[bool]] = {}  # by separator
        for found in filter(None, map(_YEAR_LAST.match, values)):
            first, second = int(found[1]), int(found[3])
            if (first > 12) != (second > 12):
                self._day_first.setdefault(found[2], set()).add(first > 12)

    def read(self, value: str) -> str | None:
        """Return a date in the form of RFC 3339, or None if it cannot be read."""
        text = _NOISE.sub("", " ".join(value[:80].lower().split()))
        time = _TIME.search(text)
        day = self._day((text[: time.start()] + text[time.end() :] if time else text).strip())
        if day is None or day[0] not in _YEARS:
            return None
        try:
            offset = _offset(time) if time else None
            zone = timezone(offset or timedelta())
            moment = datetime(*day, *(_clock(time) if time else (0, 0, 0)), tzinfo=zone)
        except ValueError:
            return None
        self.assumed_utc |= offset is None
        return moment.isoformat().replace("+00:00", "Z")

    def _day(self, text: str) -> tuple[int, int, int] | None:
        if found := _YEAR_LAST.fullmatch(text):
            first, second, year = int(found[1]), int(found[3]), int(found[4])
            orders = self._day_first.get(found[2], set())
            if first != second and max(first, second) <= 12 and len(orders) != 1:
                return None
            is_day_first = first > 12 or (second <= 12 and True in orders)
            return (year, second, first) if is_day_first else (year, first, second)
        for found in filter(None, (form.fullmatch(text) for form in _FORMS)):
            month = int(found["m"]) if found["m"].isdigit() else _MONTH_NUMBERS.get(found["m"], 0)
            return int(found["y"]), month, int(found["d"])
        return None


def _clock(time: re.Match[str]) -> tuple[int, int, int]:
    hour = int(time[1])
    if time[4]:
        hour = hour % 12 + (12 if time[4] == "p" else 0)
    return hour, int(time[2]), int(time[3] or 0)


def _offset(time: re.Match[str]) -> timedelta | None:
    if time[5]:
        size = timedelta(hours=int(time[6]), minutes=int(time[7] or 0))
        return -size if time[5] == "-" else size
    return timedelta(hours=_ZONES[time[8]]) if time[8] in _ZONES else None
