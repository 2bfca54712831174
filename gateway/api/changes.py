"""The operations on the registry's changes."""

from gateway.api.calls import Call
from gateway.api.messages import change_data, json_response
from gateway.editing.editors import target_of
from gateway.editing.feed import Feed, FeedPosition
from gateway.editing.records import Records
from gateway.editing.reporting import entry_data
from gateway.registry.keys import identifier_at
from gateway.server.responses import Response

_PAGE, _LARGEST_PAGE = 100, 1000


async def feed(call: Call) -> Response:
    namespaces, after = call.editing.namespaces, call.parameter("after")
    start = FeedPosition(call.number("since"), target_of(namespaces, after).key if after else b"")
    limit = call.limit(_PAGE, _LARGEST_PAGE)

    def read(records: Records) -> Response:
        page, following = Feed(records).page(start, limit), None
        if page.next is not None:
            last = page.next.key and identifier_at(namespaces, page.next.key)
            following = call.url("changes", since=page.next.change, after=last, limit=limit)
        changes = [
            {**entry_data(entry, ()), "identifiers": identifiers}
            for entry, identifiers in page.changes
        ]
        return json_response(
            200, {"changes": changes, "next": following, "complete": page.is_complete}
        )

    return await call.editing.read(call.editor, read)


async def undo(call: Call) -> Response:
    number, note = call.number("number"), call.body().get("note", "")
    change = await call.editing.undo(call.editor, number, note)
    return json_response(200, change_data(change))
