"""The operations that read a branch. Their answers may be large, and so are made in a thread."""

import json
from collections.abc import Iterable
from http import HTTPStatus
from typing import Any

from gateway.api.calls import Call, record_path
from gateway.api.messages import bad_request, json_response, record_data
from gateway.core.values import NEVER, Steps
from gateway.editing.editors import EditRefused, Target, target_of
from gateway.editing.listing import check_listable, records_below
from gateway.editing.records import Records
from gateway.exporting.exporter import file_name
from gateway.exporting.rendering import CannotExport, render
from gateway.server.http.messages import http_response
from gateway.server.responses import Response, strong_etag

_PAGE = 100
_PAGE_BYTES = 1 << 20  # a page ends early after this much
_EXPORT_BYTES = 32 << 20


async def children(call: Call) -> Response:
    target, depth = call.target, call.parameter("depth")
    if depth not in ("", "1", "all"):
        raise bad_request("depth is 1 or all")
    limit, after = (
        call.limit(_PAGE, call.editing.settings.limits.subordinates),
        _after(call, target),
    )

    def read(records: Records) -> Response:
        page: list[dict[str, Any]] = []
        size, following = 0, None
        for record in records_below(records, target, after, depth == "all"):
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
        check_listable(view, target)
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
    if namespace is not parent.namespace or parent.steps not in (
        steps[:n] for n in range(len(steps))
    ):
        raise bad_request(f"after must lie below {parent.identifier}")
    return steps
