"""What the registry needs to know of hosted XRIs."""

from collections.abc import Collection, Mapping, Sequence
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
from gateway.records.fields import Field, Right
from gateway.records.findings import Diagnostics
from gateway.records.schema import Address, Schema


class XriSchema(Schema):
    """A record describes one authority."""

    fields = (
        Field("service.uri", "Service URIs", is_list=True),
        Field("external", "Redirects to", "Other XRIs.", is_list=True),
        Field("authority.uri", "Delegated to", "The authority for all below.", is_list=True),
        Field("persistent", right=Right.PARENT, is_assigned=True),
        Field("former", right=Right.PARENT),
        Field("assigned-id", right=Right.PARENT),
        Field("authority.id", right=Right.PARENT),
    )

    def check(self, steps: Steps, fields: Fields, diagnostics: Diagnostics) -> dict[str, Any]:
        return check_record(steps, fields, diagnostics)

    def restricted(self, edited: Fields, old: Fields, new: Fields) -> Fields:
        fields = super().restricted(edited, old, new)
        if new.get("retired") and not old.get("retired"):
            return self.retired(fields, None)
        return fields

    def addresses(self, fields: Fields) -> Collection[Address]:
        found = [Address(uri, "authority") for uri in fields.get("authority", {}).get("uri", ())]
        for table in (fields, *fields.get("service", ())):
            for use in ("uri", "redirect"):
                for item in table.get(use, ()):
                    link = item if isinstance(item, dict) else {"value": item}
                    # What is appended decides which of the server's URLs a client can reach.
                    append = link.get("append") or table.get("append")
                    found.append(Address(link["value"], f"{use} {append}"))
        return found

    def delegates(self, fields: Fields) -> bool:
        return "uri" in fields.get("authority", ())

    def retired(self, fields: Fields, successor: str | None) -> Fields:
        return {**fields, "retired": True, **({"successor": [successor]} if successor else {})}

    def is_retired(self, fields: Fields) -> bool:
        return bool(fields.get("retired"))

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

    def implied(self, steps: Steps, ledger: Ledger) -> Fields:
        if len(steps) == 1:
            return {}
        return {"persistent": identifiers.implied_persistent(steps, ledger.values(steps))}

    def remember(self, path: Sequence[Served], ledger: Ledger, upgrading: bool) -> None:
        hosted = self._hosting
        # A URL that nobody chose is every gateway's, so it cannot make an id of this one's own.
        base_url = hosted.base_url if upgrading or hosted.is_named else None
        identifiers.remember(path, ledger, base_url, upgrading)

    def ledger_inputs(self, fields: Fields) -> object:
        return bool(fields), fields.get("persistent"), fields.get("authority")

    def revert(self, steps: Steps, earlier: Mapping[str, str], ledger: Ledger) -> None:
        identifiers.revert(steps, earlier, ledger)

    def release(self, steps: Steps, value: str, fields: Fields, ledger: Ledger) -> None:
        identifiers.release(steps, value, fields, ledger)

    def exported(self, steps: Steps, fields: Fields, ledger: Ledger) -> Fields:
        return identifiers.exported(steps, fields, ledger)

    def reserved(self, ledger: Ledger) -> dict[Steps, Fields]:
        return identifiers.reserved(ledger)
