"""What the registry needs to know of hosted XRIs."""

from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import unquote

from gateway.core.privacy import Privacy
from gateway.core.values import (
    Fields,
    Steps,
)
from gateway.protocols.xri.hosting import descriptors, identifiers
from gateway.protocols.xri.hosting.records import check_record
from gateway.records.assigner import Ledger, Served
from gateway.records.fields import Field
from gateway.records.findings import Diagnostics
from gateway.records.schema import Schema


class XriSchema(Schema):
    """A record describes one authority."""

    fields = (
        Field("service.uri", "Service URIs", is_list=True),
        Field("external", "Redirects to", "Other XRIs.", is_list=True),
        Field("authority.uri", "Delegated to", "The authority for all below.", is_list=True),
    )

    def check(self, steps: Steps, fields: Fields, diagnostics: Diagnostics) -> dict[str, Any]:
        return check_record(steps, fields, diagnostics)

    def addresses(self, fields: Fields) -> object:
        found = [
            fields.get("authority", {}).get("uri"),
            fields.get("redirect"),
            fields.get("service"),
        ]
        return found if any(found) else None

    def retired(self, fields: Fields, successor: str | None) -> Fields:
        """An XRI has no such state, so it loses its services, and redirects to its successor."""
        kept = {
            name: value for name, value in fields.items() if name not in ("service", "redirect")
        }
        return {**kept, "external": [successor]} if successor else kept

    def texts(self, steps: Steps, fields: Fields) -> Sequence[str]:
        return [unquote(steps[-1])]


class XriPrivacy(Privacy):
    """A redacted authority keeps its identity."""

    def redact(self, fields: Fields) -> Fields:
        return {name: fields[name] for name in ("persistent", "expires") if name in fields}


class XriAssigner:
    """Gives out persistent identifiers and authority ids."""

    def __init__(self, hosting: descriptors.Hosting) -> None:
        self._hosting = hosting

    def assign(
        self,
        steps: Steps,
        fields: Fields,
        earlier: Fields,
        ledger: Ledger,
        diagnostics: Diagnostics,
    ) -> Fields | None:
        return identifiers.assign(steps, fields, earlier, ledger, diagnostics)

    def remember(self, path: Sequence[Served], ledger: Ledger, upgrading: bool) -> None:
        hosted = self._hosting
        # A URL that nobody chose is every gateway's, so it cannot make an id of this one's own.
        base_url = hosted.base_url if upgrading or hosted.is_named else None
        identifiers.remember(path, ledger, base_url, upgrading)

    def ledger_inputs(self, fields: Fields) -> object:
        return bool(fields), fields.get("persistent"), fields.get("authority")

    def revert(self, steps: Steps, earlier: Mapping[str, str], ledger: Ledger) -> None:
        identifiers.revert(steps, earlier, ledger)

    def exported(self, steps: Steps, fields: Fields, ledger: Ledger) -> Fields:
        return identifiers.exported(steps, fields, ledger)

    def reserved(self, ledger: Ledger) -> dict[Steps, Fields]:
        return identifiers.reserved(ledger)
