"""The members of an identifier object (section 5), and their checks. No I/O."""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from gateway.core.values import Fields
from gateway.parsing.hosts import origin_of
from gateway.parsing.validation import UNKNOWN_KEY, build
from gateway.protocols.iiidap.settings import Notice, WebLink
from gateway.records.findings import Diagnostics, Finding

SERVICE = "iiidap-service"
# Section 9 of the draft has the second name by mistake.
RESULT_LISTS = ("NodeSearchResults", "domainSearchResults")

# Section 3 says ASCII for names too, but real ones are Chinese.
Name = Annotated[str, Meta(max_length=255)]
IdNumber = Annotated[str, Meta(max_length=32, pattern=r"\A[ -~]*\Z")]

_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)", re.ASCII)
# They describe a response, not the identifier in it.
_ENVELOPE = ("identifier", "iiidapConformance", "notices", "withheld")


class _Object(Struct, frozen=True, rename="camel", omit_defaults=True):
    """The base of the draft's JSON objects."""


class Photo(_Object, frozen=True):
    """An image of an identity document."""

    data: Annotated[str, Meta(pattern=r"\A[A-Za-z0-9+/\s]*={0,2}\s*\Z")]
    mime: str | None = None


class LegalPerson(_Object, frozen=True):
    """A person who is legally responsible for a node."""

    name: Name | None = None
    id_number: IdNumber | None = None
    id_type: str | None = None
    id_photo: Photo | None = None


class NodeContact(_Object, frozen=True):
    """Someone to contact about a node."""

    name: Name | None = None
    phone: str | None = None
    email: str | None = None


class NodeHolder(_Object, frozen=True):
    """The organisation that holds an identifier."""

    name: Name | None = None
    nature: str | None = None
    type: str | None = None
    sub_type: str | None = None
    address: str | None = None
    id_number: IdNumber | None = None
    id_type: str | None = None
    id_photo: Photo | None = None
    introduction: str | None = None
    legal_person: tuple[LegalPerson, ...] = ()
    contact: tuple[NodeContact, ...] = ()


class Registration(_Object, frozen=True):
    """All that is recorded about one identifier."""

    lang: Annotated[str, Meta(pattern=r"\A[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*\Z")] | None = None
    reg_time: str | None = None
    status: str | None = None
    country: Annotated[str, Meta(pattern=r"\A[A-Z]{2}\Z")] | None = None
    node: NodeHolder | None = None
    remarks: tuple[Notice, ...] = ()
    links: tuple[WebLink, ...] = ()
    service: tuple[str, ...] = msgspec.field(default=(), name=SERVICE)


def is_private(members: Fields) -> bool:
    """Whether the status is `private`: only the authorised may see it (section 13)."""
    return "private" in re.split(r"[^\w-]+", str(members.get("status", "")).lower())


def check_members(given: Fields, diagnostics: Diagnostics) -> dict[str, Any]:
    """Read each of the draft's spellings and return one. Faulty members are left out."""
    members = {name: value for name, value in given.items() if name not in _ENVELOPE}
    if isinstance(members.get("regTime"), datetime):
        members["regTime"] = members["regTime"].isoformat().replace("+00:00", "Z")
    if isinstance(members.get("regTime"), str):
        members["regTime"] = members["regTime"].strip().replace(" ", "T", 1)
    if "node" in members:
        members["node"] = _one_node(members["node"], diagnostics)
    complaints: list[Finding] = []
    registration = build(Registration, members, complaints) or Registration()
    for complaint in complaints:
        # Without a privacy rule of its own, an unknown member cannot be published.
        if complaint.kind == UNKNOWN_KEY:
            diagnostics.notices.append(replace(complaint, text=f"{complaint.text}; left out"))
        else:
            diagnostics.errors.append(complaint)
    checked: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(registration))
    if registration.reg_time is not None and not _is_time(registration.reg_time):
        diagnostics.reject("regTime", "not an RFC 3339 time, such as 2017-09-12T08:57:32Z")
        del checked["regTime"]
    for url in registration.service:
        try:
            origin_of(url)
        except ValueError as error:
            diagnostics.reject(SERVICE, str(error))
    return checked


def _one_node(node: Any, diagnostics: Diagnostics) -> Any:
    if isinstance(node, list):
        if len(node) > 1:
            diagnostics.reject("node", f"an identifier has one node, not {len(node)}")
        node = node[0] if node else None
    if not isinstance(node, Mapping) or "introduce" not in node:
        return node
    node = dict(node)
    text = node.pop("introduce")
    if node.setdefault("introduction", text) != text:
        diagnostics.reject("node", "introduce and introduction differ")
    return node


def _is_time(text: str) -> bool:
    try:
        # A leap second is RFC 3339, but not Python.
        datetime.fromisoformat(re.sub(r"(T\d\d:\d\d):60", r"\1:59", text.upper()))
    except ValueError:
        return False
    return bool(_RFC_3339.fullmatch(text.upper()))
