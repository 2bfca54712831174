"""LDAP schemas: OpenLDAP's .schema files, and LDIF (RFC 2849) of cn=config or a subschema."""

import base64
import re
from collections.abc import Iterator
from typing import Any

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.naming import identifiers

_MACRO = "objectidentifier"
_KINDS = ("attributetype", "objectclass", "ldapsyntax", "matchingrule", "nameform")
# They reuse the OID of the class or rule that they are about.
_ABOUT_ANOTHER = ("ditcontentrule", "matchingruleuse", "ditstructurerule")

_SCHEMA = re.compile(rf"^(?:(?:{'|'.join(_KINDS)})\s*\(|{_MACRO}\s+\w+\s+\S)", re.M | re.I)
_LDIF = re.compile(
    r"^(olc)?(attributeTypes|objectClasses|ldapSyntaxes|objectIdentifier):", re.M | re.I
)
_DEFINITION = re.compile(r"\(\s*'?([^\s()']+)'?(.*)\)", re.DOTALL)
_QUOTED = r"'[^']*'"
_CLAUSE = re.compile(
    rf"\b(NAME|DESC)\s*({_QUOTED}|\((?:\s*{_QUOTED})*\s*\))|{_QUOTED}", re.IGNORECASE
)
_NUMERIC = re.compile(r"[0-9]+(\.[0-9]+)*")

Statement = tuple[int, str, str]  # line, keyword in the singular, the rest


@implementer(IImporter)
class LdapSchema:
    """Reads the definitions in an LDAP schema."""

    name = "ldap"
    merges = True

    def recognises(self, source: Source) -> bool:
        return bool(_SCHEMA.search(source.head) or _LDIF.search(source.head))

    def read(self, source: Source) -> Iterator[Entry]:
        statements = list(_statements(source))
        macros = _macros(statements)
        borrowed: dict[str, str] | None = None
        for line, keyword, text in statements:
            if keyword == _MACRO:
                if len(text.split()) != 2:
                    source.fault("objectidentifier takes a name and an OID", line)
                continue
            if keyword in (*_ABOUT_ANOTHER, "include"):
                source.notice(f"{keyword} defines no OID of its own; left out", line)
                continue
            definition = _DEFINITION.fullmatch(text)
            if definition is None or _is_open(text):
                source.fault(f"{keyword} is not followed by one definition in parentheses", line)
                continue
            if text.count("'") % 2:
                source.fault("its quotes do not pair up; write an apostrophe as \\27", line)
            if keyword not in _KINDS:
                source.notice(f"the keyword {keyword} is unknown; read as a definition", line)
            oid = _expand(definition[1], macros)
            if oid is None:
                borrowed = self._borrow(source) if borrowed is None else borrowed
                oid = _expand(definition[1], borrowed | macros)
            if oid is None:
                source.fault(f"no objectidentifier here or beside defines {definition[1]}", line)
            else:
                yield Entry(f"oid:{oid}", _fields(keyword, definition[2], text), line)

    def _borrow(self, source: Source) -> dict[str, str]:
        """A schema may use the macros of one that is loaded before it."""
        macros: dict[str, str] = {}
        for other in filter(self.recognises, source.neighbours()):
            macros = _macros(list(_statements(other))) | macros
        return macros


def _statements(source: Source) -> Iterator[Statement]:
    is_ldif = _LDIF.search(source.head) and not _SCHEMA.search(source.head)
    return _ldif_statements(source) if is_ldif else _schema_statements(source)


def _schema_statements(source: Source) -> Iterator[Statement]:
    """A line that starts with a blank continues the last; after a comment, that is the comment."""
    start, text, in_comment = 0, "", False
    for number, line in enumerate(source.lines(), 1):
        if line.lstrip().startswith("#"):
            in_comment = in_comment or (line.startswith("#") and not _is_open(text))
        elif not line.strip():
            in_comment = False
        elif line[0].isspace() and (
            in_comment or _is_open(text) or (text and "(" not in text and len(text.split()) < 3)
        ):
            text += "" if in_comment else " " + line.strip()
        else:
            yield from _split(start, text)
            start, text, in_comment = number, line.strip(), False
    yield from _split(start, text)


def _split(line: int, text: str) -> Iterator[Statement]:
    if text:
        keyword, *rest = re.split(r"\s+|(?=\()", text, maxsplit=1)
        yield line, keyword.lower(), "".join(rest).strip()


def _ldif_statements(source: Source) -> Iterator[Statement]:
    for line, text in _unfolded(source):
        name, _, value = text.partition(":")
        keyword = re.sub(r"^olc|(?<=[sx])es$|s$", "", name.strip().lower())
        is_schema = name.strip().lower() != "objectclass"  # the entry's own class
        if not is_schema or keyword not in (_MACRO, *_KINDS, *_ABOUT_ANOTHER):
            continue
        if value.startswith(":"):
            try:
                value = base64.b64decode(value[1:].strip(), validate=True).decode()
            except ValueError:
                source.fault("the value is not base64 of UTF-8", line)
                continue
        yield line, keyword, re.sub(r"^\{[0-9]+\}", "", value.strip())


def _unfolded(source: Source) -> Iterator[tuple[int, str]]:
    start, text = 0, ""
    for number, line in enumerate(source.lines(), 1):
        line = line.removesuffix("\n")
        if line.startswith((" ", "\t")):
            text += line.removeprefix(" ")
        else:
            yield start, text
            start, text = number, line
    yield start, text


def _is_open(text: str) -> bool:
    bare = re.sub(_QUOTED, "", text)
    return bare.count("(") > bare.count(")")


def _macros(statements: list[Statement]) -> dict[str, str]:
    words = [text.split() for _, keyword, text in statements if keyword == _MACRO]
    return {pair[0].lower(): pair[1] for pair in words if len(pair) == 2}


def _expand(oid: str, macros: dict[str, str]) -> str | None:
    suffix = ""
    for _ in range(len(macros) + 1):
        if _NUMERIC.fullmatch(oid):
            return oid + suffix
        name, colon, arcs = oid.partition(":")
        if name.lower() not in macros:
            return None
        oid, suffix = macros[name.lower()], f".{arcs}{suffix}" if colon else suffix
    return None


def _fields(keyword: str, clauses: str, definition: str) -> dict[str, Any]:
    found: dict[str, list[str]] = {}
    for name, value in _CLAUSE.findall(clauses):
        texts = (" ".join(text[1:-1].split()) for text in re.findall(_QUOTED, value))
        found.setdefault(name.upper(), [re.sub(r"\\(27|5[cC])", _unescape, text) for text in texts])
    names = found.get("NAME", [])
    return {
        "name": names[0] if names else "",
        "identifier": identifiers(names),
        "description": " ".join(found.get("DESC", [])),
        "information": " ".join([keyword, *definition.split()]),
    }


def _unescape(escape: re.Match[str]) -> str:
    return chr(int(escape[1], 16))


importer = LdapSchema()
