"""How well real WHOIS answers come out as RDAP, against the results that other parsers expect.

    python -m benchmarks.conversion [--show] FOLDER...

Give it the fixtures of weppos/whois-parser (spec/fixtures/responses) or likexian/whois-parser
(testdata/noterror). `--show` prints each record that is not right.
"""

import json
import re
import sys
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from gateway.protocols.registration.conversion.rdap_object import as_object
from gateway.protocols.registration.routing.subjects import read_domain
from gateway.protocols.registration.whois.verdicts import Verdict, judge

_ICANN = re.compile(rb"^\s*Domain Name: ?\S.*^\s*Name Server:", re.M | re.S)
_RPSL = re.compile(rb"^domain: .*^nserver: ", re.M | re.S)
_EVENTS = {"expires": ("expiration", "registrar expiration"), "created": ("registration",)}


class Case(NamedTuple):
    path: Path
    domain: str
    expected: dict  # a date's day, the set of name servers, or None where the parser gives none


def weppos(folder: Path) -> Iterator[Case]:
    for path in sorted(folder.rglob("status_registered.expected")):
        text, answer = path.read_text(), path.with_suffix(".txt")
        expected = {
            name: (found := re.search(rf"#{name}_on\n(?:  .*\n)*?.*TIME\{{(.{{10}})", text))
            and found[1]
            for name in _EVENTS
        }
        section = re.search(r"#nameservers\n((?:  .*\n)*)", text)
        expected["servers"] = _names(
            re.findall(r'\.name\s+== "(.*)"', section[1] if section else "")
        )
        # The fixtures do not say what was asked, so the name is the first of the zone in the text.
        named = re.search(r'#domain\n  %s == "(.*)"', text)
        zone = "[a-z]+" if "whois" in path.parent.name else re.escape(path.parent.name)
        asked = rf"(?:domain(?:[ _]?name)?\W*\s|^)\W*((?:[\w-]+\.)+{zone})\b(?!\.\w)"
        content = re.sub("(?m)^[%#].*", "", answer.read_text(errors="replace"))
        named = named or re.search(asked, content, re.I) or re.search(asked, content, re.I | re.M)
        yield Case(answer, named[1] if named else "unknown.example", expected)


def likexian(folder: Path) -> Iterator[Case]:
    for path in sorted(folder.glob("*_*.json")):
        domain = json.loads(path.read_text())["domain"]
        expected = {
            "expires": domain.get("expiration_date_in_time", "")[:10] or None,
            "created": domain.get("created_date_in_time", "")[:10] or None,
            "servers": _names(domain.get("name_servers", [])),
        }
        yield Case(path.with_suffix(""), path.stem.partition("_")[2], expected)


def _names(names: list[str]) -> frozenset[str] | None:
    return frozenset(name.lower().rstrip(".") for name in names) or None


def ours(case: Case) -> dict:
    answer, subject = case.path.read_bytes(), read_domain(case.domain)
    is_record = judge(answer, case.domain.encode()) in (Verdict.RECORD, Verdict.PARTIAL)
    found = (subject and is_record and as_object(subject, answer)) or {}
    values = {"servers": _names([each["ldhName"] for each in found.get("nameservers", [])])}
    dates = {each["eventAction"]: each["eventDate"] for each in found.get("events", [])}
    for name, actions in _EVENTS.items():
        values[name] = next((dates[action] for action in actions if action in dates), None)
    return values | {"read": bool(found)}


def compare(value, expected) -> str:
    if expected is None:
        return "right" if value is None else "unchecked"
    if value is None:
        return "missing"
    if isinstance(value, str):  # the other parser may give the day in UTC, or as it is written
        in_utc = datetime.fromisoformat(value).astimezone(UTC).isoformat()
        return "right" if expected in (value[:10], in_utc[:10]) else "wrong"
    return "right" if value == expected else "wrong"


def main() -> None:
    counts: Counter[tuple[str, str]] = Counter()
    for folder in (Path(name) for name in sys.argv[1:] if name != "--show"):
        for case in (*weppos(folder), *likexian(folder)):
            values, answer = ours(case), case.path.read_bytes()
            results = {name: compare(values[name], case.expected[name]) for name in case.expected}
            is_right = values["read"] and not {results["expires"], results["servers"]} & {
                "missing",
                "wrong",
            }
            is_specified = _ICANN.search(answer) or _RPSL.search(answer)
            for group in ("all", "ICANN and RPSL") if is_specified else ("all",):
                counts[group, "records"] += 1
                counts[group, "right"] += is_right
                counts.update((group, r) for r in results.values() if r in ("wrong", "unchecked"))
            if "--show" in sys.argv and not (is_right and set(results.values()) == {"right"}):
                odd = {
                    n: (r, values[n], case.expected[n]) for n, r in results.items() if r != "right"
                }
                print(
                    case.path.relative_to(folder), case.domain, odd if values["read"] else "unread"
                )
    for group in ("ICANN and RPSL", "all"):
        print(
            f"{group}: {counts[group, 'right']} of {counts[group, 'records']} records right;"
            f" {counts[group, 'wrong']} values differ,"
            f" and {counts[group, 'unchecked']} have no expected result"
        )


if __name__ == "__main__":
    main()
