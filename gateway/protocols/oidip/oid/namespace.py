"""What the `oid` namespace has beyond the others of OID-IP."""

from collections.abc import Iterable, Sequence
from typing import Any

from gateway.config.settings import Limits
from gateway.core.interfaces import RecordView
from gateway.core.namespace import Diagnostics, Mention
from gateway.core.values import Fields, Reach, Record, Steps
from gateway.protocols.oidip.namespace import ObjectNamespace
from gateway.protocols.oidip.oid import mentions, spellings
from gateway.protocols.oidip.oid.guessing import bare_oid, likely_oid, uuid_of
from gateway.protocols.oidip.oid.mib_records import instance_of, prose_of, qualified_name
from gateway.protocols.oidip.oid.notations import OidSyntax, x660_objections
from gateway.protocols.oidip.oid.well_known import DEFINED_IN, well_known_oids
from gateway.protocols.oidip.presentation import FORM, IDENTIFIER
from gateway.protocols.oidip.records import check_fields


class OidNamespace(ObjectNamespace):
    """Object identifiers."""

    has_short_links = True
    form = (*FORM[:2], IDENTIFIER, *FORM[2:])

    def __init__(self, limits: Limits, reach: Reach, serves_well_known: bool) -> None:
        super().__init__(OidSyntax(limits.arc_digits), limits, reach)
        self.is_plugin = False
        self.caption = "Object identifiers"
        self.well_known = well_known_oids()
        self.serves_well_known = serves_well_known

    def recognise(self, text: str) -> str | None:
        return bare_oid(text)

    def guess(self, text: str) -> str | None:
        return likely_oid(text)

    def spelt(self, text: str, view: RecordView) -> Sequence[Steps] | None:
        return spellings.spelt(text, self, view)

    def mentions(self, line: str, view: RecordView) -> Iterable[Mention]:
        return mentions.in_text(line, self, view)

    def encoded(self, der: bytes) -> Iterable[Steps]:
        return mentions.in_der(der)

    def equivalent(self, steps: Steps) -> str | None:
        return (uuid := uuid_of(steps)) and f"uuid:{uuid}"

    def check(self, steps: Steps, fields: Fields, diagnostics: Diagnostics) -> dict[str, Any]:
        if steps and steps[0] not in ("0", "1", "2"):
            diagnostics.errors.append(
                "an OID starts with 0, 1 or 2; is this a date, or a number that needs --under OID?"
            )
        checked = check_fields(fields, True, diagnostics)
        diagnostics.warnings += x660_objections(steps, checked)
        return checked

    def names(self, fields: Fields) -> Iterable[str]:
        qualified = "information" in fields and qualified_name(fields)
        return (*super().names(fields), qualified) if qualified else super().names(fields)

    def texts(self, steps: Steps, fields: Fields) -> Iterable[str]:
        prose = "information" in fields and prose_of(fields)
        return super().texts(steps, {**fields, "information": prose} if prose else fields)

    def owner(self, chain: Sequence[Record], steps: Steps) -> str:
        """The nearest RA or, failing that, the document that defines the OID."""
        holder = next((r for r in reversed(chain) if r.redacted or "ra" in r.fields), None)
        if holder is not None and not holder.redacted:
            name = next(
                value for b in self.display([holder]) for field, value in b if field == "ra"
            )
            return name + f" (inherited from {holder.identifier})" * (holder.steps != steps)
        known = well_known_oids().records.get(steps)
        return f"defined in {known.fields[DEFINED_IN][0]}" if known else ""

    def instance(self, chain: Sequence[Record], steps: Steps) -> str | None:
        arcs = instance_of(chain, steps)
        return f"{self.title(chain[-1])}, instance {'.'.join(arcs)}" if arcs else None
