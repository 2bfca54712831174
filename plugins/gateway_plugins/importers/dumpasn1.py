"""dumpasn1.cfg: stanzas of OID, Comment, Description and Warning."""

import re
from collections.abc import Iterator

from zope.interface import implementer

from gateway import Entry, IImporter, Source
from gateway_plugins.importers.naming import identifiers

_OID_LINE = re.compile(r"\n[ \t]*+OID[ \t]*+=[ \t]*+[0-9]++[ \t]+[0-9]", re.IGNORECASE)
_FIELDS = {"comment": "description", "description": "name"}
_WARNING = "dumpasn1 warns that this OID should not be used."


@implementer(IImporter)
class Dumpasn1:
    """Reads dumpasn1.cfg."""

    name = "dumpasn1"
    merges = True

    def recognises(self, source: Source) -> bool:
        return bool(_OID_LINE.search("\n" + source.head))

    def read(self, source: Source) -> Iterator[Entry]:
        entry: Entry | None = None
        for number, line in enumerate(source.lines(), 1):
            key, _, value = (part.strip() for part in line.partition("="))
            key = key.lower()
            if not (key or value) or key.startswith("#"):
                continue
            if key == "oid" and value:
                yield from _named(entry)
                entry = Entry("oid:" + ".".join(value.split()), {}, number)
            elif entry is None or key not in (*_FIELDS, "warning"):
                source.fault("expected OID = ..., then Comment, Description or Warning", number)
            elif key == "warning":
                entry.fields["information"] = _WARNING
            elif _FIELDS[key] in entry.fields:
                source.fault(f"a second {key.title()} for one OID; is an OID line missing?", number)
            else:
                entry.fields[_FIELDS[key]] = value
        yield from _named(entry)


def _named(entry: Entry | None) -> Iterator[Entry]:
    if entry is not None:
        entry.fields["identifier"] = identifiers([entry.fields.get("name", "")])
        yield entry


importer = Dumpasn1()
