"""The operations that read a branch. Their answers may be large, and so are made in a thread."""

import json
from collections.abc import Iterable, Iterator
from http import HTTPStatus
from typing import Any

from msgspec.structs import replace

from gateway.api.calls import Call, record_path
from gateway.api.messages import bad_request, json_response, record_data
from gateway.core.values import NEVER, Record, Steps
from gateway.core.view import View
from gateway.editing.editors import EditRefused, Target, target_of
from gateway.editing.records import Records, absent
from gateway.exporting.exporter import CannotExport, file_name
from gateway.exporting.rendering import render
from gateway.server.http.messages import http_response
from gateway.server.responses import Response, strong_etag

_PAGE = 100
_PAGE_BYTES = 1 << 20  # a page ends early after this much
_AT_ONCE = 128  # children in one read of the registry
_EXPORT_BYTES = 32 << 20


async def children(call: Call) -> Response:
    target, depth = call.target, call.parameter("depth")
    if depth not in ("", "1", "all"):
        raise bad_request("depth is 1 or all")
    limit = call.limit(_PAGE, call.editing.settings.limits.subordinates)
    after = _after(call, target)

    def read(records: Records) -> Response:
        page: list[dict[str, Any]] = []
        size, following = 0, None
        for record in _records_below(records, target, after, depth == "all"):
            if len(page) == limit or size > _PAGE_BYTES:
                path = f"{record_path(target)}/children"
                following = call.url(path, depth=depth, limit=limit, after=page[-1]["id"])
                break
            page.append(record_data(record.identifier, record.fields, record.redacted))
            size += len(json.dumps(page[-1]))
        return json_response(200, {"records": page, "next": following})

    return await call.editing.read(call.editor, read)


async def export(call: Call) -> Response:
    target, exporter = call.target, call.exporters.get(call.parameter("format"))
    if exporter is None:
        raise bad_request(f"format is one of {', '.join(call.exporters)}")

    module = call.parameter("module")
    if module and not getattr(exporter, "takes_module", False):
        raise bad_request(f"the format {exporter.name} has no use for module")

    def read(records: Records) -> Response:
        view = records.view(target.namespace)
        _check_listable(view, target)
        try:
            body = _bounded(render(exporter, target.namespace, view, target.steps, module=module))
        except CannotExport as error:
            raise EditRefused(HTTPStatus.UNPROCESSABLE_ENTITY, str(error)) from None
        headers = {"Content-Disposition": f'attachment; filename="{file_name(exporter)}"'}
        response = http_response(200, f"{exporter.media_type}; charset=utf-8", body, NEVER, headers)
        # With an ETag of its own, the reactor neither hashes nor compresses it.
        response.etag = strong_etag(body)
        return response

    return await call.editing.read_at_length(call.editor, read)


def _records_below(
    records: Records, target: Target, after: Steps | None, is_deep: bool
) -> Iterator[Record]:
    """Yield the children in order or, if `is_deep`, the whole branch. Raises EditRefused.

    Each record is as its reader would get it alone.
    """
    namespace, steps = target
    view = records.views()[namespace.name]
    _check_listable(view, target)
    below = (
        view.descendants(steps, after) if is_deep else view.current_children(steps, after, _AT_ONCE)
    )
    for record in below:
        if records.editor.name is None:
            yield record
        else:
            state = records.state(Target(namespace, record.steps))
            yield replace(record, fields=state.fields or {})


def _check_listable(view: View, target: Target) -> None:
    """Raise EditRefused where an empty list would be a guess."""
    path = view.path(target.steps)
    if path and path[-1].redacted:
        message = f"what lies below {path[-1].identifier} is only for its readers"
        raise EditRefused(HTTPStatus.FORBIDDEN, message)
    if not (path and path[-1].steps == target.steps) and not view.following(target.steps, None, 1):
        raise absent(target)


def _bounded(chunks: Iterable[str]) -> bytes:
    body = bytearray()
    for chunk in chunks:
        body += chunk.encode()
        if len(body) > _EXPORT_BYTES:
            raise CannotExport(
                f"that is more than {_EXPORT_BYTES >> 20} MiB;"
                " export a smaller branch, or use gateway export"
            )
    return bytes(body)


def _after(call: Call, parent: Target) -> Steps | None:
    if not (text := call.parameter("after")):
        return None
    namespace, steps = target_of(call.editing.namespaces, text)
    is_below = len(steps) > len(parent.steps) and steps[: len(parent.steps)] == parent.steps
    if namespace is not parent.namespace or not is_below:
        raise bad_request(f"after must lie below {parent.identifier}")
    return steps
