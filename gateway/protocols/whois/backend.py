"""A configured WHOIS server, and a query on its way to one."""

from collections.abc import Sequence

from gateway.core.messages import Delegation, RequestParameters
from gateway.core.namespace import Namespace
from gateway.core.values import (
    ErrorCode,
    InvalidIdentifier,
    Query,
    QueryOptions,
    Record,
    RecordDetail,
    Steps,
    expect,
)
from gateway.protocols.whois.backend_side import BackendSide
from gateway.protocols.whois.client_side import ClientSide
from gateway.protocols.whois.patterns import Pattern
from gateway.protocols.whois.settings import BackendSettings
from gateway.protocols.whois.slots import Slots
from gateway.protocols.whois.verdicts import JUDGED, Verdict, judge

RELAYED = "whois"

# A notice is short, or follows a banner; it is not in the middle of a long answer.
_NOTICE_ZONE = 2048
_LONGEST_GREETING = 4096


class Backend:
    """A configured WHOIS server, with its patterns compiled."""

    def __init__(self, configured: BackendSettings, slots: Slots) -> None:
        self.settings = configured
        self.slots = slots
        self._notices = [Pattern(text.encode()) for text in configured.throttle]
        self._records = [Pattern(text.encode()) for text in configured.record]
        self._last_start = b""

    def note_answer(self, answer: bytes) -> None:
        self._last_start = answer[:_LONGEST_GREETING]

    def is_greeting(self, text: bytes) -> bool:
        """Text with which the last good answer began says nothing about this query."""
        return self._last_start.startswith(text.rstrip())

    def judge(self, answer: bytes, line: bytes) -> Verdict:
        """The operator's patterns come first."""
        if self._notices:
            is_short = len(answer) <= 2 * _NOTICE_ZONE
            ends = answer if is_short else answer[:_NOTICE_ZONE] + answer[-_NOTICE_ZONE:]
            if any(pattern.is_in(ends) for pattern in self._notices):
                return Verdict.REFUSAL
        if any(pattern.is_in(answer[:JUDGED]) for pattern in self._records):
            return Verdict.RECORD
        return judge(answer, line)

    @property
    def timeout(self) -> float:
        """Until the first byte, from whichever address. The queue may take as long as that byte."""
        each = self.settings.connect_timeout + 2 * self.settings.first_byte_timeout
        return each * len(self.settings.addresses) + 1


class Relayed(QueryOptions, frozen=True):
    """The options of a relayed query. They hold the client's open connection."""

    backend: Backend
    client: ClientSide
    shared: bool
    referral: str | None = None  # a server that an earlier answer named
    wants_greeting: bool = False  # nothing is asked, and the answer is what the server says anyway


class OpenAnswer(RecordDetail, frozen=True):
    """An answer that is still arriving, on a connection that one client must take over."""

    connection: BackendSide


class CutAnswer(RecordDetail, frozen=True):
    """An answer that ended with a reset."""

    address: str


class NoRecord(ErrorCode, frozen=True):
    """What a server sent in place of a record. The client gets it if there is nothing better."""

    body: bytes
    is_cut: bool


class _Parameters(RequestParameters, frozen=True):
    """What decides whether one cached answer may stand for another."""

    cache: float
    patterns: tuple[str, ...]
    client: str | None = None
    is_greeting: bool = False


class RelayNamespace(Namespace):
    """A relayed query is a path of one step, which the registry never has."""

    name = RELAYED
    caption = "WHOIS"
    stored = False

    def parse(self, text: str) -> Steps:
        raise InvalidIdentifier("WHOIS queries are relayed on the WHOIS port only")

    def format(self, steps: Steps) -> str:
        return steps[0]

    def referral(self, chain: Sequence[Record], query: Query) -> Delegation | None:
        if chain:
            return None
        relayed = expect(Relayed, query.options)
        backend = relayed.backend.settings
        patterns = (*backend.throttle, "", *backend.record)
        if relayed.referral:
            return Delegation((relayed.referral,), False, _Parameters(backend.cache, patterns))
        # An answer that may depend on the client's address is shared with that address only.
        client = None if backend.client_address == "none" else relayed.client.name
        return Delegation(
            backend.addresses,
            True,
            _Parameters(backend.cache, patterns, client, relayed.wants_greeting),
            relayed.shared,
            backend.stale,
            pace=relayed.backend.slots.pace,
            client=client or "",
        )
