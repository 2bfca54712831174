"""What OID-IP attaches to the core's queries, delegations and records."""

from collections.abc import Sequence

from gateway.core.upstream.messages import Question, RequestParameters
from gateway.core.values import Query, QueryOptions, Record, RecordDetail, expect


class Options(QueryOptions, frozen=True):
    """What an OID-IP query asks for besides the identifier."""

    languages: tuple[str, ...] = ()
    offset: int = 0
    # A server to ask in place of the registry, and the key that its answers must be signed by.
    server: str | None = None
    key: str | None = None


class Parameters(RequestParameters, frozen=True):
    """What another server's answer depends on: the keys that must sign it, languages, the page."""

    keys: tuple[str, ...]
    languages: tuple[str, ...]
    offset: int


class SubordinatePage(RecordDetail, frozen=True):
    """The detail of the last local record: one page of its subordinates."""

    subordinates: Sequence[Record]
    offset: int
    more: bool


_NO_OPTIONS = Options()


def options_of(query: Query) -> Options:
    return expect(Options, query.options or _NO_OPTIONS)


def parameters_of(question: Question) -> Parameters:
    return expect(Parameters, question.delegation.parameters)
