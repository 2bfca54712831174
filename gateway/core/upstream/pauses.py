"""Leaving a host alone while it refuses, and the evidence that this takes.

A host that says for how long is believed. Any other refusal may be about one query, and clients
choose the queries. So it must come for different ones, and for one that is known to work.
"""

import math
from collections.abc import Awaitable, Callable
from enum import Enum, auto

from msgspec import Struct
from twisted.internet.interfaces import IReactorTime
from twisted.logger import Logger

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
_MOST_KNOWN = 2
_MOST_QUERIES = 64
_MOST_TEXTS = 16

_log = Logger(namespace="gateway")


class Reading(Enum):
    """What an answer seems to be, taken by itself."""

    REFUSAL = auto()
    UNKNOWN = auto()
    ANSWER = auto()  # such as "no match", which a record that has been deleted gets too


class Doubt(Struct, frozen=True):
    """An answer that may be a refusal of every query."""

    text: bytes  # a digest that is the same for answers that say the same
    query: str
    reading: Reading = Reading.REFUSAL
    # Asks a query of ours: whether it is answered, or None if it could not be asked. Without a
    # probe, the answer itself says that it is about the host.
    probe: Callable[[str], Awaitable[bool | None]] | None = None
    invented: str | None = None  # a query to probe with that nobody has asked


class _Host:
    """What a host has been answering."""

    def __init__(self) -> None:
        self.known: dict[str, float] = {}  # queries that work, with when each may give way
        self.is_probing = False
        self.needed: dict[bytes, int] = {}  # raised for texts that a probe has shown to be harmless
        self.start_run(b"")

    def learn(self, query: str, now: float) -> None:
        if query not in self.known and len(self.known) >= _MOST_KNOWN:
            oldest = min(self.known, key=self.known.__getitem__)
            if self.known[oldest] > now:
                return
            del self.known[oldest]
        self.known.setdefault(query, now + _KNOWN_FOR)

    def add(self, doubt: Doubt, client: str) -> bool:
        """Add a doubt to the run of like answers, and return whether the run is long enough."""
        if self.text != doubt.text:
            self.start_run(doubt.text)
        if len(self.queries) < _MOST_QUERIES:
            self.queries.add(hash(doubt.query.lower()))
        if len(self.clients) < 2:
            self.clients.add(client)
        # Its failure may be about that query, which has perhaps been asked too often.
        self.known = {
            q: until for q, until in self.known.items() if q.lower() != doubt.query.lower()
        }
        needed = self.needed.get(doubt.text, 2 if doubt.reading is Reading.REFUSAL else 3)
        return len(self.queries) >= needed

    def start_run(self, text: bytes) -> None:
        self.text = text
        self.queries: set[int] = set()
        self.clients: set[str] = set()
        self.pauses = 0

    def acquit(self, text: bytes) -> None:
        """Clear an answer of suspicion, and need twice the evidence next time: probes stay rare."""
        self.needed.pop(text, None)
        self.needed[text] = min(2 * max(len(self.queries), 2), _MOST_QUERIES)
        if len(self.needed) > _MOST_TEXTS:
            del self.needed[next(iter(self.needed))]
        self.start_run(b"")


class Pauses:
    """Until when each host is not to be asked, by anyone or for one client."""

    def __init__(self, clock: IReactorTime) -> None:
        self._clock = clock
        self._until: BoundedStore[float] = BoundedStore(_BYTES)
        self._hosts: BoundedStore[_Host] = BoundedStore(_BYTES)

    @property
    def are_in_force(self) -> bool:
        """False if no host can be paused at present."""
        return bool(self._until.size)

    def left(self, host: str, client: str) -> float:
        """Return the seconds until the host may be asked for this client."""
        if not self.are_in_force:
            return 0
        now = self._clock.seconds()
        return max((self._until.get((host, who), now) or now) for who in ("", client)) - now

    def check(self, host: str, client: str) -> None:
        """Raise ResolutionError if the host is paused for this client."""
        if seconds := self.left(host, client):
            raise paused(seconds)

    def obey(self, host: str, seconds: float) -> None:
        """Pause a host for as long as it has asked, within a limit."""
        self._pause(host, "", min(seconds, _LONGEST_ASKED_PAUSE))

    def note_answer(self, host: str, repeatable: str | None = None, only_for: str = "") -> None:
        """Note that the host has answered. `repeatable` is the query, if a probe may use it."""
        state, now = self._state(host, only_for), self._clock.seconds()
        if state.text:
            state.start_run(b"")
        if repeatable is not None:
            state.learn(repeatable, now)

    async def weigh(self, host: str, doubt: Doubt, client: str, only_for: str = "") -> bool:
        """Add a doubt to the evidence, and return whether it is a refusal that pauses the host.

        `only_for` is the client, if the host is told who asks and so refuses each by itself.
        """
        state = self._state(host, only_for)
        if not state.add(doubt, client) or state.is_probing:
            return False
        if self.left(host, client):  # it was asked before the pause, and says nothing new
            return doubt.reading is not Reading.ANSWER
        known = list(state.known)
        if doubt.reading is Reading.ANSWER and len(known) < _MOST_KNOWN:
            return False
        if not await self._fails_probes(state, doubt):
            return False
        may_have_gone = doubt.reading is Reading.ANSWER or (
            doubt.reading is Reading.UNKNOWN and len(known) < _MOST_KNOWN
        )
        # Records that may simply have been deleted are evidence once. Others give way to the next.
        state.known = {} if may_have_gone else dict.fromkeys(state.known, 0)
        # Short of proof, clients that choose their queries badly pause only themselves.
        is_proven = doubt.probe is None or (known and doubt.reading is not Reading.ANSWER)
        is_widespread = doubt.reading is Reading.REFUSAL and len(state.clients) > 1
        who = only_for or ("" if is_proven or is_widespread else client)
        self._pause(host, who, min(_FIRST_PAUSE << min(state.pauses, 10), _LONGEST_PAUSE))
        state.pauses += 1
        return True

    async def _fails_probes(self, state: _Host, doubt: Doubt) -> bool:
        if doubt.probe is None:
            return True
        queries = list(state.known)
        if doubt.invented and len(queries) < _MOST_KNOWN:
            queries.append(doubt.invented)
        state.is_probing = True
        try:
            for query in queries[:1] if state.pauses else queries:
                works = await doubt.probe(query)
                if works:
                    state.acquit(doubt.text)
                    for failed in queries[: queries.index(query)]:
                        state.known.pop(failed, None)
                if works is not False:
                    return False
        finally:
            state.is_probing = False
        return state.text == doubt.text  # else another query has been answered meanwhile

    def _state(self, host: str, only_for: str) -> _Host:
        now = self._clock.seconds()
        if (state := self._hosts.get((host, only_for), now)) is None:
            self._hosts.put((host, only_for), state := _Host(), now + _REMEMBERED, _HOST_SIZE)
        return state

    def _pause(self, host: str, who: str, seconds: float) -> None:
        now = self._clock.seconds()
        until = max(now + seconds, self._until.get((host, who), now) or 0)
        self._until.put((host, who), until, until, len(host))
        _log.warn(
            "{host} is refusing queries, and is not asked for {whom} for {seconds:.0f} s.",
            host=host,
            whom=f"the client {who}" if who else "anyone",
            seconds=until - now,
        )


def paused(seconds: float) -> ResolutionError:
    message = f"the server is refusing queries; try again in {math.ceil(seconds)} s"
    return ResolutionError(Fault.UPSTREAM_ERROR, message, Paused(seconds))
