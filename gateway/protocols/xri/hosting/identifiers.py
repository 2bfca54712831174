"""The identifiers that a hosted name is given once, and keeps.

The ledger has a name's persistent sub-segment, its present AuthorityID, the AuthorityID of each of
its holders, and whether it was hidden when it was last served. A holder is known by its
CanonicalID, so a new `persistent` value gives a name and all below it new AuthorityIDs (3.3.2).
"""

import hashlib
import uuid
from collections.abc import Mapping, Sequence
from typing import Any

from gateway.core.values import Fields, Steps
from gateway.protocols.xri.syntax.equivalence import authority_of, identifier_of, sub_segment_key
from gateway.records.assigner import Ledger, Served
from gateway.records.findings import Diagnostics, Finding
from gateway.records.guards import ADMINS_ONLY

PERSISTENT, AUTHORITY, _HIDDEN, _HOLDER = "persistent", "authority", "hidden", "authority of "
_DELEGATE = "delegate"  # the id of the other server to which a name is delegated


# The AuthorityIDs of a name that only hidden records make an authority. Only their readers get
# these. They decide nothing of the id that everyone gets once it has a child that is not hidden.
_UNPUBLISHED, _UNPUBLISHED_HOLDER = "unpublished authority", "unpublished "


def authority_id(kept: Mapping[str, str]) -> str | None:
    return kept.get(AUTHORITY) or kept.get(_UNPUBLISHED)


def default_persistent(steps: Steps) -> str:
    """Derived from the name, so that every registry that hosts it arrives at the same."""
    if steps[-1].startswith("!"):
        return steps[-1]
    digits = hashlib.sha256(authority_of(steps).encode()).hexdigest()[:16].upper()
    return "!" + ".".join(digits[start : start + 4] for start in range(0, 16, 4))


def implied_persistent(steps: Steps, kept: Mapping[str, str]) -> str:
    """That of a name without a record. If its record was hidden, it might never have had one."""
    return (_HIDDEN not in kept and kept.get(PERSISTENT)) or default_persistent(steps)


def derived_id(parent_id: str, text: str) -> str:
    return uuid.uuid5(uuid.NAMESPACE_URL, f"{parent_id} {text}").urn


class XriAssigner:
    """Gives out persistent identifiers and authority ids."""

    def __init__(self, base_url: str, is_named: bool) -> None:
        self._base_url = base_url
        self._is_named = is_named  # whether the operator has set base_url

    def assign(
        self, steps: Steps, given: Fields, earlier: Fields, ledger: Ledger, diagnostics: Diagnostics
    ) -> Fields | None:
        """Give a record its persistent sub-segment and, if it is a root hosted here, its id.

        Its dataset's own earlier values come first: the ledger's may be another dataset's.
        """
        fields = dict(given)
        for former in fields.pop("former", ()):
            _claim(steps, former, ledger, diagnostics, is_former=True)
        if fields.get("removed"):
            _reserve(steps, fields, ledger, diagnostics)
            return None
        kept = ledger.values(steps)
        for depth in range(2, len(steps)):
            _claim(steps[:depth], default_persistent(steps[:depth]), ledger, diagnostics)
        if len(steps) > 1:
            known = (each.get(PERSISTENT) for each in (fields, earlier, kept))
            persistent = next(filter(None, known), None) or default_persistent(steps)
            _offer(steps, PERSISTENT, persistent, ledger)
            fields[PERSISTENT] = persistent
            _claim(steps, persistent, ledger, diagnostics)
        _offer(steps, AUTHORITY, fields.pop("assigned-id", None), ledger)
        authority = fields.get(AUTHORITY)
        if authority is None and not ({"external", "redirect"} & fields.keys()):
            authority = {}
        if len(steps) == 1 and authority is not None and "uri" not in authority:
            own = earlier.get(AUTHORITY, {})
            identity = authority.get("id") or ("uri" not in own and own.get("id"))
            identity = identity or ledger.values(steps).get(AUTHORITY) or uuid.uuid4().urn
            _offer(steps, AUTHORITY, identity, ledger)
            fields[AUTHORITY] = {**authority, "id": identity}
        return fields

    def implied(self, steps: Steps, ledger: Ledger) -> Fields:
        if len(steps) == 1:
            return {}
        return {PERSISTENT: implied_persistent(steps, ledger.values(steps))}

    def remember(self, path: Sequence[Served], ledger: Ledger, upgrading: bool) -> None:
        """Settle the AuthorityID of each name down to a record, so that nothing else changes it."""
        steps, records = path[-1].steps, {len(served.steps): served.fields for served in path}
        ledger.keep(steps, _HIDDEN, "yes" if path[-1].hidden else None)
        if persistent := path[-1].fields.get(PERSISTENT):
            kept_key = sub_segment_key(ledger.values(steps).get(PERSISTENT, persistent))
            if kept_key != sub_segment_key(persistent):
                ledger.keep(steps, AUTHORITY, None)  # it was the last holder's
            ledger.keep(steps, PERSISTENT, persistent)
        canonical = steps[0]
        # A URL that nobody chose is every gateway's, so it cannot make an id of this one's own.
        parent_id = self._base_url if upgrading or self._is_named else None
        hidden_from = next((len(served.steps) for served in path if served.hidden), 0)
        for depth in range(1, len(steps) + 1):
            name, fields = steps[:depth], records.get(depth)
            kept = ledger.values(name)
            if depth > 1:
                canonical += (fields or {}).get(PERSISTENT) or implied_persistent(name, kept)
            authority = fields.get(AUTHORITY) if fields else None
            identity = authority.get("id") if authority else None
            is_authority = depth == 1 or depth < len(steps) or authority is not None
            delegate = identity if "uri" in (authority or ()) else None
            ledger.keep(name, _DELEGATE, delegate)
            if delegate is None and (is_authority or AUTHORITY in kept):
                is_secret = fields is None and _HIDDEN in kept
                holder = _HOLDER + _digest(canonical.lower() + (" implied" if is_secret else ""))
                if upgrading and is_authority:
                    identity = identity or derived_id(parent_id or "", name[-1])
                identity = identity or kept.get(holder)
                is_shown = authority is not None or (depth == 1 and fields is not None)
                if identity is None and depth < hidden_from and not is_shown:
                    identity = _unpublished_id(name, parent_id, holder, is_secret, ledger)
                else:
                    identity = identity or _new_id(name, parent_id, kept, holder, is_secret)
                    ledger.keep(name, holder, identity)
                    ledger.keep(name, AUTHORITY, identity)
            parent_id = identity

    def ledger_inputs(self, fields: Fields) -> object:
        return bool(fields), fields.get(PERSISTENT), fields.get(AUTHORITY)

    def release(self, steps: Steps, value: str, fields: Fields, ledger: Ledger) -> None:
        if not value.startswith("!"):
            raise ValueError(f"{value!r} is not a persistent sub-segment, such as !1234")
        alias = sub_segment_key(value)
        if PERSISTENT in fields and alias == sub_segment_key(fields[PERSISTENT]):
            raise ValueError(f"{value} is its present persistent value; give it another first")
        if not ledger.release(steps, alias):
            raise ValueError(f"{value} is not reserved for it")
        if (kept := ledger.values(steps).get(PERSISTENT)) and alias == sub_segment_key(kept):
            ledger.keep(steps, PERSISTENT, None)

    def revert(self, steps: Steps, earlier: Mapping[str, str], ledger: Ledger) -> None:
        """Serve a name that has no record as before. What its holders were given stays theirs."""
        for name in (PERSISTENT, _HIDDEN):
            ledger.keep(steps, name, earlier.get(name))
        for name, value in earlier.items():
            ledger.keep(steps, name, value)

    def exported(self, steps: Steps, fields: Fields, ledger: Ledger) -> Fields:
        authority, identity = fields.get(AUTHORITY), authority_id(ledger.values(steps))
        if identity is None or "id" in (authority or ()):
            return fields
        if authority is not None and "uri" not in authority:
            return {**fields, AUTHORITY: {**authority, "id": identity}}
        return (
            fields if _is_derived(steps, identity, ledger) else {**fields, "assigned-id": identity}
        )

    def reserved(self, ledger: Ledger) -> dict[Steps, Fields]:
        """The identifiers of names without a record, and those that a name had earlier."""
        entries: dict[Steps, dict[str, Any]] = {}
        for steps in ledger.orphans():
            kept = ledger.values(steps)
            entry: dict[str, Any] = {}
            identity = authority_id(kept)
            if identity and (PERSISTENT in kept or not _is_derived(steps, identity, ledger)):
                entry[AUTHORITY] = {"id": identity}
            if PERSISTENT in kept:
                entry[PERSISTENT] = kept[PERSISTENT]
            if entry:
                entries[steps] = {"removed": True, **entry}
                if _HIDDEN in kept:
                    entries[steps]["access"] = "hidden"
        for steps, alias in ledger.claims():
            present = ledger.values(steps).get(PERSISTENT)
            if present is not None and alias != sub_segment_key(present):
                entries.setdefault(steps, {}).setdefault("former", []).append(alias)
        return dict(entries)


def _is_derived(steps: Steps, identity: str, ledger: Ledger) -> bool:
    """Whether another registry would give the name this id by itself."""
    parent = ledger.values(steps[:-1])
    parent_id = parent.get(_DELEGATE) or authority_id(parent)
    return parent_id is not None and identity == derived_id(parent_id, steps[-1])


def _new_id(
    name: Steps, parent_id: str | None, kept: Mapping[str, str], holder: str, is_secret: bool
) -> str:
    earlier = {value for key, value in kept.items() if key.startswith(_HOLDER)}
    if AUTHORITY in kept and not earlier and not is_secret:
        return kept[AUTHORITY]  # it came with an export, or from an earlier release
    if parent_id is None:
        return kept.get(_UNPUBLISHED_HOLDER + holder) or uuid.uuid4().urn
    identity = derived_id(parent_id, name[-1])
    return derived_id(identity, holder) if identity in earlier and not is_secret else identity


def _unpublished_id(
    name: Steps, parent_id: str | None, holder: str, is_secret: bool, ledger: Ledger
) -> str:
    kept = ledger.values(name)
    # To `_new_id`, the holders of unpublished ids look like any others.
    seen = dict(kept)
    seen |= {k.removeprefix(_UNPUBLISHED_HOLDER): v for k, v in kept.items() if k != _UNPUBLISHED}
    identity = seen.get(holder) or _new_id(name, parent_id, seen, holder, is_secret)
    if identity != kept.get(AUTHORITY):
        ledger.keep(name, AUTHORITY, None)  # it was the last holder's
    ledger.keep(name, _UNPUBLISHED_HOLDER + holder, identity)
    ledger.keep(name, _UNPUBLISHED, identity)
    return identity


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _reserve(steps: Steps, fields: Fields, ledger: Ledger, diagnostics: Diagnostics) -> None:
    if fields.get("access") == "hidden" and not ledger.values(steps):
        ledger.keep(steps, _HIDDEN, "yes")
    if persistent := fields.get(PERSISTENT):
        _offer(steps, PERSISTENT, persistent, ledger)
        _claim(steps, persistent, ledger, diagnostics)
    _offer(steps, AUTHORITY, fields.get(AUTHORITY, {}).get("id"), ledger)


def _offer(steps: Steps, name: str, value: str | None, ledger: Ledger) -> None:
    """A value that is kept already stays: the name may be in use here."""
    ledger.keep(steps, name, ledger.values(steps).get(name) or value)


def _claim(
    steps: Steps, persistent: str, ledger: Ledger, diagnostics: Diagnostics, is_former: bool = False
) -> None:
    if (holder := ledger.claim(steps, sub_segment_key(persistent), is_former)) != steps:
        text = f"{persistent} was given to {identifier_of(holder)}, and stays that name's"
        # Without a record, a name that was hidden or is only implied has no guard to go by.
        kept = ledger.values(holder)
        guards = (ADMINS_ONLY,) if _HIDDEN in kept or PERSISTENT not in kept else ()
        advice = "gateway release frees a value that was reserved by mistake"
        finding = Finding("taken", text, records=(("xri", holder),), guards=guards, advice=advice)
        diagnostics.errors.append(finding)
