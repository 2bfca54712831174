"""The request grammar (section 2.2). No I/O."""

import re
from collections.abc import Sequence
from urllib.parse import quote

from msgspec import Struct

from gateway.core.credentials import token_position
from gateway.core.text import one_line
from gateway.core.upstream.budget import Via
from gateway.parsing.languages import is_language_tag
from gateway.parsing.via import read_via

FORMATS = ("text", "json", "xml")

_NAME = re.compile(r"[a-z0-9]+")
_VALUE = re.compile(r"[\x21-\x23\x25-\x3c\x3e-\x7e]+")
_OBJECT = re.compile(r"(?:urn:)?([a-z0-9]+):(.*)", re.IGNORECASE | re.ASCII | re.DOTALL)
_BARE_OID = re.compile(r"\.?[0-9][0-9.]*|\.")
_OFFSET = re.compile(r"[0-9]{1,12}")
# Wider than the grammar, so that a misspelt argument's token is not echoed either.
_AUTH_ARGUMENT = re.compile(
    r"(?:\$\s*(?:auth|token|access_token)\b|(?:%24|[\s?&;,/])?auth\s*=|\sauth\s*:)[^$]*",
    re.IGNORECASE,
)
_FORMAT_ARGUMENT = re.compile(r"\$format=(json|xml)(?:\$|$)")
_SCHEMA_ECHO = re.compile(r"[a-zA-Z0-9]+:")


class Request(Struct, frozen=True):
    """A parsed OID-IP query."""

    echo: str
    namespace: str
    identifier: str  # the text after the colon
    format: str = "text"
    tokens: tuple[str, ...] = ()
    languages: tuple[str, ...] = ()
    offset: int = 0
    via: Via | None = None


class BadRequest(Exception):
    """An OID-IP query is malformed. The message never holds a token."""


def parse_request(text: str) -> Request:
    target, *arguments = text.split("$")
    if "\ufffd" in text:
        raise BadRequest("the query is not UTF-8")
    if token_position(target) is not None:
        raise BadRequest("a token is given as $auth=..., with a dollar sign")
    if named := _OBJECT.fullmatch(target):
        namespace, identifier = named[1].lower(), named[2]
    elif _BARE_OID.fullmatch(target):
        namespace, identifier = "oid", target
    else:
        raise BadRequest("a query starts with a namespace and a colon, as in oid:2.999")
    if not arguments:
        return Request(echo_of(text, "text"), namespace, identifier)
    values = _arguments(arguments)
    form = values.get("format", "text")
    if form not in FORMATS:
        raise BadRequest(f"the format is not implemented; use {', '.join(FORMATS)}")
    tokens = _items(values, "auth")
    if "" in tokens or len(set(tokens)) < len(tokens):
        raise BadRequest("a token is empty or repeated")
    languages = _items(values, "lang")
    if not all(map(is_language_tag, languages)):
        raise BadRequest("lang must be language tags with commas between, as in en-US,en")
    if not _OFFSET.fullmatch(offset := values.get("offset", "0")):
        raise BadRequest("offset must be a number of at most 12 digits")
    via = read_via(values["via"]) if "via" in values else None
    echo = echo_of(text, form)
    return Request(echo, namespace, identifier, form, tokens, languages, int(offset), via)


def write_request(identifier: str, form: str, languages: Sequence[str], offset: int) -> str:
    arguments = {"format": form != "text" and form, "lang": ",".join(languages), "offset": offset}
    return identifier + "".join(f"${name}={value}" for name, value in arguments.items() if value)


def path_of(identifier: str, form: str) -> str:
    """An identifier's path below a service's base URL."""
    namespace, _, rest = identifier.partition(":")
    return f"{namespace}/{quote(rest, safe='') or 'root'}/{form}"


def error_format(text: str) -> str:
    """The format asked for, if the echo of a malformed query can satisfy its schema."""
    asked = _FORMAT_ARGUMENT.findall(text)
    usable = text.count("$format=") == 1 and asked and _SCHEMA_ECHO.match(text)
    return asked[0] if usable else "text"


def echo_of(text: str, form: str) -> str:
    """The query as sent, less its tokens. The schemas insist on a lower-case namespace."""
    may_have_token = "$" in text or "auth" in text.lower()
    echo = one_line(_AUTH_ARGUMENT.sub("", text) if may_have_token else text)
    if form == "text":
        return echo
    prefix = _SCHEMA_ECHO.match(echo)
    return prefix[0].lower() + echo[prefix.end() :] if prefix else f"oid:{echo}"


def _arguments(arguments: list[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for number, argument in enumerate(arguments, 1):
        name, _, value = argument.partition("=")
        if not _NAME.fullmatch(name):
            raise BadRequest(f"the name of argument {number} is not lower-case letters and digits")
        if not _VALUE.fullmatch(value):
            raise BadRequest(f"argument {number} needs a value in printable ASCII without '='")
        if name in values:
            raise BadRequest(f"the argument {name} is given twice")
        values[name] = value
    return values


def _items(values: dict[str, str], name: str) -> tuple[str, ...]:
    return tuple(values[name].split(",")) if name in values else ()
