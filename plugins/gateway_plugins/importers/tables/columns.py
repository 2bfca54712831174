"""What a spreadsheet's headers mean."""

import re
import unicodedata
from collections.abc import Sequence

from gateway import Source

# The header of `gateway export --format csv`, whose other headers are exact field names.
EXPORTED = "gateway-id"

# Best first. Columns that need not hold OIDs come last.
_OID_HEADERS = (
    *("oid", "objectidentifier", "objectidentifieroid", "oidobjectidentifier", "objectid", "oids"),
    *("oidvalue", "oidnumber", "dottedoid", "dotnotation", "numericoid"),
)
_ANY_ID_HEADERS = ("urn", "uuid", "object", "id", "identifier")

_HINTS = {
    "ra-email": ("email", "mail"),
    "ra-phone": ("phone", "telephone"),
    "ra-contact-name": ("contact",),
    "ra": (
        "owner",
        "resp",
        "responsible",
        "organization",
        "organisation",
        "registrant",
        "assignee",
    ),
    "description": ("description", "desc", "purpose", "meaning", "usage", "use", "beschreibung"),
    "status": ("status", "state"),
    "name": ("name", "title", "label", "symbol", "identifier", "descriptor", "nom", "nombre"),
}
_PEOPLE = {
    *("submitter", "submitted", "requester", "requestor", "requested", "applicant", "author"),
    *("creator", "approver", "approved", "reviewer", "editor", "by", "who", "person", "user"),
}
# Answers or records use these names themselves.
_TAKEN = ("query", "result", "distance", "message", "object", "section", "subordinate-next")


def hyphenated(header: object) -> str:
    text = unicodedata.normalize("NFKD", str(header or "").casefold())
    return "-".join(
        re.findall(r"[a-z0-9]+", "".join(c for c in text if not unicodedata.combining(c)))
    )


def id_column(row: Sequence[object]) -> tuple[int, bool] | None:
    """If the row is a header: which column identifies, and whether it says that it holds OIDs."""
    # Letters of every script count: a header may say "parent" beside "OID" in any of them.
    spellings = [
        "".join(filter(str.isalnum, unicodedata.normalize("NFKC", str(cell or "")).casefold()))
        for cell in row
    ]
    for header in ("gatewayid", *_OID_HEADERS, *_ANY_ID_HEADERS):
        if header in spellings:
            return spellings.index(header), header in _OID_HEADERS
    return None


def words(header: object) -> list[str]:
    return hyphenated(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(header or ""))).split("-")


def is_of_a_person(header: object) -> bool:
    """Whether a column is about whoever asked for an OID or entered it, who need not own it."""
    return not _PEOPLE.isdisjoint(words(header))


def likely_fields(header: object) -> list[str]:
    """The fields that a header suggests by one of its words, the likeliest first."""
    said = set(words(header))
    return [field for field, hints in _HINTS.items() if said.intersection(hints)]


def field_of(header: object, source: Source) -> str | None:
    """Return the field that a header names; None if no name can be made of it."""
    name = hyphenated(header)
    return source.field_named(name) or (f"x-{name}" if name in _TAKEN else name) or None
