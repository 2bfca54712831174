"""The immutable values that go into and come out of a resolution."""

import math
from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, TypeVar

from msgspec import Struct

# The parts of an identifier from the root down: the arcs of 2.999, or `@` and `*shop`.
Steps = tuple[str, ...]
Fields = Mapping[str, Any]
# The names of the reader groups that a client belongs to.
Readers = frozenset[str]

T = TypeVar("T")

NEVER = math.inf
# Among a client's groups, this one passes every barrier. No group can be given its name.
ADMIN = "*"


class Tokens(tuple[str, ...]):
    """The tokens that someone offers. They do not show in a `repr`, and so in no traceback."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"<{len(self)} tokens>"


NO_TOKENS = Tokens()


class InvalidIdentifier(ValueError):
    """The text is not an identifier; the message says why."""


class AmbiguousName(InvalidIdentifier):
    """Several identifiers have the name."""

    def __init__(self, candidates: Sequence["Record"]) -> None:
        super().__init__("it is the name of several identifiers")
        self.candidates = tuple(candidates)


class Reach(Enum):
    """How far a resolution goes once the registry has run out."""

    LOCAL = "local"
    LOOKAHEAD = "lookahead"
    PROXY = "proxy"


class Outcome(Enum):
    """How a resolution ended."""

    FOUND = "found"
    NOT_FOUND = "not found"
    REFERRED = "referred"
    FAILED = "failed"


class Fault(Enum):
    """The kind of problem that stopped a resolution."""

    NETWORK = "network"
    TIMEOUT = "timeout"
    BAD_ANSWER = "bad answer"
    UPSTREAM_ERROR = "upstream error"
    UNTRUSTED = "untrusted"
    FORBIDDEN_ADDRESS = "forbidden address"
    BAD_REDIRECT = "bad redirect"
    LOOP = "loop"
    LIMIT = "limit"
    UNAVAILABLE = "unavailable"
    WRONG_TOKEN = "wrong token"


class ErrorCode(Struct, frozen=True):
    """The base of a protocol's own, finer name for what went wrong."""


class QueryOptions(Struct, frozen=True):
    """The base of what a namespace adds to its queries. The core only passes it on."""


class RecordDetail(Struct, frozen=True):
    """The base of what a namespace attaches to its records. The core only passes it on."""


def expect(kind: type[T], value: object) -> T:
    """Return the value as a protocol's own type, of which the core knows only the base."""
    if not isinstance(value, kind):
        raise TypeError(f"expected {kind.__name__}, not {type(value).__name__}")
    return value


class Problem(Struct, frozen=True):
    """Why a resolution stopped early."""

    fault: Fault
    message: str
    code: ErrorCode | None = None


class ResolutionError(Exception):
    """Carries a Problem up to the resolver, which makes it an outcome."""

    def __init__(self, fault: Fault, message: str, code: ErrorCode | None = None) -> None:
        super().__init__(message)
        self.problem = Problem(fault, message, code)


class Refused(ResolutionError):
    """An upstream says that it is asked too often, or is out of order."""

    def __init__(self, message: str, code: ErrorCode | None = None) -> None:
        super().__init__(Fault.UPSTREAM_ERROR, message, code)


class Paused(ErrorCode, frozen=True):
    """The upstream was not asked, since it has been refusing or an allowance is used up."""

    seconds: float


class Query(Struct, frozen=True):
    """A path to resolve, how far, and for whom."""

    namespace: str
    steps: Steps  # canonical, so that equal identifiers have equal steps
    reach: Reach = Reach.PROXY
    readers: Readers = frozenset()
    start: int = 0  # how many leading steps the client has already resolved elsewhere
    written_steps: Steps | None = None  # the steps as the asker wrote them, where that can differ
    remote: bool = False  # put to a server that the options name, not to the registry
    options: QueryOptions | None = None
    name: str | None = None  # what was written, if only the registry can tell its steps
    fallback: "Query | None" = None  # the same identifier in another namespace
    languages: tuple[str, ...] = ()  # in which the asker wants to read the result, the best first
    tokens: Tokens = NO_TOKENS  # for the server that the options name, and for no other


class Record(Struct, frozen=True):
    """What one authority says about one identifier, as far as the reader may see it."""

    identifier: str
    steps: Steps
    fields: Fields
    raw: bytes | None = None  # an upstream's own bytes; None for a record of the registry
    redacted: bool = False
    detail: RecordDetail | None = None
    learnt: bool = False  # an editor wrote some of its addresses
    untrusted_addresses: frozenset[str] = frozenset()  # those addresses

    @property
    def is_configured(self) -> bool:
        """Whether the operator wrote its addresses, which exempts them from the address rule."""
        return self.raw is None and not self.learnt


class Hop(Struct, frozen=True):
    """One question to an upstream, or to the cache in its place."""

    address: str
    seconds: float
    cached: bool = False
    verified: bool = False
    problem: Problem | None = None


class FollowedRedirect(Struct, frozen=True):
    """A chain that ended by naming another identifier, which was then resolved in its place."""

    query: Query
    chain: tuple[Record, ...]
    target: str
    abandoned: tuple[tuple[str, "Resolution"], ...] = ()  # other targets, tried in vain


class Resolution(Struct, frozen=True):
    """The result of a query. After a redirect, `query` and `chain` are its target's."""

    query: Query
    outcome: Outcome
    chain: tuple[Record, ...] = ()
    expires: float = NEVER
    hops: tuple[Hop, ...] = ()
    problem: Problem | None = None
    redirects: tuple[FollowedRedirect, ...] = ()
    candidates: tuple[Record, ...] = ()  # if the query was a name that several have

    @property
    def record(self) -> Record | None:
        """The deepest record reached."""
        return self.chain[-1] if self.chain else None

    @property
    def remaining(self) -> Steps:
        """The steps that no record accounts for."""
        return self.query.steps[len(self.chain[-1].steps) if self.chain else 0 :]


class Listing(Struct, frozen=True):
    """The result of a search, or a page of children."""

    records: tuple[Record, ...]
    more: bool = False  # whether it is known to be cut short
    notices: tuple[str, ...] = ()


def tree_order(steps: Steps) -> list[tuple[bool, int, str]]:
    """Return a sort key by which numbers come first, and sort as numbers."""
    return [(False, len(step), step) if step.isdigit() else (True, 0, step) for step in steps]
