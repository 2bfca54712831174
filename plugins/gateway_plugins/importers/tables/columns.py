"""The words of a spreadsheet's headers, and the headers that name a column of identifiers."""

import re
import unicodedata
from collections.abc import Sequence

# The header of `gateway export --format csv`, whose other headers are exact field names.
EXPORTED = "gateway-id"

# Best first. Columns that need not hold OIDs come last.
_OID_HEADERS = (
    *("oid", "objectidentifier", "objectidentifieroid", "oidobjectidentifier", "objectid", "oids"),
    *("oidvalue", "oidnumber", "dottedoid", "dotnotation", "numericoid"),
)
_ANY_ID_HEADERS = ("urn", "uuid", "object", "id", "identifier")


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
