"""Reading what another IIIDAP server has sent, without losing a part of it silently. No I/O."""

from collections.abc import Sequence
from typing import Any

from msgspec import Struct

from gateway.core.text import count_of, one_line, some_of
from gateway.core.values import Fields
from gateway.parsing.json import read_object
from gateway.parsing.validation import UNKNOWN_KEY, build
from gateway.protocols.iiidap.records import SERVICE, check_members
from gateway.protocols.iiidap.settings import Notice
from gateway.records.findings import Diagnostics, Finding

_MOST_NAMED = 20
_LONGEST_NAME = 80
_LONGEST_REASON = 500


class _Notices(Struct, frozen=True):
    """What a response says of itself and of its service (section 4.3)."""

    notices: tuple[Notice, ...] = ()


class _Error(Struct, frozen=True):
    """The part of an error's body that explains it (section 6)."""

    description: tuple[str, ...] = ()


def read_notices(members: Fields, faults: list[Finding]) -> tuple[Notice, ...]:
    """Return the notices that can be read, and add the others to `faults`."""
    given = members.get("notices")
    read = build(_Notices, {} if given is None else {"notices": given}, faults)
    return read.notices if read else ()


def reason_in(body: bytes, with_description: bool = True) -> str:
    """Return what the body of an error says, with its notices, or an empty text."""
    members = read_object(body) or {}
    error = build(_Error, {"description": members.get("description", ())}, []) or _Error()
    description = error.description if with_description else ()
    parts = (*description, *(notice.text for notice in read_notices(members, [])))
    return one_line(" ".join(parts))[:_LONGEST_REASON]


def read_members(members: Fields) -> tuple[dict[str, Any], list[Finding]]:
    """Return an identifier object's valid members, and a finding for each of the others."""
    diagnostics = Diagnostics()
    fields = check_members({k: v for k, v in members.items() if k != SERVICE}, diagnostics)
    return fields, [*diagnostics.errors, *diagnostics.notices]


def remark_on(faults: Sequence[Finding], names_unknown: bool) -> dict[str, Any]:
    """Return the remark that says which members were left out. It holds none of their values.

    Without `names_unknown`, unknown members are only counted: no privacy rule covers their names.
    """
    invalid = [fault.field or "" for fault in faults if fault.kind != UNKNOWN_KEY]
    unknown = [fault.field or "" for fault in faults if fault.kind == UNKNOWN_KEY]
    lines = []
    if invalid:
        lines.append(f"Invalid in the server's answer, and left out: {_listed(invalid)}.")
    if unknown:
        which = _listed(unknown) if names_unknown else count_of(len(unknown), "member")
        lines.append(f"Not defined by IIIDAP, and left out: {which}.")
    kind = "object truncated due to unexplainable reason"
    return {"description": lines, "title": "Members Left Out", "type": kind}


def _listed(names: Sequence[str]) -> str:
    unique = list(dict.fromkeys(one_line(name)[:_LONGEST_NAME] for name in names))
    return some_of(unique[:_MOST_NAMED], len(unique))
