"""Names from formats that are freer than ASN.1."""

import re
from collections.abc import Iterable

_ASN1_IDENTIFIER = re.compile(r"[a-z][A-Za-z0-9]*+(?>-[A-Za-z0-9]++)*+")


def identifiers(names: Iterable[str]) -> list[str]:
    """Those of the names that may stand in the identifier field."""
    return [name for name in names if _ASN1_IDENTIFIER.fullmatch(name)]
