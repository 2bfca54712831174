"""/api/records/."""

from collections.abc import Awaitable, Callable
from functools import partial
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import quote

from msgspec.structs import replace

from gateway.api.messages import bad_request, condition_of, json_response, read_body
from gateway.editing.edit import Edit
from gateway.editing.editors import Editor, Target, target_of
from gateway.editing.records import State, absent
from gateway.editing.reporting import entry_data
from gateway.editing.service import Editing
from gateway.editing.writing import Written
from gateway.server.http.messages import HttpRequest
from gateway.server.responses import Response


class Call(NamedTuple):
    """One request about one identifier."""

    editing: Editing
    editor: Editor
    request: HttpRequest
    target: Target
    group: str
    prefix: str  # the path under which the site is served

    def body(self, *members: str, required: str = "") -> dict[str, Any]:
        body = read_body(self.request, ("note", *members), required)
        if "id" in body and target_of(self.editing.namespaces, body["id"]) != self.target:
            raise bad_request("the id in the body is not the one in the path")
        return body

    async def write(
        self, action: str, body: dict[str, Any], plan: Callable[[Edit], Target]
    ) -> Written:
        return await self.editing.write(self.editor, action, body.get("note", ""), plan)

    def answer(self, written: Written) -> Response:
        state = written.state
        described = {**_described(state), "change": written.number, "warnings": written.warnings}
        headers = {"ETag": f'"{state.version}"'}
        if written.is_new:
            name = quote(state.target.identifier, safe=":")
            headers["Location"] = f"{self.prefix}/api/records/{name}"
        return json_response(HTTPStatus.CREATED if written.is_new else 200, described, headers)


async def _get(call: Call) -> Response:
    state = await call.editing.read(call.editor, lambda records: records.state(call.target))
    if state.record is None:
        raise absent(call.target)
    return replace(json_response(200, _described(state)), etag=f'"{state.version}"'.encode())


async def _update(call: Call, method: Callable[..., Target]) -> Response:
    body, condition = call.body("fields", "id", required="fields"), condition_of(call.request)
    written = await call.write(
        "set", body, lambda e: method(e, call.target, body["fields"], condition)
    )
    return call.answer(written)


async def _add(call: Call) -> Response:
    body = call.body("fields")
    arguments = (call.target, body.get("fields", {}), condition_of(call.request))
    return call.answer(await call.write("add", body, lambda edit: edit.add(*arguments)))


async def _retire(call: Call) -> Response:
    body = call.body("successor")
    arguments = (call.target, body.get("successor"), condition_of(call.request))
    return call.answer(await call.write("retire", body, lambda edit: edit.retire(*arguments)))


async def _history(call: Call) -> Response:
    revisions = await call.editing.read(call.editor, lambda records: records.history(call.target))
    return json_response(
        200, {"changes": [entry_data(each.entry, each.records) for each in revisions]}
    )


async def _editors(call: Call) -> Response:
    state = await call.editing.read(call.editor, lambda records: records.existing(call.target))
    return json_response(200, _grants(state))


async def _regrant(
    call: Call, action: str, method: Callable[[Edit, Target, str], Target]
) -> Response:
    written = await call.write(action, call.body(), lambda e: method(e, call.target, call.group))
    described = {**_grants(written.state), "change": written.number, "warnings": written.warnings}
    return json_response(200, described)


def _described(state: State) -> dict[str, Any]:
    redacted = {"redacted": True} if state.record and state.record.redacted else {}
    return {"id": state.target.identifier, "fields": state.fields or {}, **redacted}


def _grants(state: State) -> dict[str, Any]:
    grants = [{"group": group, "id": granted.identifier} for granted, group in state.grants]
    return {"id": state.target.identifier, "editors": grants}


# By what follows the identifier in the path, and then by method.
OPERATIONS: dict[str, dict[str, Callable[[Call], Awaitable[Response]]]] = {
    "": {
        "GET": _get,
        "PUT": partial(_update, method=Edit.put),
        "PATCH": partial(_update, method=Edit.patch),
    },
    "/children": {"POST": _add},
    "/retire": {"POST": _retire},
    "/history": {"GET": _history},
    "/editors": {"GET": _editors},
    "/editors/": {
        "PUT": partial(_regrant, action="grant", method=Edit.grant),
        "DELETE": partial(_regrant, action="revoke", method=Edit.revoke),
    },
}
