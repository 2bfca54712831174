"""Session cookies that any worker or node can read, with nothing stored or shared.

A cookie is the user's token with an expiry, encrypted under a key from the token's hash. So it
takes the token to make one, the configuration to read one, and it ends when the hash is withdrawn.
"""

import base64
import hashlib
import hmac
import secrets
from collections.abc import Iterable
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from gateway.core.access import hash_token
from gateway.editing.records import Records
from gateway.registry.changes.history import find_entry

LIFETIME = 12 * 3600

_NAME = "gateway-session"
_MOST_COOKIES = 4
_HINT, _NONCE, _TIME = 8, 12, 8  # bytes


class Session(NamedTuple):
    """A cookie that is in force."""

    token: str
    csrf: str  # what its forms must send back


class Sessions:
    """Makes and reads the cookies of the users that one configuration has."""

    def __init__(self, token_hashes: Iterable[str]) -> None:
        hashes = map(str.lower, token_hashes)
        self._hashes = {_derive("hint", each)[:_HINT]: each for each in hashes}

    def begin(self, token: str, now: float, is_secure: bool) -> str:
        """The value of Set-Cookie."""
        known, nonce = hash_token(token), secrets.token_bytes(_NONCE)
        content = int(now + LIFETIME).to_bytes(_TIME) + token.encode(errors="replace")
        sealed = AESGCM(_derive("key", known)).encrypt(nonce, content, None)
        value = base64.urlsafe_b64encode(_derive("hint", known)[:_HINT] + nonce + sealed)
        return _cookie(value.decode().rstrip("="), LIFETIME, is_secure)

    def end(self, is_secure: bool) -> str:
        return _cookie("", 0, is_secure)

    def read(self, header: str, now: float) -> Session | None:
        """Another gateway on the same host may have set a cookie of the same name."""
        return next(filter(None, (self._open(value, now) for value in _values(header))), None)

    def rejected(self, header: str, now: float) -> list[str]:
        """Return the cookies that are no session. Each may have been made from a guessed token."""
        return [value for value in _values(header) if self._open(value, now) is None]

    def _open(self, value: str, now: float) -> Session | None:
        try:
            data = base64.urlsafe_b64decode(value + "==")
            known, rest = self._hashes[data[:_HINT]], data[_HINT:]
            content = AESGCM(_derive("key", known)).decrypt(rest[:_NONCE], rest[_NONCE:], None)
            token = content[_TIME:].decode()
        except (ValueError, KeyError, InvalidTag):
            return None
        if now >= int.from_bytes(content[:_TIME]) or hash_token(token) != known:
            return None
        return Session(token, hmac.new(token.encode(), rest[:_NONCE], "sha256").hexdigest())


def proxy_csrf(records: Records) -> str:
    """Return what the forms of a user who has no cookie of ours must send back.

    Its key is the random stamp of the registry's first change, which all workers and nodes have
    and which is never shown.
    """
    first = find_entry(records.database, 1)
    key, user = first.stamp if first else "", records.editor.name or ""
    return hmac.new(key.encode(), user.encode(), "sha256").hexdigest()


def _values(header: str) -> list[str]:
    pairs = (pair.strip().partition("=") for pair in header.split(";"))
    return [value for name, _, value in pairs if name == _NAME and value][:_MOST_COOKIES]


def _derive(purpose: str, token_hash: str) -> bytes:
    return hashlib.sha256(f"session {purpose} {token_hash}".encode()).digest()


def _cookie(value: str, seconds: int, is_secure: bool) -> str:
    """Without Path, a browser takes the site's own folder, whatever prefix that has."""
    cookie = f"{_NAME}={value}; Max-Age={seconds}; HttpOnly; SameSite=Lax"
    return f"{cookie}; Secure" if is_secure else cookie
