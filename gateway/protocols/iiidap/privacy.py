"""Which members a reader gets (section 13). No I/O."""

from collections.abc import Mapping
from typing import Any

import msgspec

from gateway.core.values import Fields
from gateway.protocols.iiidap.settings import PrivacySettings

WITHHELD = "withheld"

# The same for every value, so that not even its length shows.
_OBSCURED = "XXXX"
_EXEMPT = dict.fromkeys(("name", "type", "introduction"), "public")
_REGISTRATION = dict.fromkeys(("lang", "regTime", "status", "country", "iiidap-service"), "public")


class PrivacyPolicy:
    """Decides which members of a record a reader gets."""

    def __init__(self, settings: PrivacySettings) -> None:
        node = msgspec.to_builtins(settings)
        common = {name: node.pop(name) for name in ("remarks", "links")}
        self._rules = {**_REGISTRATION, **common, "node": {**node, **_EXEMPT}}

    def apply(self, members: Fields, privileged: bool) -> dict[str, Any]:
        """The members to show, and under `withheld` the names of the others, by status."""
        withheld: dict[str, dict[str, None]] = {}
        shown = _filter(members, self._rules, "", privileged, withheld)
        if withheld:
            shown[WITHHELD] = {status: list(names) for status, names in withheld.items()}
        return shown


def _filter(
    members: Mapping[str, Any],
    rules: Mapping[str, Any],
    prefix: str,
    privileged: bool,
    withheld: dict[str, dict[str, None]],
) -> dict[str, Any]:
    shown: dict[str, Any] = {}
    for name, value in members.items():
        rule = rules.get(name, "private")
        if isinstance(rule, dict):
            items = value if isinstance(value, list) else [value]
            kept = [_filter(item, rule, f"{prefix}{name}.", privileged, withheld) for item in items]
            if any(kept):
                shown[name] = list(filter(None, kept)) if isinstance(value, list) else kept[0]
        elif rule == "public" or (privileged and rule != "removed"):
            shown[name] = value
        else:
            withheld.setdefault(rule, {})[prefix + name] = None
            if rule == "obscured":
                shown[name] = _OBSCURED
    return shown
