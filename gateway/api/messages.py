"""The API's requests and responses. No I/O."""

import json
from collections.abc import Collection, Mapping
from http import HTTPStatus
from typing import Any

from gateway.core.values import Fields
from gateway.editing.edit import Condition
from gateway.editing.editors import EditRefused
from gateway.importing.json_values import unique_members
from gateway.parsing.validation import suggestion
from gateway.registry.changes.change import Change
from gateway.server.http.messages import HttpRequest, http_response
from gateway.server.responses import Response

JSON = "application/json"

_KINDS = {"fields": dict, "note": str, "successor": str, "id": str}
# A client may send back all that it was given.
_IGNORED = ("change", "warnings")
_PROBLEM_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "5"}}


def json_response(
    status: int, value: Any, headers: Mapping[str, str] | None = None, expires: float = 0
) -> Response:
    return http_response(status, JSON, _encode(value), expires, headers)


def record_data(identifier: str, fields: Fields, is_redacted: bool) -> dict[str, Any]:
    return {"id": identifier, "fields": fields, **({"redacted": True} if is_redacted else {})}


def change_data(change: Change) -> dict[str, Any]:
    """Return what the answer to every write says. The number is null if nothing had to change."""
    warnings = [each.message for each in change.report.warnings]
    return {"change": None if change.is_empty else change.number, "warnings": warnings}


def problem(refusal: EditRefused, headers: Mapping[str, str] | None = None) -> Response:
    """RFC 9457."""
    status = refusal.status
    described: dict[str, Any] = {
        "type": "about:blank",
        "title": status.phrase,
        "status": int(status),
        "detail": str(refusal),
    }
    if refusal.errors:
        described["errors"] = [
            {"field": field, "detail": text} for field, text in refusal.by_field()
        ]
    headers = {**_PROBLEM_HEADERS.get(status, {}), **(headers or {})}
    return http_response(int(status), "application/problem+json", _encode(described), 0, headers)


def read_body(request: HttpRequest, members: Collection[str], required: str = "") -> dict[str, Any]:
    """Raises EditRefused. A member that is passed over would be a change that is silently lost."""
    try:
        body = json.loads(request.body.strip() or b"{}", object_pairs_hook=unique_members)
    except (ValueError, RecursionError) as error:
        raise bad_request(f"the body is not valid JSON: {error}") from None
    if not isinstance(body, dict):
        raise bad_request("the body is not a JSON object")
    for name, value in body.items():
        if name not in (*members, *_IGNORED):
            hint = suggestion(name, members)
            if not hint and "fields" in members:
                hint = ' (a record goes in "fields")'
            raise bad_request(f"the body has an unknown member {name[:100]!r}{hint}")
        if name in members and not isinstance(value, _KINDS[name]):
            raise bad_request(f"{name} must be {'an object' if name == 'fields' else 'a string'}")
    if required and required not in body:
        raise bad_request(f'the body needs "{required}"')
    return body


def condition_of(request: HttpRequest) -> Condition:
    """RFC 9110, section 13.1. A proxy that compresses answers makes our tags weak."""
    must, must_not = map(request.header, ("If-Match", "If-None-Match"))

    def matches(header: str, version: str) -> bool:
        tags = [tag.strip().removeprefix("W/").strip('"') for tag in header.split(",")]
        return bool(version) and (version in tags or header.strip() == "*")

    return lambda version: (not must or matches(must, version)) and not matches(must_not, version)


def bad_request(message: str) -> EditRefused:
    return EditRefused(HTTPStatus.BAD_REQUEST, message)


def _encode(value: Any) -> bytes:
    return json.dumps(value).encode() + b"\n"
