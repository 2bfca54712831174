"""What the `oid` namespace has beyond the others of OID-IP."""

from collections.abc import Iterable, Sequence
from typing import Any

from gateway.config.settings import Limits
from gateway.core.interfaces import RecordView
from gateway.core.values import Fields, Reach, Record, Steps
from gateway.protocols.oidip.namespace import ObjectNamespace
from gateway.protocols.oidip.oid import mentions, spellings
from gateway.protocols.oidip.oid.guessing import bare_oid, likely_oid, uuid_of
from gateway.protocols.oidip.oid.mib_records import instance_of, prose_of, qualified_name
from gateway.protocols.oidip.oid.notations import OidSyntax, x660_objections
from gateway.protocols.oidip.oid.well_known import DEFINED_IN, is_qualified, well_known_oids
from gateway.protocols.oidip.presentation import ObjectPresenter
from gateway.protocols.oidip.records import ObjectSchema
from gateway.records.fields import Field
from gateway.records.findings import Diagnostics, Finding
from gateway.search.speller import Speller, TextFinder


class OidNamespace(ObjectNamespace):
    """Object identifiers."""

    def __init__(
        self,
        limits: Limits,
        reach: Reach,
        serves_well_known: bool,
        site_fields: Sequence[Field] = (),
    ) -> None:
        super().__init__(OidSyntax(limits.arc_digits), limits, reach)
        self.is_plugin = False
        self.schema = OidSchema(site_fields)
        self.presenter = OidPresenter("Object identifiers", site_fields)
        self.speller = OidSpeller(self)
        self.well_known = well_known_oids()
        self.serves_well_known = serves_well_known

    def recognise(self, text: str) -> str | None:
        return bare_oid(text)


class OidSchema(ObjectSchema):
    """Adds X.660's rules, and the names in a MIB's definition."""

    is_oid = True

    def check(self, steps: Steps, fields: Fields, diagnostics: Diagnostics) -> dict[str, Any]:
        if steps and steps[0] not in ("0", "1", "2"):
            diagnostics.errors.append(
                Finding(
                    "bad-oid",
                    "an OID starts with 0, 1 or 2;"
                    " is this a date, or a number that needs --under OID?",
                )
            )
        checked = super().check(steps, fields, diagnostics)
        diagnostics.warnings += x660_objections(steps, checked)
        return checked

    def names(self, fields: Fields) -> Iterable[str]:
        qualified = "information" in fields and qualified_name(fields)
        return (*super().names(fields), qualified) if qualified else super().names(fields)

    def texts(self, steps: Steps, fields: Fields) -> Iterable[str]:
        prose = "information" in fields and prose_of(fields)
        return super().texts(steps, {**fields, "information": prose} if prose else fields)


class OidPresenter(ObjectPresenter):
    """Also explains OIDs that have no record of their own."""

    has_short_links = True

    def plain(self, steps: Steps) -> str:
        return ".".join(steps)

    def owner(self, chain: Sequence[Record], steps: Steps) -> str:
        """The nearest RA or, failing that, the document that defines the OID."""
        holder = next((r for r in reversed(chain) if r.redacted or "ra" in r.fields), None)
        if holder is not None and not holder.redacted:
            name = next(
                value for b in self.display([holder]) for field, value in b if field == "ra"
            )
            return name if holder.steps == steps else f"{name} (inherited from {holder.identifier})"
        known = well_known_oids().record(steps)
        return f"defined in {known.fields[DEFINED_IN][0]}" if known else ""

    def instance(self, chain: Sequence[Record], steps: Steps) -> str | None:
        arcs = instance_of(chain, steps)
        return f"{self.title(chain[-1])}, instance {'.'.join(arcs)}" if arcs else None


class OidSpeller(Speller):
    """Reads OIDs with names in them, and finds OIDs in text and certificates."""

    def __init__(self, namespace: OidNamespace) -> None:
        self._namespace = namespace

    def guess(self, text: str) -> str | None:
        return likely_oid(text)

    def parse_named_path(self, text: str, view: RecordView) -> Sequence[Steps] | None:
        return spellings.parse_named_path(text, self._namespace, view)

    def explain_unknown(self, name: str) -> str | None:
        if is_qualified(name):
            return "that name is not known; import its module, and write an index as numbers"
        return None

    def finder(self, view: RecordView) -> TextFinder:
        return mentions.Finder(self._namespace, view)

    def find_in_der(self, der: bytes) -> Iterable[Steps]:
        return mentions.in_der(der)

    def equivalent(self, steps: Steps) -> str | None:
        return (uuid := uuid_of(steps)) and f"uuid:{uuid}"
