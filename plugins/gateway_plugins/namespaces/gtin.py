"""Global Trade Item Numbers. Leading zeros do not matter, so each is kept as 14 digits."""

import re

from zope.interface import implementer

from gateway import INamespace, InvalidIdentifier

_GTIN = re.compile(r"[0-9]{8}|[0-9]{12,14}")


def check_digit(digits: str) -> str:
    """Return GS1's check digit, whose weights are 3 and 1 in turn from the right."""
    total = sum(int(digit) * (1 if place % 2 else 3) for place, digit in enumerate(digits[::-1]))
    return str(-total % 10)


def require_check_digit(number: str, expected: str) -> None:
    if number[-1] != expected:
        raise InvalidIdentifier(f"its check digit should be {expected}, not {number[-1]}")


@implementer(INamespace)
class GtinNamespace:
    """The `gtin` namespace."""

    name = "gtin"

    def parse(self, text: str) -> tuple[str, ...]:
        if not _GTIN.fullmatch(text):
            raise InvalidIdentifier("a GTIN has 8, 12, 13 or 14 digits")
        require_check_digit(text, check_digit(text[:-1]))
        return (text.zfill(14),)

    def format(self, steps: tuple[str, ...]) -> str:
        """The shortest standard length that holds the number."""
        significant = len(steps[0].lstrip("0"))
        return steps[0][-min(size for size in (8, 12, 13, 14) if size >= significant) :]


namespace = GtinNamespace()
