"""The Authorization header, which may hold our tokens or a login proxy's credentials."""

import base64
import re
from typing import NamedTuple

from gateway.core.access import Access, Client, RateLimited
from gateway.core.values import Readers

# What `gateway token` makes, a slip in it, or a word. A JWT or an OAuth token is longer.
_OUR_BEARER = re.compile("[A-Za-z0-9]{1,32}")
_OUR_PASSWORD = re.compile("[0-9A-Fa-f]{32}")


class Credentials(NamedTuple):
    """What a request offers. Only its form says whether it is meant for us."""

    tokens: list[str]
    are_ours: bool = True
    in_header: bool = True


class Authorization(NamedTuple):
    """What came of checking credentials."""

    granted: Readers = frozenset()
    is_wrong: bool = False
    unchecked: RateLimited | None = None  # why they were taken for none


def read_authorization(header: str) -> Credentials:
    """Read Bearer tokens, or Basic's password (its user name, if the password is empty)."""
    scheme, _, credentials = header.strip().partition(" ")
    if scheme.lower() == "bearer":
        tokens = [token.strip() for token in credentials.split(",") if token.strip()]
        return Credentials(tokens, all(map(_OUR_BEARER.fullmatch, tokens)))
    if scheme.lower() != "basic":
        return Credentials([])
    try:
        decoded = base64.b64decode(credentials.strip(), validate=True)
    except ValueError:
        return Credentials([""])
    user, _, password = decoded.decode(errors="replace").partition(":")
    return Credentials([password or user], bool(_OUR_PASSWORD.fullmatch(password or user)))


def authorize(access: Access, client: Client, offered: Credentials, now: float) -> Authorization:
    """Find the groups that the credentials belong to.

    Raises RateLimited, though never for credentials that may be someone else's.
    """
    try:
        if offered.in_header:
            granted = access.redeem_header(client, offered.tokens, now, offered.are_ours)
        else:
            granted = access.redeem(client, offered.tokens, now)
    except RateLimited as error:
        if offered.are_ours:
            raise
        return Authorization(unchecked=error.with_traceback(None))
    return Authorization(granted, is_wrong=offered.are_ours and not granted)
