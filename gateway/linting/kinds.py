"""The kinds of lint's findings, which are public, and which of an import's findings has which."""

from msgspec.structs import replace

from gateway.importing.recognition import INACCESSIBLE, UNRECOGNISED
from gateway.importing.staging import CLASH, REPEATED, SHARED
from gateway.records.findings import Finding

SAME_NAME = "same-name"
X660 = "x660"
INVALID = "invalid"
UNREAD = "unread"
MISREAD = "misread"
REMOVED = "removed"
RENUMBERED = "renumbered"
REVIVED = "revived"
REDEFINED = "redefined"
KINDS = (
    *(CLASH, REPEATED, SAME_NAME, X660, INVALID, UNREAD, MISREAD),
    *(REMOVED, RENUMBERED, REVIVED, REDEFINED),
)

# An importer's kind for OIDs that it has left out, though another file may define them.
MENTIONED = "mentioned"

_OF_AN_IMPORT = {
    **{kind: kind for kind in KINDS},
    **dict.fromkeys(("bad-oid", "arc", "iri", "long arc"), X660),
    "label": SAME_NAME,
    MENTIONED: UNREAD,
    UNRECOGNISED: UNREAD,
    INACCESSIBLE: UNREAD,
}
_HARMLESS = ("note", SHARED)


def as_lint(finding: Finding, otherwise: str | None) -> Finding | None:
    """Return an import's finding as lint's, or None if it is harmless.

    `otherwise` is for a kind that is not known here, as a plugin's may be.
    """
    kind = _OF_AN_IMPORT.get(finding.kind, otherwise)
    if kind is None or finding.kind in _HARMLESS:
        return None
    # The import's advice is on options that lint does not have.
    advice = "--input-format names it" if finding.kind == UNRECOGNISED else ""
    return replace(finding, kind=kind, advice=advice)
