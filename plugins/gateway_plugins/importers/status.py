"""Which statuses mean that an OID is no longer in use, in any format."""

import re
from typing import Any

_WORDS = (
    r"retired|deprecated|obsolete[d]?|withdrawn|superseded|replaced|discontinued|decommissioned"
    r"|revoked|inactive|defunct|historic(?:al)?|expired|no longer (?:used|in use)|end.of.life"
    r"|veraltet|zurückgezogen|obsolète|obsoleto"
)
_STATUS = re.compile(rf"\W*+(?:{_WORDS})\b", re.IGNORECASE)
_REMARK = re.compile(rf"[(\[](?:{_WORDS})(?:[,;: ][^()\[\]]*+)?[)\]]", re.IGNORECASE)
_FLAG = re.compile(rf"(?:x-)?(?:is-?)?(?:{_WORDS})", re.IGNORECASE)
_YES = re.compile(r"(?:true|yes|y|x|1)\Z", re.IGNORECASE)
_COLUMN = re.compile(r"(?:[a-z0-9]++-)?(?:status|state|lifecycle)")


def is_retired(status: str) -> bool:
    """Whether a status starts with such a word, as "Deprecated (use .3)" does."""
    return bool(_STATUS.match(status))


def is_remarked(name: str, description: str) -> bool:
    """Whether a name has a remark such as "(obsolete)", or its description starts with one."""
    return bool(_REMARK.search(name) or _REMARK.match(description))


def says_retired(field: str) -> re.Pattern[str] | None:
    """Return what a column's cells start with if they retire a record, if it is such a column."""
    if _COLUMN.fullmatch(field.removeprefix("x-")):
        return _STATUS
    return _YES if _FLAG.fullmatch(field) else None


def retire(fields: dict[str, Any]) -> None:
    held = fields.get("attribute", [])
    attributes = held if isinstance(held, list) else [held]
    fields["attribute"] = list(dict.fromkeys([*attributes, "retired"]))
