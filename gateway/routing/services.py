"""Where WHOIS and RDAP meet, since neither imports the other."""

from collections.abc import Awaitable, Callable

from msgspec import Struct

from gateway.core.pace import Pace
from gateway.core.responses import Response
from gateway.routing.subjects import Subject


class RdapService(Struct, frozen=True):
    """An RDAP service, and how it is asked."""

    urls: tuple[str, ...]  # base URLs that end with a slash, tried in order
    configured: bool = True
    cache: float = 0  # 0: for as long as the service says
    stale: float = 0
    follow_referrals: bool = False
    pace: Pace | None = None


class Crossing:
    """Each side fills in its part when it is built."""

    # From WHOIS: the RDAP service that a backend or the table names for a subject.
    named: Callable[[Subject], RdapService | None] = staticmethod(lambda _subject: None)
    # From RDAP: its answer as WHOIS text. Without a service it bootstraps; None if that finds none.
    as_text: Callable[[Subject, RdapService | None], Awaitable[Response | None]]
