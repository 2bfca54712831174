"""Whether the records that came out of a file look like what it says, whatever read it."""

import re
from collections import Counter

from gateway.importing.source import Entry, Source

_SAMPLE = 5000
_NO_NAME = re.compile(
    r"urn:|https?://|[0-9]++(?>\.[0-9]++){3,}+\Z|.*(?:\S\|\S|\t|::=|\"\s*+:|</)", re.I | re.S
)


class Plausibility:
    """Looks at the first records of one file."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._names: dict[str, str] = {}  # by identifier
        self._repeated: set[str] = set()
        self._count = 0
        self._undescribed = 0  # records that have nothing in place of a name either
        self._under = source.options.get("under")
        self._outside: list[Entry] = []

    def add(self, entry: Entry) -> None:
        identifier = entry.identifier
        if self._under and len(self._outside) < _SAMPLE:
            if not f"{identifier}.".startswith(f"oid:{self._under}."):
                self._outside.append(entry)
        if self._count < _SAMPLE:
            self._count += 1
            if not any(map(entry.fields.get, ("name", "identifier", "description"))):
                self._undescribed += 1
            if identifier in self._names:
                self._repeated.add(identifier)
            if not self._names.get(identifier):
                self._names[identifier] = str(entry.fields.get("name") or "")

    def examples(self) -> str:
        """Return the first record and the last that was looked at, as a phrase."""
        # Which of an identifier's definitions wins is decided later.
        items = [(oid, "" if oid in self._repeated else name) for oid, name in self._names.items()]
        chosen = dict([*items[:1], *items[-1:]])
        return " and ".join(f"{oid} {name[:60]!r}" if name else oid for oid, name in chosen.items())

    def warn(self) -> None:
        warn, total = self._source.warning, len(self._names)
        if self._outside:
            first = self._outside[0]
            more = f" and {len(self._outside) - 1:,} more lie" if self._outside[1:] else " lies"
            warn(f"{first.identifier}{more} outside {self._under}, which --under names", first.line)
        if not total:
            return
        names = Counter(self._names.values())
        nameless = names.pop("", 0)
        shared = Counter({name: count for name, count in names.items() if count > 1})
        if 2 * nameless > total:
            kind = "misread" if 2 * self._undescribed > total else "note"
            warn(f"{nameless:,} of {total:,} records have no name", kind=kind)
        elif 3 * (shared.total() - len(shared)) >= total:
            name = shared.most_common(1)[0][0][:60]
            # Branches may repeat names, and a successor takes one. Lint lets that much pass.
            kind = "misread" if 2 * (shared.total() - len(shared)) > total else "note"
            warn(
                f"{shared.total():,} of {total:,} records share names, such as {name!r}", kind=kind
            )
        odd = [name for name in self._names.values() if _NO_NAME.match(name)]
        if 4 * len(odd) > total:
            warn(
                f"{len(odd):,} of {total:,} names are addresses or markup, such as {odd[0][:60]!r}"
            )
        if self._count > 2 * total + 1 and not self._source.describes:
            warn(f"{self._count:,} rows or items give only {total:,} different identifiers")
