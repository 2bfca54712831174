"""Leaving a host alone while it refuses, and the evidence that this takes.

A host that says for how long is believed. Any other refusal may be about one query, and clients
choose the queries. So it must come for different ones, and for one that is known to work.
"""

import math
from collections.abc import Awaitable, Callable

from msgspec import Struct
from twisted.internet.interfaces import IReactorTime

from gateway.core.store import BoundedStore
from gateway.core.values import Fault, Paused, ResolutionError

_BYTES = 4 << 20
_HOST_SIZE = 2048
_REMEMBERED = 86400
_FIRST_PAUSE = 5  # each further one in a row is twice as long
_LONGEST_PAUSE = 300
_LONGEST_ASKED_PAUSE = 3600
# A query that worked gives way to a newer one only then, so that a client cannot pick its own.
_KNOWN_FOR = 600
_MOST_QUERIES = 64
_MOST_TEXTS = 16


class Doubt(Struct, frozen=True):
    """An answer that may be a refusal of every query."""

    text: bytes  # a digest that is the same for answers that say the same
    query: str
    needed: int  # for how many different queries in a row it must come
    # Asks a query of ours: whether it is answered, or None if it could not be asked. Without a
    # probe, the answer itself says that it is about the host.
    probe: Callable[[str], Awaitable[bool | None]] | None = None
    invented: str | None = None  # a query to probe with, if none is known to work
    looks_like_answer: bool = False  # so only a query that is known to work can tell otherwise


class _Host:
    """What a host has been answering."""

    def __init__(self) -> None:
        self.known: str | None = None  # a query that works
        self.known_until = 0.0
        self.is_probing = False
        self.needed: dict[bytes, int] = {}  # raised for texts that a probe has shown to be harmless
        self.start_run(b"")

    def start_run(self, text: bytes) -> None:
        self.text = text
        self.queries: set[int] = set()
        self.clients: set[str] = set()
        self.pauses = 0

    def acquit(self, text: bytes, needed: int) -> None:
        """Twice the evidence next time, so that probes stay rare."""
        self.needed.pop(text, None)
        self.needed[text] = min(2 * needed, _MOST_QUERIES)
        if len(self.needed) > _MOST_TEXTS:
            del self.needed[next(iter(self.needed))]
        self.start_run(b"")


class Pauses:
    """Until when each host is not to be asked, by anyone or for one client."""

    def __init__(self, clock: IReactorTime) -> None:
        self._clock = clock
        self._until: BoundedStore[float] = BoundedStore(_BYTES)
        self._hosts: BoundedStore[_Host] = BoundedStore(_BYTES)

    def left(self, host: str, client: str) -> float:
        """Seconds until the host may be asked for this client."""
        if not self._until.size:
            return 0
        now = self._clock.seconds()
        return max((self._until.get((host, who), now) or now) for who in ("", client)) - now

    def check(self, host: str, client: str) -> None:
        """Raises ResolutionError."""
        if seconds := self.left(host, client):
            raise paused(seconds)

    def obey(self, host: str, seconds: float) -> None:
        """The host has said for how long."""
        self._pause(host, "", min(seconds, _LONGEST_ASKED_PAUSE))

    def note_answer(self, host: str, repeatable: str | None = None, only_for: str = "") -> None:
        """The host has answered. `repeatable` is the query, if it is fit for a probe."""
        state, now = self._state(host, only_for), self._clock.seconds()
        if state.text:
            state.start_run(b"")
        if repeatable is not None and now >= state.known_until:
            state.known, state.known_until = repeatable, now + _KNOWN_FOR

    async def weigh(self, host: str, doubt: Doubt, client: str, only_for: str = "") -> bool:
        """Whether the answer has turned out to be a refusal, and so has paused the host.

        `only_for` is the client, if the host is told who asks and so refuses each by itself.
        """
        state = self._state(host, only_for)
        if state.text != doubt.text:
            state.start_run(doubt.text)
        if len(state.queries) < _MOST_QUERIES:
            state.queries.add(hash(doubt.query))
        if len(state.clients) < 2:
            state.clients.add(client)
        if doubt.query == state.known:
            state.known, state.known_until = None, 0
        needed = state.needed.get(doubt.text, doubt.needed)
        if len(state.queries) < needed or state.is_probing:
            return False
        if self.left(host, client):  # it was asked before the pause, and says nothing new
            return not doubt.looks_like_answer
        if doubt.looks_like_answer and state.known is None:
            return False
        is_proven = doubt.probe is None or (state.known is not None and not doubt.looks_like_answer)
        if doubt.probe is not None and (query := state.known or doubt.invented):
            state.is_probing = True
            try:
                works = await doubt.probe(query)
            finally:
                state.is_probing = False
            if works:
                state.acquit(doubt.text, needed)
            if works is not False or state.text != doubt.text:
                return False
            state.known_until = 0
            if doubt.looks_like_answer:  # the record may simply have gone
                state.known = None
        # Short of proof, a client that is alone with its refusals pauses only itself.
        who = only_for or ("" if is_proven or len(state.clients) > 1 else client)
        self._pause(host, who, min(_FIRST_PAUSE << min(state.pauses, 10), _LONGEST_PAUSE))
        state.pauses += 1
        return True

    def _state(self, host: str, only_for: str) -> _Host:
        now = self._clock.seconds()
        if (state := self._hosts.get((host, only_for), now)) is None:
            self._hosts.put((host, only_for), state := _Host(), now + _REMEMBERED, _HOST_SIZE)
        return state

    def _pause(self, host: str, who: str, seconds: float) -> None:
        now = self._clock.seconds()
        until = max(now + seconds, self._until.get((host, who), now) or 0)
        self._until.put((host, who), until, until, len(host))


def paused(seconds: float) -> ResolutionError:
    message = f"the server is refusing queries; try again in {math.ceil(seconds)} s"
    return ResolutionError(Fault.UPSTREAM_ERROR, message, Paused(seconds))
