"""JSON and JSON Lines in the draft's own response shape."""

import re
from collections.abc import Iterator
from typing import Any

from zope.interface import implementer

from gateway.importing.json_values import json_values
from gateway.importing.source import Entry, IImporter, Source
from gateway.protocols.iiidap.records import RESULT_LISTS

_TELLTALE = re.compile(r'"(iiidapConformance|regTime|node|iiidap-service|NodeSearchResults)"\s*:')


@implementer(IImporter)
class IiidapImporter:
    """Reads files of IIIDAP responses."""

    name = "iiidap"
    is_exact = True

    def recognises(self, source: Source) -> bool:
        return source.head.lstrip().startswith(("{", "[")) and bool(_TELLTALE.search(source.head))

    def read(self, source: Source) -> Iterator[Entry]:
        for line, value in json_values(source):
            yield from _entries(source, value, line)


def _entries(source: Source, response: Any, line: int) -> Iterator[Entry]:
    objects = [response]
    if isinstance(response, dict):
        if "notices" in response:
            source.notice("notices are about a service; left out (see iiidap.notice)", line)
        for name in RESULT_LISTS:
            if isinstance(response.get(name), list):
                objects = response[name]
    for item in objects:
        if isinstance(item, dict) and isinstance(item.get("identifier"), str):
            if "withheld" in item or "truncated" in str(item.get("remarks")):
                source.notice("this is a truncated answer, so the record is incomplete", line)
            yield Entry(f"iiidap:{item['identifier']}", item, line)
        else:
            source.fault("expected an object whose identifier is a string", line)
