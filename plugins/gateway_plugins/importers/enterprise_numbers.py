"""IANA's list of Private Enterprise Numbers."""

import re
from collections.abc import Iterator
from typing import Any

from zope.interface import implementer

from gateway import Entry, IImporter, Source

_PARENT = "1.3.6.1.4.1"
_PREFIX = re.compile(r"^[ \t]*+Prefix:.*?([0-9]++(?>\.[0-9]++)++)", re.MULTILINE | re.IGNORECASE)
_TRAILER = "End of Document"
_NOTHING = "---none---"
_NUMBER = re.compile(r"[0-9]+")
_FIRST_RECORD = re.compile(r"\s*+[0-9]++ *\n  \S.*\n    .*\n      ")
# The list writes & for @. In "r&d&example.org" only the last of a word is one.
_AT_SIGN = re.compile(r"&(?=[^&\s,;]+\.[^&\s,;]+(?:[\s,;]|$))")


@implementer(IImporter)
class EnterpriseNumbers:
    """Reads IANA's list of private enterprise numbers."""

    name = "iana-pen"
    merges = True

    def recognises(self, source: Source) -> bool:
        titled = source.head.lstrip().upper().startswith("PRIVATE ENTERPRISE NUMBERS")
        return titled or bool(_FIRST_RECORD.match(source.head))

    def read(self, source: Source) -> Iterator[Entry]:
        # Others keep the list of their own arc in the same layout.
        preamble = re.split(r"^[0-9]+ *$", source.head, maxsplit=1, flags=re.MULTILINE)[0]
        prefix = _PREFIX.search(preamble)
        parent = source.options.get("under") or (prefix[1] if prefix else _PARENT)
        for line, number, details in _stanzas(source):
            while len(details) > 3 and not details[-1].strip():
                details.pop()
            if len(details) > 3 and sum(1 for text in details if text.strip()) <= 3:
                details = [text for text in details if text.strip()]
            if len(details) != 3 or any(text[:1].strip() for text in details):
                message = (
                    f"number {number} needs three indented lines: organisation, contact, e-mail"
                )
                source.fault(message, line)
            else:
                yield Entry(f"oid:{parent}.{number}", _fields(*map(str.strip, details)), line)


def _stanzas(source: Source) -> Iterator[tuple[int, str, list[str]]]:
    """(line, enterprise number, the lines under it)."""
    stanza: tuple[int, str, list[str]] | None = None
    ended = False
    line = 0
    for line, text in enumerate(source.lines(), 1):
        text = text.rstrip()
        if ended and text:
            source.fault(f'there is text after "{_TRAILER}"', line)
            break
        if _NUMBER.fullmatch(text):
            if stanza:
                yield stanza
            stanza = line, text, []
        elif text.strip() == _TRAILER:
            ended = True
        elif stanza and not ended:
            stanza[2].append(text)
    if stanza:
        yield stanza
    if not ended:
        source.fault(f'"{_TRAILER}" is missing; was the download cut short?', line)


def _fields(organisation: str, contact: str, email: str) -> dict[str, Any]:
    fields = {
        "name": organisation,
        "ra": "" if organisation in ("Reserved", "Unassigned") else organisation,
        "ra-contact-name": contact,
        "ra-email": _AT_SIGN.sub("@", email),
    }
    return {name: value for name, value in fields.items() if value not in ("", _NOTHING)}


importer = EnterpriseNumbers()
