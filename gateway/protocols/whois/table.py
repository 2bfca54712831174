"""The file that says which server has which zone, prefix or range of AS numbers."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from gateway.parsing.hosts import LINE_PORT, split_host
from gateway.protocols.whois.settings import check_rdap_url, check_template
from gateway.routing.table import RoutingTable

_HEADING = re.compile(
    r"(?:whois|rdap)?[ _-]?(?:server|host|address|url|backend)e?s?", re.IGNORECASE
)
_DELIMITER = re.compile("[,;\t]")
_SPACED = re.compile(r"\S++ ++\S*[.:]")  # a server before any delimiter, which is then a template's
_MOST_ERRORS = 20


class Server(NamedTuple):
    """Where a row leads."""

    address: str  # host[:port], or the base URL of an RDAP service
    template: str = ""


def read_table(text: str) -> RoutingTable[Server]:
    """Raises ValueError, with a line for each fault."""
    table: RoutingTable[Server] = RoutingTable()
    errors = []
    for place, (number, cells) in enumerate(_rows(text)):
        try:
            if place or len(cells) < 2 or not _HEADING.fullmatch(cells[1]):
                _add(table, cells)
        except ValueError as error:
            errors.append(f"line {number}: {error}")
    if errors or not table:
        raise ValueError("\n".join(errors[:_MOST_ERRORS]) or "it has no rows")
    return table


def _add(table: RoutingTable[Server], cells: list[str]) -> None:
    if not 2 <= len(cells) <= 3:
        raise ValueError("expected a zone, prefix or AS range; a server; and perhaps a template")
    server = Server(*cells[1:])
    check_template(server.template)
    if "://" not in server.address:
        split_host(server.address, LINE_PORT)
    elif server.template:
        raise ValueError("an RDAP service takes no template")
    else:
        check_rdap_url(server.address)
    if (earlier := table.add(cells[0], server)) != server:
        raise ValueError(f"an earlier row gives {cells[0]} to {earlier.address}")


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """The first row shows whether cells are split at commas, semicolons, tabs or blanks."""
    delimiter = None
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line.strip(',;"') or line.lstrip('"').startswith(("#", "sep=")):
            continue
        if delimiter is None:
            found = _DELIMITER.search(line)
            is_spaced = found is None or _SPACED.match(line[: found.start()])
            delimiter = " " if is_spaced or found is None else found[0]
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"line {number}: {error}") from None
        cells = [cell.strip() for cell in (line.split(None, 2) if delimiter == " " else cells)]
        while cells and not cells[-1]:
            cells.pop()
        yield number, cells
