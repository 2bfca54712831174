"""ISBNs. Hyphens do not matter, and a 10-digit one equals its 13-digit form."""

import re

from zope.interface import implementer

from gateway import INamespace, InvalidIdentifier
from gateway_plugins.namespaces.gtin import check_digit, require_check_digit


@implementer(INamespace)
class IsbnNamespace:
    """The `isbn` namespace."""

    name = "isbn"

    def parse(self, text: str) -> tuple[str, ...]:
        number = text.replace("-", "").replace(" ", "").upper()
        if re.fullmatch(r"[0-9]{9}[0-9X]", number):
            total = sum(weight * int(digit) for weight, digit in enumerate(number[:9], 1))
            require_check_digit(number, "0123456789X"[total % 11])
            stem = "978" + number[:9]
            return (stem + check_digit(stem),)
        if not re.fullmatch(r"97[89][0-9]{10}", number):
            raise InvalidIdentifier("an ISBN has 10 digits, or 13 that start with 978 or 979")
        require_check_digit(number, check_digit(number[:-1]))
        return (number,)

    def format(self, steps: tuple[str, ...]) -> str:
        return steps[0]


namespace = IsbnNamespace()
