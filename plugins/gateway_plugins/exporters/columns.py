"""The columns of the tables for people: ours, and then the site's own fields."""

from collections.abc import Callable
from operator import attrgetter

from gateway import Branch, Node

# They follow the OID. The importers know these headers.
COLUMNS: dict[str, Callable[[Node], str]] = {
    "Name": attrgetter("name"),
    "Description": attrgetter("description"),
    "Owner": attrgetter("owner"),
    "Status": attrgetter("status"),
}


def headers(branch: Branch) -> list[str]:
    return [*COLUMNS, *branch.fields.values()]


def cells(node: Node, branch: Branch) -> list[str]:
    return [*(cell(node) for cell in COLUMNS.values()), *map(node.field, branch.fields)]
