"""The operations on one record."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Any

from msgspec.structs import replace

from gateway.api.calls import Call, record_path
from gateway.api.messages import bad_request, change_data, condition_of, json_response, record_data
from gateway.editing.edit import Edit
from gateway.editing.editors import Target
from gateway.editing.records import State, absent
from gateway.editing.reporting import entry_data
from gateway.editing.writing import Written
from gateway.server.responses import Response

_LONGEST_KEY = 255


async def get(call: Call) -> Response:
    target = call.target
    state = await call.editing.read(call.editor, lambda records: records.state(target))
    if state.record is None:
        raise absent(target)
    return replace(json_response(200, _described(state)), etag=f'"{state.version}"'.encode())


async def put(call: Call) -> Response:
    return await _update(call, Edit.put)


async def patch(call: Call) -> Response:
    return await _update(call, Edit.patch)


async def add(call: Call) -> Response:
    parent, body, key = call.target, call.body("fields"), call.request.header("Idempotency-Key")
    if len(key) > _LONGEST_KEY:
        raise bad_request(f"an Idempotency-Key has at most {_LONGEST_KEY} characters")
    arguments = (parent, body.get("fields", {}), condition_of(call.request))
    written = await _write(
        call, "add", body, lambda e: e.add_once(*arguments, key) if key else e.add(*arguments)
    )
    return _answer(call, written._replace(is_new=True))  # a repeat is answered like the first


async def retire(call: Call) -> Response:
    target, body = call.target, call.body("successor")
    arguments = (target, body.get("successor"), condition_of(call.request))
    return _answer(call, await _write(call, "retire", body, lambda edit: edit.retire(*arguments)))


async def reset(call: Call) -> Response:
    arguments = (call.target, condition_of(call.request))
    return _answer(call, await _write(call, "reset", call.body(), lambda e: e.reset(*arguments)))


async def history(call: Call) -> Response:
    target = call.target
    revisions = await call.editing.read(call.editor, lambda records: records.history(target))
    return json_response(
        200, {"changes": [entry_data(each.entry, each.records) for each in revisions]}
    )


async def editors(call: Call) -> Response:
    target = call.target
    state = await call.editing.read(call.editor, lambda records: records.existing(target))
    return json_response(200, _grants(state))


async def grant(call: Call) -> Response:
    return await _regrant(call, "grant", Edit.grant)


async def revoke(call: Call) -> Response:
    return await _regrant(call, "revoke", Edit.revoke)


async def _update(call: Call, method: Callable[..., Target]) -> Response:
    target, body = call.target, call.body("fields", "id", required="fields")
    arguments = (target, body["fields"], condition_of(call.request))
    return _answer(call, await _write(call, "set", body, lambda edit: method(edit, *arguments)))


async def _regrant(
    call: Call, action: str, method: Callable[[Edit, Target, str], Target]
) -> Response:
    arguments = (call.target, call.arguments["group"])
    written = await _write(call, action, call.body(), lambda edit: method(edit, *arguments))
    return json_response(200, _grants(written.state) | change_data(written.change))


async def _write(
    call: Call, action: str, body: dict[str, Any], plan: Callable[[Edit], Target]
) -> Written:
    return await call.editing.write(call.editor, action, body.get("note", ""), plan)


def _answer(call: Call, written: Written) -> Response:
    state = written.state
    headers = {"ETag": f'"{state.version}"'}
    if written.is_new:
        headers["Location"] = call.url(record_path(state.target))
    status = HTTPStatus.CREATED if written.is_new else HTTPStatus.OK
    return json_response(int(status), _described(state) | change_data(written.change), headers)


def _described(state: State) -> dict[str, Any]:
    is_redacted = bool(state.record and state.record.redacted)
    return record_data(state.target.identifier, state.fields or {}, is_redacted)


def _grants(state: State) -> dict[str, Any]:
    grants = [{"group": group, "id": granted.identifier} for granted, group in state.grants]
    return {"id": state.target.identifier, "editors": grants}
