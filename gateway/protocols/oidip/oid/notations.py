"""The oid namespace, and the notations derived from an OID's ancestors."""

import re
from collections.abc import Sequence
from functools import lru_cache
from urllib.parse import quote

from zope.interface import implementer

from gateway.core.interfaces import INamespace
from gateway.core.values import Fields, InvalidIdentifier, Record, Steps
from gateway.protocols.oidip.oid.well_known import well_known_oids
from gateway.records.findings import Finding

_OID = re.compile(r"(?:0|[1-9][0-9]*)(?:\.(?:0|[1-9][0-9]*))*")
# ITU-T X.660 fixes these, so they hold whether or not the registry has the records.
_TOP_LABELS = {"0": "ITU-T", "1": "ISO", "2": "Joint-ISO-ITU-T"}
_NAMING = {"identifier", "standardized-id", "long-arc", "unicode-label"}
# All but RFC 3987's iunreserved. It lists the gaps in Unicode, since the rest is slow to compile.
_NOT_IN_IRI = re.compile(
    r"(?![A-Za-z0-9._~-])[\x00-\xa0\ud800-\uf8ff\ufdd0-\ufdef\ufff0-\uffff\U000efffe-\U0010ffff]"
)


@implementer(INamespace)
class OidSyntax:
    """Parses and formats dotted OIDs. Arcs stay text: they can be longer than int() takes."""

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
    asn1, iri = [*_known_arcs(steps[:-1]), _known_arc(steps)], list(steps)
    iri[0], iri_start = _TOP_LABELS.get(steps[0], steps[0]), 0
    for record in chain:
        if _NAMING.isdisjoint(fields := record.fields) or not record.steps:
            continue
        index = len(record.steps) - 1
        if names := fields.get("identifier") or fields.get("standardized-id"):
            asn1[index] = f"{names[0]}({steps[index]})"
        if fields.get("long-arc"):
            iri[index], iri_start = _label(fields, "long-arc"), index
        elif fields.get("unicode-label"):
            iri[index] = _label(fields, "unicode-label")
    return "{" + " ".join(asn1) + "}", "/" + "/".join(iri[iri_start:])


@lru_cache(maxsize=1024)
def _known_arcs(steps: Steps) -> tuple[str, ...]:
    return tuple(_known_arc(steps[:depth]) for depth in range(1, len(steps) + 1))


def _known_arc(steps: Steps) -> str:
    known = well_known_oids().record(steps)
    names = known.fields.get("identifier") if known else None
    return f"{names[0]}({steps[-1]})" if names else steps[-1]


def x660_objections(steps: Steps, fields: Fields) -> list[Finding]:
    """What ITU-T X.660 forbids. Registries have such OIDs all the same, so they are served."""
    found = []  # each a kind and a text
    if len(steps) > 1 and steps[0] in ("0", "1") and (len(steps[1]) > 2 or int(steps[1]) > 39):
        found.append(
            ("arc", f"X.660 ends the arcs under {steps[0]} at 39, so this cannot be encoded")
        )
    if "unicode-label" in fields or "long-arc" in fields:
        for label in {*fields.get("unicode-label", ()), *fields.get("long-arc", ())}:
            if not _is_valid_label(label):
                found.append(("iri", f"X.660 allows no label such as {label!r} in an IRI"))
        if "long-arc" in fields and (len(steps) < 2 or steps[0] != "2"):
            found.append(("long arc", "X.660 allows a long arc only under 2"))
    return [Finding(kind, text, subject=f"oid:{'.'.join(steps)}") for kind, text in found]


def _is_valid_label(label: str) -> bool:
    return not (_NOT_IN_IRI.search(label) or "-" in (label[0], label[-1]) or label[2:4] == "--")


def _label(fields: Fields, kind: str) -> str:
    """Of several labels, a valid one that spells the identifier, else the first."""
    return _best_label(tuple(fields[kind]), tuple(fields.get("identifier", ())))


@lru_cache(maxsize=256)
def _best_label(labels: tuple[str, ...], identifiers: tuple[str, ...]) -> str:
    names = {name.lower() for name in identifiers}
    best = min(labels, key=lambda x: (not _is_valid_label(x), x.lower() not in names))
    return _NOT_IN_IRI.sub(lambda found: quote(found[0], safe=""), best)


def _diagnose(arcs: Steps) -> str:
    for number, arc in enumerate(arcs, 1):
        if not arc:
            return f"arc {number} is empty"
        if not (arc.isascii() and arc.isdigit()):
            return f"arc {number} is not a number"
    return "an arc has a leading zero"
