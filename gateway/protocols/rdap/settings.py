"""The [rdap] table."""

from msgspec import Struct

from gateway.config.settings import Lifetime, Rate, Timeout


class RdapSettings(Struct, frozen=True):
    """The [rdap] table."""

    bootstrap: tuple[str, ...] = ()
    refresh: Timeout = 86400
    # For the services that are found by bootstrap.
    cache: Lifetime = 0
    stale: Lifetime = 0
    rate: Rate = 0
    follow_referrals: bool = False
