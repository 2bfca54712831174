"""Trying the routes that match a query in turn, for as long as each allows that."""

from collections.abc import Awaitable, Callable, Iterable
from typing import NamedTuple

from gateway.core.values import ResolutionError
from gateway.protocols.registration.routing.backend import Backend
from gateway.server.responses import Response


class Attempt(NamedTuple):
    """What one backend has given."""

    response: Response
    is_down: bool = False  # or it has given the zone up; nothing has been sent to the client yet


async def first_answer(
    named: Iterable[Backend],
    discover: Callable[[], Awaitable[Backend | None]],
    ask: Callable[[Backend], Awaitable[Attempt]],
) -> Response | None:
    """Return the answer of the first backend that is up, or None if none matches.

    If all are down, return what the first said. Raises ResolutionError.
    """
    first: Response | None = None
    for backend in named:
        response, is_down = await ask(backend)
        if not is_down:
            return response
        first = first or response
        if not backend.settings.fallback:
            return first
    try:
        found = await discover()
    except ResolutionError:
        if first is None:
            raise
        return first
    if found is None:
        return first
    response, is_down = await ask(found)
    return first if is_down and first else response
