"""The draft's fields and their values (section 3.2)."""

import re

FOUND = "Found"
SUPERIOR = "Not found; superior object found"
NOT_FOUND = "Not found"
SERVICE_ERROR = "Service error"
RESULTS = (FOUND, SUPERIOR, NOT_FOUND, SERVICE_ERROR)

AVAILABLE = "Information available"
PARTIAL = "Information partially available"
UNAVAILABLE = "Information unavailable"
STATUSES = (AVAILABLE, PARTIAL, UNAVAILABLE)

OBJECT_ATTRIBUTES = (
    *("confidential", "draft", "frozen", "leaf"),
    *("no-identifiers", "no-unicode-labels", "retired"),
)
RA_ATTRIBUTES = ("confidential", "retired")

# Each section's fields in the XML schema's order. CUSTOM is where all others go.
CUSTOM = "*"
QUERY_FIELDS = ("query", "result", "distance", "message", "lang", CUSTOM)
OBJECT_FIELDS = (
    *("object", "status", "lang", "name", "description", "information", "url"),
    *("asn1-notation", "iri-notation", "identifier", "standardized-id", "unicode-label"),
    *("long-arc", "oidip-service", "oidip-pubkey", CUSTOM, "attribute", "parent", "subordinate"),
    *("created", "updated"),
)
RA_FIELDS = (
    *("ra", "status", "lang", "contact-name", "address", "phone", "mobile", "fax", "email"),
    *("url", CUSTOM, "attribute", "created", "updated"),
)

# Fields of running text: one value, which may have several lines and be wrapped.
PROSE = frozenset({"message", "name", "description", "information", "ra", "address"})
SINGLE = PROSE | {
    *("query", "result", "distance", "object", "status", "lang", "parent", "created", "updated"),
}
DERIVED = frozenset({"asn1-notation", "iri-notation", "parent", "subordinate"})
OID_ONLY = frozenset({"identifier", "standardized-id", "unicode-label", "long-arc"})

# Our field that holds the query for the next page of subordinates.
NEXT_PAGE = "subordinate-next"
# Our field that names the ancestor from which a record has its oidip-service.
SERVICE_OF = "oidip-service-of"
# Our fields that tell a gateway what its query cost here, and why it got no further.
VIA_REQUESTS, VIA_FAULT = "via-requests", "via-fault"

NAMESPACE_SYNONYMS = {"guid": "uuid"}  # OIDplus's spelling

FIELD_NAME = re.compile(r"[a-z0-9]+(-[a-z0-9]+)*")
RA_SECTION = re.compile(r"ra(?:[1-9][0-9]?)?")
RA_FIELD = re.compile(rf"({RA_SECTION.pattern})(?:-(.+))?")

# Section 3.4.1.
_HOUR, _MINUTE = "(?:[01][0-9]|2[0-3])", "[0-5][0-9]"
DATE_TIME = re.compile(
    "[0-9]{4}(-(0[1-9]|1[0-2])(-(0[1-9]|[12][0-9]|3[01])"
    f"( {_HOUR}:{_MINUTE}(:{_MINUTE})?( [+-]{_HOUR}{_MINUTE})?)?)?)?"
)
