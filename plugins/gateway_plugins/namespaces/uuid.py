"""UUIDs (RFC 9562): flat and case-insensitive."""

import re

from zope.interface import implementer

from gateway import INamespace, InvalidIdentifier

_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


@implementer(INamespace)
class UuidNamespace:
    """The `uuid` namespace."""

    name = "uuid"

    def parse(self, text: str) -> tuple[str, ...]:
        bare = text[1:-1] if text.startswith("{") and text.endswith("}") else text
        if not _UUID.fullmatch(bare.lower()):
            raise InvalidIdentifier("a UUID has 8-4-4-4-12 hexadecimal digits")
        return (bare.lower(),)

    def format(self, steps: tuple[str, ...]) -> str:
        return steps[0]


namespace = UuidNamespace()
