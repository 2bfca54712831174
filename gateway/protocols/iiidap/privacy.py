"""Which members a reader gets (section 13). No I/O."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from gateway.core.privacy import Barrier, Privacy
from gateway.core.values import Fields, Readers
from gateway.protocols.iiidap.records import is_private
from gateway.protocols.iiidap.settings import IiidapSettings

WITHHELD = "withheld"

# Stands for the groups of iiidap.readers, which may change without an import. No group can have it.
_ANY_NODES_READER = "iiidap:readers"
# The same for every value, so that not even its length shows.
_OBSCURED = "XXXX"
_EXEMPT = dict.fromkeys(("name", "type", "introduction"), "public")
_REGISTRATION = dict.fromkeys(("lang", "regTime", "status", "country", "iiidap-service"), "public")


class NodePrivacy(Privacy):
    """A private node is hidden, and `iiidap.privacy` withholds members of the others."""

    def __init__(self, settings: IiidapSettings) -> None:
        node = msgspec.to_builtins(settings.privacy)
        common = {name: node.pop(name) for name in ("remarks", "links")}
        self._rules = {**_REGISTRATION, **common, "node": {**node, **_EXEMPT}}
        self._readers = frozenset(settings.readers)

    def barriers(self, fields: Fields) -> Sequence[Barrier]:
        own = super().barriers(fields)
        if not is_private(fields):
            return own
        return (*own, Barrier("hidden", (*fields.get("readers", ()), _ANY_NODES_READER)))

    def groups(self, readers: Readers) -> Readers:
        return readers if self._readers.isdisjoint(readers) else readers | {_ANY_NODES_READER}

    def disclose(self, fields: Fields, readers: Readers, privileged: bool) -> Fields:
        """The members to show, and under `withheld` the names of the others, by status."""
        privileged = privileged or _ANY_NODES_READER in readers
        withheld: dict[str, dict[str, None]] = {}
        shown = _filter(fields, self._rules, "", privileged, withheld)
        if withheld:
            shown[WITHHELD] = {status: list(names) for status, names in withheld.items()}
        return shown

    def redact(self, fields: Fields) -> Fields:
        return {WITHHELD: {"private": ["regTime", "status", "country", "node"]}}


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
