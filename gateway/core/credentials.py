"""Finding tokens in what clients send, however they were typed."""

import re
from urllib.parse import unquote_plus

_ARGUMENT = re.compile(r"(?:^|[\s$?&;,/])auth\s*=", re.IGNORECASE)
# Far wider than any grammar: it is for the log, where cutting too much does no harm.
_CREDENTIALS = re.compile(
    r"([$?&;]\s*(?:auth|token|access_token)\b|(?:auth|authorization|token)(?=\s*[=:])"
    r"|\s(?:auth|token|bearer)(?=\s)).*",
    re.IGNORECASE | re.DOTALL,
)
# The shape of what `gateway token` makes, but not a long decimal arc.
_BARE_TOKEN = re.compile(r"(?<![0-9a-f])(?![0-9]+(?![0-9a-f]))[0-9a-f]{30,}", re.IGNORECASE)
_CERTAIN = re.compile(r"\$\s*auth\s*=|auth\s*[=:]\s*[0-9a-f]{32}", re.IGNORECASE)
_USER_INFO = re.compile(r"(?:(?<=^http://)|(?<=^https://))[^/]*@", re.IGNORECASE)
_DECODINGS = 3
_HEX_AS_ZERO = bytes.maketrans(b"123456789abcdefABCDEF", b"0" * 21)
_HEX_RUN = b"0" * 30


def token_position(text: str) -> int | None:
    """Return where an `auth=` argument starts, if there is one.

    Such text is no identifier, and never goes upstream.
    """
    found = _ARGUMENT.search(text) if "=" in text else None
    return None if found is None else found.start()


def has_token(text: str) -> bool:
    """Whether text that may be anything at all holds `$auth=`, or `auth=` and one of our tokens."""
    return "auth" in text.lower() and bool(_CERTAIN.search(text))


def without_credentials(text: str) -> str:
    """Cut a query off at its first token, and blank out whatever else looks like one."""
    return _cut_credentials(text) if _may_hold_credentials(text) else text


def _may_hold_credentials(text: str) -> bool:
    """Rule out most texts cheaply.

    Every logged query is checked, and the patterns take several times as long.
    """
    folded = text.lower()
    has_word = "auth" in folded or "token" in folded or "bearer" in folded
    if has_word or "%" in text or "@" in text:
        return True
    if len(text) < len(_HEX_RUN):
        return False
    return _HEX_RUN in text.encode("utf-8", "replace").translate(_HEX_AS_ZERO)


def _cut_credentials(text: str) -> str:
    decoded = text = _USER_INFO.sub("", text)
    for _ in range(_DECODINGS):
        if "%" not in decoded and "+" not in decoded:
            break
        decoded = unquote_plus(decoded)
        if _CREDENTIALS.search(decoded) or _BARE_TOKEN.search(decoded):
            text = decoded
    return _BARE_TOKEN.sub("...", _CREDENTIALS.sub(r"\1=...", text))
