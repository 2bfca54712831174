"""What someone asks for besides an identifier: by option, or as `$auth=` and `$lang=` after it."""

import re
from collections.abc import Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from gateway.config.secrets import Purpose
from gateway.core.addresses import parse_address
from gateway.core.credentials import has_token, token_position
from gateway.core.values import NO_TOKENS, InvalidIdentifier, Tokens
from gateway.parsing.hosts import LINE_PORT, check_server, origin_of, split_host
from gateway.parsing.languages import is_language_tag
from gateway.signing.key_text import key_text

# What `$auth=` can carry: printable ASCII without a blank, `$`, `,` or `=`.
_TOKEN = re.compile(r"[\x21-\x23\x25-\x2b\x2d-\x3c\x3e-\x7e]+")
# After `?` or `&` it is a parameter in the identifier's own query string.
_ARGUMENTS = re.compile(r"(?<![?&])\$(?:auth|lang|format|offset)=")
_MISSPELT = re.compile(r"\$\s*(?:auth|token|access_token)[\s=:]", re.IGNORECASE)
# Outside single quotes a shell takes `$auth` for a variable, and leaves `=` and the token.
_UNQUOTED = re.compile(r"[^?/]*?(?<=[A-Za-z0-9])(=)[0-9a-f]{32}(?![0-9A-Za-z])")
_USER_INFO = re.compile(r"(?:[^/]*//)?[^/]*@")


class LookupOptions(Struct, frozen=True):
    """The options of `gateway query` and of `load_resolver`."""

    server: str | None = None  # to start at, in place of the registry
    tls: bool = False  # that server's HOST:PORT speaks TLS
    authority: str | None = None  # the identifier for whose branch alone that server answers
    key: str | None = None  # by which that server's answer must be signed
    trusted: bool = False
    tokens: Tokens = NO_TOKENS
    languages: tuple[str, ...] = ()

    @property
    def purpose(self) -> Purpose:
        if self.server:
            return Purpose.REMOTE_LOOKUP
        return Purpose.SIGNED_LOOKUP if self.trusted else Purpose.LOOKUP

    def checked(self, labels: Mapping[str, str]) -> "LookupOptions":
        """Return the options with the key in its usual form.

        Raises ValueError, in which each option has the name that `labels` gives it.
        """
        if conflict := self._conflict():
            raise ValueError(conflict.format_map(labels))
        name = "server"
        try:
            if self.server is not None:
                _check_server(self.server)
            name = "tokens"
            _check_tokens(self.tokens)
            name = "languages"
            _check_languages(self.languages)
            name = "key"
            return self if self.key is None else replace(self, key=key_text(self.key))
        except ValueError as error:
            raise ValueError(f"{labels[name]}: {error}") from None

    def is_in_the_clear(self, is_proxied: bool) -> bool:
        """Whether what is sent to the server may leave this machine without TLS."""
        if self.server is None or self.tls:
            return False
        if "://" in self.server:
            origin = origin_of(self.server)
            return origin.scheme == "http" and (is_proxied or not _is_loopback(origin.host))
        return not _is_loopback(split_host(self.server, LINE_PORT)[0])

    def _conflict(self) -> str | None:
        is_url = "://" in (self.server or "")
        if self.key is not None and self.server is None:
            return "{key} checks a server's signature, so it needs {server}"
        if self.tls and (is_url or self.server is None):
            return "{tls} is for {server} HOST:PORT; a URL says https: itself"
        if self.authority is not None and not is_url:
            return "{authority} says whose URL {server} is, so it needs that URL"
        if self.server and self.trusted and not self.key:
            return "{trusted} with {server} needs the root's key; give it with {key}"
        return None


def read_arguments(text: str) -> tuple[str, Tokens, tuple[str, ...]]:
    """Split a query into its identifier, its tokens and its languages.

    Raises InvalidIdentifier, whose message never holds a token.
    """
    identifier = _before_arguments(text)
    if _MISSPELT.search(identifier) or has_token(identifier) or _UNQUOTED.match(identifier):
        raise InvalidIdentifier("a token is written $auth=TOKEN, and in a shell in single quotes")
    values: dict[str, tuple[str, ...]] = {}
    for argument in text[len(identifier) :].rstrip().split("$")[1:]:
        name, _, value = argument.partition("=")
        if name not in ("auth", "lang"):
            raise InvalidIdentifier("only $auth= and $lang= may follow an identifier")
        if name in values:
            raise InvalidIdentifier(f"${name}= is given twice; put commas between its values")
        values[name] = tuple(value.split(","))
    tokens, languages = Tokens(values.get("auth", ())), values.get("lang", ())
    _check_tokens(tokens)
    _check_languages(languages)
    return identifier, tokens, languages


def echo_of_query(text: str, is_valid: bool) -> str:
    """Return a query without its arguments and, unless it is valid, without a misspelt token."""
    identifier = _before_arguments(text)
    if is_valid:
        return identifier
    misspelt, unquoted = _MISSPELT.search(identifier), _UNQUOTED.match(identifier)
    cuts = [misspelt and misspelt.start(), unquoted and unquoted.start(1)]
    cuts.append(token_position(identifier))
    if has_token(identifier):
        cuts.append(identifier.lower().find("auth"))
    return identifier[: min((cut for cut in cuts if cut is not None), default=None)]


def _before_arguments(text: str) -> str:
    found = _ARGUMENTS.search(text)
    return text[: found.start()] if found else text


def _check_server(server: str) -> None:
    # An address appears in traces and in messages, including the one that says it is malformed.
    if _USER_INFO.match(server) or token_position(server) is not None or _MISSPELT.search(server):
        raise ValueError("an address may not hold a token or a password")
    check_server(server)


def _check_tokens(tokens: Sequence[str]) -> None:
    if not all(map(_TOKEN.fullmatch, tokens)):
        raise InvalidIdentifier("a token is printable ASCII, without a blank, '$', ',' or '='")


def _check_languages(languages: Sequence[str]) -> None:
    # The tag is not quoted: after a slip in `$auth=`, a token may be part of it.
    if not all(map(is_language_tag, languages)):
        raise InvalidIdentifier("a language is a tag such as de or en-US")


def _is_loopback(host: str) -> bool:
    address = parse_address(host)
    return host == "localhost" if address is None else address.is_loopback
