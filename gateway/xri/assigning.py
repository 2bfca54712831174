"""The identifiers that a hosted name is given once, and keeps."""

import hashlib
import uuid
from typing import Any

from gateway.core.scheme import Findings, Ledger
from gateway.core.values import Fields, Steps
from gateway.xri.equivalence import authority_of, identifier_of, sub_segment_key


def default_persistent(steps: Steps) -> str:
    """Derived from the name, so that a parent's gateway and its child's agree unasked."""
    if steps[-1].startswith("!"):
        return steps[-1]
    digits = hashlib.sha256(authority_of(steps).encode()).hexdigest()[:16].upper()
    return "!" + ".".join(digits[start : start + 4] for start in range(0, 16, 4))


def assign(steps: Steps, given: Fields, ledger: Ledger, findings: Findings) -> Fields | None:
    """Give a record its persistent sub-segment and, if it is an authority here, its id."""
    fields = dict(given)
    for former in fields.pop("former", ()):
        _claim(steps, former, ledger, findings)
    if fields.get("removed"):
        _reserve(steps, fields, ledger, findings)
        return None
    for depth in range(2, len(steps) + 1):
        name = steps[:depth]
        persistent = default_persistent(name)
        if name == steps:
            persistent = ledger.settle(name, "persistent", fields.get("persistent"), persistent)
            fields["persistent"] = persistent
        _claim(name, persistent, ledger, findings)
    authority = fields.get("authority")
    if authority is None and len(steps) == 1 and not ({"external", "redirect"} & fields.keys()):
        authority = {}
    if authority is not None and "uri" not in authority:
        identity = ledger.settle(steps, "authority", authority.get("id"), uuid.uuid4().urn)
        fields["authority"] = {**authority, "id": identity}
    return fields


def reserved(ledger: Ledger) -> dict[Steps, Fields]:
    """The identifiers of removed names, and those that a name had before its present one."""
    entries: dict[Steps, dict[str, Any]] = {}
    for steps, name, value in ledger.orphans():
        entry = entries.setdefault(steps, {"removed": True})
        entry[name] = {"id": value} if name == "authority" else value
    for steps, alias in ledger.claims():
        present = ledger.kept(steps, "persistent")
        if present is not None and alias != sub_segment_key(present):
            entries.setdefault(steps, {}).setdefault("former", []).append(alias)
    return dict(entries)


def _reserve(steps: Steps, fields: Fields, ledger: Ledger, findings: Findings) -> None:
    """A value that is kept already stays: the name may be in use here."""
    if persistent := fields.get("persistent"):
        ledger.settle(steps, "persistent", None, persistent)
        _claim(steps, persistent, ledger, findings)
    if identity := fields.get("authority", {}).get("id"):
        ledger.settle(steps, "authority", None, identity)


def _claim(steps: Steps, persistent: str, ledger: Ledger, findings: Findings) -> None:
    if (holder := ledger.claim(steps, sub_segment_key(persistent))) != steps:
        findings.faults.append(
            f"{persistent} was given to {identifier_of(holder)}, and stays that name's"
        )
