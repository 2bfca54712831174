"""LDAP schemas: OpenLDAP's .schema files, and LDIF (RFC 2849) of cn=config or a subschema."""

import re
from collections.abc import Iterator
from functools import cache
from itertools import chain
from typing import Any

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.documents.markup import MARKUP_SUFFIXES
from gateway_plugins.importers.ldap.ldif import directory_entries, ldif_entries
from gateway_plugins.importers.naming import identifiers
from gateway_plugins.importers.status import retire

_MACRO = "objectidentifier"
_KINDS = ("attributetype", "objectclass", "ldapsyntax", "matchingrule", "nameform")
# They reuse the OID of the class or rule that they are about.
_ABOUT_ANOTHER = ("ditcontentrule", "matchingruleuse", "ditstructurerule")

_SCHEMA = re.compile(rf"^(?:(?:{'|'.join(_KINDS)})\s*+\(|{_MACRO}\s++[\w-]++\s++\S)", re.M | re.I)
_LDIF = re.compile(
    r"^(olc)?(attributeTypes|objectClasses|ldapSyntaxes|matchingRules|objectIdentifier):",
    re.M | re.I,
)
_KEYWORDS = (
    "(?i:NAME|DESC|OBSOLETE|EQUALITY|ORDERING|SUBSTR|SYNTAX|SINGLE-VALUE|COLLECTIVE|USAGE|X-[\\w-]++"
    "|NO-USER-MODIFICATION|STRUCTURAL|AUXILIARY|ABSTRACT|SUP)|MUST|MAY|OC|APPLIES|FORM|AUX|NOT"
)
_DIRECTORY = re.compile(r"^(attributeID|governsID|m-oid):", re.MULTILINE | re.IGNORECASE)
_DEFINITION = re.compile(r"\(\s*'?([^\s()']+)'?(.*)\)", re.DOTALL)
# A quote ends a text only where the grammar can go on, since people do not escape apostrophes.
_QUOTED = (
    r"'(?>[^']++|'(?!\s*+(?:\)[\s)]*+(?:$|[A-Z]{3})|'|$)"
    rf"|\s*+(?:{_KEYWORDS})(?:[\s()']|$)))*+'"
)
_CLAUSE = re.compile(
    rf"\b(NAME|DESC)\s*({_QUOTED}|\((?>\s*+'[^']*+')*+\s*+\))|{_QUOTED}", re.IGNORECASE
)
_MORE_NUMBERS = re.compile(r"\s++[0-9.]")
_OBSOLETE = re.compile(r"\bOBSOLETE\b", re.IGNORECASE)
_NUMERIC = re.compile(r"[0-9]+(\.[0-9]+)*")

Statement = tuple[int, str, str]  # line, keyword in the singular, the rest


@implementer(IImporter)
class LdapSchema:
    """Reads the definitions in an LDAP schema."""

    name = "ldap"
    merges = True
    suffixes = (".schema", ".ldif", ".ldf")

    def recognises(self, source: Source) -> bool:
        if source.path.suffix.lower() in MARKUP_SUFFIXES:
            return False
        # Looking for the words first is ten times as fast, and most files have none.
        lower = source.head.lower()
        if not any(
            word in lower for word in (*_KINDS, _MACRO, "attributeid", "governsid", "m-oid")
        ):
            return False
        return any(mark.search(source.head) for mark in (_SCHEMA, _LDIF, _DIRECTORY))

    def read(self, source: Source) -> Iterator[Entry]:
        if _DIRECTORY.search(source.head) and not _LDIF.search(source.head):
            yield from directory_entries(source)
            return
        statements = list(_statements(source))
        macros = _macros(statements)
        borrowed = cache(lambda: self._borrow(source) | macros)
        # A file of macros alone is how a project lays out its arc.
        names_arcs = all(keyword == _MACRO for _, keyword, _ in statements)
        for line, keyword, text in statements:
            if keyword == _MACRO:
                if len(text.split()) != 2:
                    source.fault("objectidentifier takes a name and an OID", line)
                elif names_arcs and (oid := _expand(name := text.split()[0], macros)):
                    yield Entry(f"oid:{oid}", {"name": name}, line, 1)
                continue
            if keyword in (*_ABOUT_ANOTHER, "include"):
                source.notice(f"{keyword} defines no OID of its own; left out", line)
                continue
            definition = _DEFINITION.fullmatch(text)
            if definition is None or _is_open(text):
                source.fault(f"{keyword} is not followed by one definition in parentheses", line)
                continue
            if "'" in re.sub(_QUOTED, "", definition[2] + ")"):
                source.fault("its quotes do not pair up; write an apostrophe as \\27", line)
                continue
            if _MORE_NUMBERS.match(definition[2]):
                source.fault("the OID has a blank in it; write it with dots alone", line)
                continue
            if keyword not in _KINDS:
                source.notice(f"the keyword {keyword} is unknown; read as a definition", line)
            oid = _expand(definition[1], macros) or _expand(definition[1], borrowed())
            if oid is None and definition[1].lower().endswith("-oid"):
                source.notice(f"{definition[1]!r} stands in for a number; left out", line)
            elif oid is None:
                source.fault(f"no objectidentifier here or beside defines {definition[1]}", line)
            else:
                yield Entry(f"oid:{oid}", _fields(keyword, definition[2], text), line, len(text))

    def _borrow(self, source: Source) -> dict[str, str]:
        """Return the macros of neighbouring schemas, which may be loaded before this one."""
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
    for line, name, value in chain.from_iterable(ldif_entries(source)):
        keyword = re.sub(r"^olc|(?<=[sx])es$|s$", "", name)
        # In the singular, it is the entry's own class.
        if name != "objectclass" and keyword in (_MACRO, *_KINDS, *_ABOUT_ANOTHER):
            yield line, keyword, re.sub(r"^\{[0-9]+\}", "", value)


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
        quoted = re.findall("'[^']*'", value) if value.startswith("(") else [value]
        texts = (" ".join(text[1:-1].split()) for text in quoted)
        found.setdefault(name.upper(), [re.sub(r"\\(27|5[cC])", _unescape, text) for text in texts])
    names = found.get("NAME", [])
    fields = {
        "name": names[0] if names else "",
        "identifier": identifiers(names),
        "description": " ".join(found.get("DESC", [])),
        "information": " ".join([keyword, *definition.split()]),
    }
    if _OBSOLETE.search(re.sub(_QUOTED, "", clauses + ")")):
        retire(fields)
    return fields


def _unescape(escape: re.Match[str]) -> str:
    return chr(int(escape[1], 16))


importer = LdapSchema()
