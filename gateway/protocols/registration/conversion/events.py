"""An object's events and statuses, from its fields. No I/O."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from gateway.protocols.registration.conversion.dates import Dates
from gateway.protocols.registration.conversion.whois_fields import WhoisField

_OF = r"(?:(?:domain|record|entry) ){0,2}"
_WHEN = r"(?: (?:date|time|on|at))?"
_ACTIONS = {
    action: re.compile(rf"{_OF}(?:{labels}){_WHEN}")
    for action, labels in {
        "registration": r"creat(?:ed?|ion)|regist(?:ered|ration)|reg|date ?(?:registered|created)"
        r"|activated|name commencement|fecha de (?:creaci[oó]n|registro)|登録年月日",
        "expiration": r"(?:registry |currently )?expir(?:e[sd]?|y|ation)|exp|will expire|renewal"
        r"|paid till|valid until|validity|date ?billeduntil|fecha de vencimiento|有効期限"
        r"|date d'expiration",
        "registrar expiration": r"registrar registration expiration",
        "last changed": r"(?:last )?(?:updated?|modified|changed)|modification"
        r"|date ?lastmodified|最終更新",
    }.items()
}
_STATUS = re.compile(r"(?:(?:domain|registration|epp) )?stat(?:us|e)|eppstatus|status information")
_LINK = re.compile(r"\(?https?://\S*+")
# RFC 8056, section 2. The other names are those of EPP, with spaces.
_RENAMED = {"ok": "active", "linked": "associated"}
_PROHIBITED = [f"{act} prohibited" for act in ("delete", "renew", "transfer", "update")]
_STATUSES = {
    name.replace(" ", ""): _RENAMED.get(name, name)
    for name in (
        *("ok", "active", "inactive", "linked"),
        *(f"{who} {what}" for who in ("client", "server") for what in ("hold", *_PROHIBITED)),
        *(
            f"pending {act}"
            for act in ("create", "delete", "renew", "restore", "transfer", "update")
        ),
        *(f"{kind} period" for kind in ("add", "auto renew", "redemption", "renew", "transfer")),
    )
}
_IN_USE = re.compile(r"(?:registered|connect|delegated|not available|taken)\b", re.IGNORECASE)


def events(scopes: Sequence[Sequence[WhoisField]], dates: Dates) -> list[dict[str, Any]]:
    """Return the RDAP events, each from the first scope that speaks of it.

    If that scope has two dates for it, neither counts.
    """
    found = []
    for action, label in _ACTIONS.items():
        said = (
            [f.value for f in scope if label.fullmatch(f.label) and not f.continues]
            for scope in scopes
        )
        moments = {dates.read(value) for value in next(filter(None, said), [])}
        if len(moments) == 1 and (moment := moments.pop()):
            found.append({"eventAction": action, "eventDate": moment})
    return found


def statuses(fields: Iterable[WhoisField]) -> list[str]:
    parts = (
        re.sub(r"[\s_-]", "", part).lower()
        for field in fields
        if _STATUS.fullmatch(field.label)
        for whole in _LINK.sub("", field.value).split(",")
        for part in _codes(whole)
    )
    return list(dict.fromkeys(_STATUSES[part] for part in parts if part in _STATUSES))


def says_in_use(fields: Iterable[WhoisField]) -> bool:
    """Whether a status says "in use" in a word of the registry's own, which RDAP lacks."""
    return any(_STATUS.fullmatch(field.label) and _IN_USE.match(field.value) for field in fields)


def _codes(text: str) -> list[str]:
    """One status, perhaps with its explanation, or several of EPP's with blanks between them."""
    text = re.split(r" \(| --? ", text)[0]
    words = text.split()
    return words if all(word.lower() in _STATUSES for word in words) else [text]
