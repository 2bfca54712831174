"""What XRI resolution attaches to the core's queries, delegations and problems."""

from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from gateway.core.upstream.messages import Question, RequestParameters
from gateway.core.values import ErrorCode, Query, QueryOptions, expect
from gateway.protocols.xri.formats.descriptor import Dialect
from gateway.protocols.xri.selection import SelectionInputs
from gateway.protocols.xri.syntax.normal_forms import UriParts
from gateway.protocols.xri.syntax.parser import Xri


class Options(QueryOptions, frozen=True):
    """What an XRI query asks for besides the authority's descriptors."""

    xri: Xri  # the whole XRI, local part included
    uri: UriParts  # the same, as it goes on the wire
    trusted: bool = False
    https: bool = False
    follow_refs: bool = True
    # If set, the chosen service's Refs and Redirects are followed.
    wanted: SelectionInputs | None = None
    avoid: Dialect | None = None  # a lookahead stops before an authority of this dialect
    self_described: bool = False  # ask a delegated root for its own descriptor
    # A proxy resolver to ask in place of the registry, and the community root's key.
    server: str | None = None
    key: str | None = None
    server_depth: int = 0  # if not 0, that server is the authority for so many steps, and no proxy


class Authority(Struct, frozen=True, order=True):
    """One address of an authority, and what is expected of the descriptors from there."""

    uri: str
    dialect: Dialect
    id: str = ""
    key: str = ""


class Parameters(RequestParameters, frozen=True):
    """What an authority's answer must satisfy."""

    authorities: tuple[Authority, ...]
    trusted: bool = False
    https: bool = False
    # For a Redirect: the only synonyms that the descriptor found there may have.
    synonyms: tuple[tuple[str, str], ...] | None = None
    is_named: bool = False  # by the asker, who has told neither its id nor its dialect


class Status(ErrorCode, frozen=True):
    """A problem's code in each dialect, where it has a particular one."""

    xrds: int | None = None
    http: int | None = None
    headers: tuple[tuple[str, str], ...] = ()  # those that an upstream's HTTP error needs


def options_of(asked: Query | Question) -> Options:
    return expect(Options, asked.options)


def with_options(query: Query, **changes: Any) -> Query:
    return replace(query, options=replace(options_of(query), **changes))


def parameters_of(question: Question) -> Parameters:
    return expect(Parameters, question.delegation.parameters)
