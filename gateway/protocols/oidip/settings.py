"""The [oidip] table."""

from msgspec import Struct


class OidipSettings(Struct, frozen=True):
    """The [oidip] table."""

    follow_referrals: bool = False
