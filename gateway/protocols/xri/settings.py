"""The [xri] table."""

from msgspec import Struct

from gateway.config.settings import Lifetime


class XriSettings(Struct, frozen=True):
    """The [xri] table."""

    lookahead: bool = True
    ttl: Lifetime = 300
    allow_sha1: bool = False
