"""The columns of the tables for people. One more is one more line here."""

from collections.abc import Callable
from operator import attrgetter

from gateway import Node

# They follow the OID. The importers know these headers.
COLUMNS: dict[str, Callable[[Node], str]] = {
    "Name": attrgetter("name"),
    "Description": attrgetter("description"),
    "Owner": attrgetter("owner"),
    "Status": attrgetter("status"),
}


def cells(node: Node) -> list[str]:
    return [cell(node) for cell in COLUMNS.values()]
