"""Saved OID-IP answers, in text, JSON or XML."""

import re
from collections.abc import Iterator
from itertools import pairwise

from zope.interface import implementer

from gateway.importing.source import Entry, IImporter, Source
from gateway.protocols.oidip import formats
from gateway.protocols.oidip import vocabulary as v
from gateway.protocols.oidip.document import BadDocument, Document
from gateway.records.fields import PROTECTION_FIELDS

_TEXT = re.compile(r"(?>\s*+%.*+\n)*+\s*+query:")
_JSON = re.compile(r'\s*+\{.*"oidip"\s*:\s*\{', re.DOTALL)
_XML = re.compile(r"\s*+<.*<(\w++:)?querySection\b", re.DOTALL)
# The file is decoded already, whatever it declares.
_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*>")
_NEXT_ANSWER = {
    "text": re.compile(r"^(?=query:)", re.MULTILINE),
    "json": re.compile(r"(?<=\})\s*^(?=\{)|(?<=\n\})(?=\{)", re.MULTILINE),
    "xml": re.compile(r"(?=<\?xml )"),
}


@implementer(IImporter)
class AnswerImporter:
    """A file may hold several answers of one format, one after another."""

    name = "oidip"
    is_exact = True

    def recognises(self, source: Source) -> bool:
        return any(pattern.match(source.head) for pattern in (_TEXT, _JSON, _XML))

    def read(self, source: Source) -> Iterator[Entry]:
        text = source.text()
        breaks = _NEXT_ANSWER[formats.format_of(text[:4096].encode())].finditer(text)
        line = 1
        for start, end in pairwise([0, *(found.end() for found in breaks), len(text)]):
            answer = text[start:end]
            if any(row.strip() and not row.startswith("%") for row in answer.split("\n")):
                try:
                    document = formats.read(_DECLARATION.sub("", answer).encode())
                except BadDocument as error:
                    source.fault(f"not an OID-IP answer: {error}", line)
                else:
                    yield from _entry(source, document, line)
            line += answer.count("\n")


def _entry(source: Source, document: Document, line: int) -> Iterator[Entry]:
    described = document.section("object")
    if described is None:
        source.notice(f'an answer with the result "{document.result}" holds no record', line)
        return
    for what in document.dropped:
        source.fault(f"OID-IP does not allow {what}", line)
    fields = document.as_fields()
    for name in PROTECTION_FIELDS:
        if name in fields:  # another server's custom field must not pass for ours
            fields[f"x-{name}"] = fields.pop(name)
    paged = fields.pop(v.NEXT_PAGE, None)
    if fields["status"] == v.UNAVAILABLE and "confidential" in fields.get("attribute", ()):
        fields["access"] = "redacted"
        fields["attribute"].remove("confidential")
    if paged or fields["status"] == v.AVAILABLE or "access" in fields:
        del fields["status"]
    namespace, _, rest = described.fields["object"][0].partition(":")
    yield Entry(f"{v.NAMESPACE_SYNONYMS.get(namespace, namespace)}:{rest}", fields, line)
