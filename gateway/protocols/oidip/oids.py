"""The oid namespace, and the notations derived from an OID's ancestors."""

import re
from collections.abc import Sequence

from zope.interface import implementer

from gateway.core.interfaces import INamespace
from gateway.core.values import Fields, InvalidIdentifier, Record, Steps

_OID = re.compile(r"(?:0|[1-9][0-9]*)(?:\.(?:0|[1-9][0-9]*))*")
# ITU-T X.660 fixes these, so they hold whether or not the registry has the records.
_TOP_ARCS: dict[str, Fields] = {
    "0": {"identifier": ["itu-t"], "unicode-label": ["ITU-T"]},
    "1": {"identifier": ["iso"], "unicode-label": ["ISO"]},
    "2": {"identifier": ["joint-iso-itu-t"], "unicode-label": ["Joint-ISO-ITU-T"]},
}


@implementer(INamespace)
class OidSyntax:
    """Arcs stay text: they can be far longer than int() takes."""

    name = "oid"

    def __init__(self, digits: int) -> None:
        self._digits = digits

    def parse(self, text: str) -> Steps:
        dotted = text.removeprefix(".")
        if not dotted:
            return ()
        arcs = tuple(dotted.split("."))
        if not _OID.fullmatch(dotted):
            raise InvalidIdentifier(_diagnose(arcs))
        if len(dotted) > self._digits and max(map(len, arcs)) > self._digits:
            raise InvalidIdentifier(f"an arc has over {self._digits} digits (limits.arc_digits)")
        return arcs

    def format(self, steps: Steps) -> str:
        return ".".join(steps)


def notations(chain: Sequence[Record]) -> tuple[str, str]:
    """The ASN.1 and OID-IRI notations of the last record."""
    steps = chain[-1].steps
    asn1, iri = list(steps), list(steps)
    named = [(len(record.steps), record.fields) for record in chain if record.steps]
    iri_start = 0
    for depth, fields in [(1, _TOP_ARCS.get(steps[0], {})), *named]:
        if "identifier" in fields or "standardized-id" in fields:
            name = (fields.get("identifier") or fields["standardized-id"])[0]
            asn1[depth - 1] = f"{name}({steps[depth - 1]})"
        if "long-arc" in fields and (label := _label(fields, "long-arc")):
            iri[depth - 1], iri_start = label, depth - 1
        elif "unicode-label" in fields and (label := _label(fields, "unicode-label")):
            iri[depth - 1] = label
    return "{" + " ".join(asn1) + "}", "/" + "/".join(iri[iri_start:])


def _label(fields: Fields, kind: str) -> str | None:
    """Of several labels, the one that spells the identifier, else the first."""
    labels: list[str] = [label for label in fields[kind] if " " not in label]
    identifiers = {name.lower() for name in fields.get("identifier", ())}
    return min(labels, key=lambda label: label.lower() not in identifiers, default=None)


def _diagnose(arcs: Steps) -> str:
    for number, arc in enumerate(arcs, 1):
        if not arc:
            return f"arc {number} is empty"
        if not (arc.isascii() and arc.isdigit()):
            return f"arc {number} is not a number"
    return "an arc has a leading zero"
