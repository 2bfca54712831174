"""The file that says which server has which zone, prefix or range of AS numbers."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from gateway.parsing.hosts import LINE_PORT, split_host
from gateway.protocols.registration.routing.table import RoutingTable
from gateway.protocols.registration.settings import add_as_range, check_rdap_url, check_template

_HEADING = re.compile(
    r"(?:whois|rdap)?[ _-]?(?:server|host|address|url|backend)e?s?", re.IGNORECASE
)
_DELIMITER = re.compile("[,;\t]")
_SPACED = re.compile(r"\S++ ++\S*[.:]")  # a server before any delimiter, which is then a template's
_WORDS = re.compile(r"(\S++(?:\s++-\s++\S++)?)\s*+(\S*+)\s*+(.*)")
_COMMENT = re.compile(r'"[^"]*+"|(?<=[\s,;])(#)')
_AS_RANGE = re.compile(r"\s*+-\s*+".join([r"(?:as)?[0-9]++(?:\.[0-9]++)?"] * 2), re.IGNORECASE)
# The lists of Debian's whois have words in capitals where a zone has no plain server.
_KEYWORD = re.compile(r"[A-Z][A-Z0-9]++")
_NO_SERVER = ("NONE", "WEB")
_MOST_ERRORS = 20


class ListedServer(NamedTuple):
    """The server to which a row of the table leads."""

    address: str  # host[:port], or the base URL of an RDAP service; empty if there is none
    template: str = ""


def read_table(text: str) -> RoutingTable[ListedServer]:
    """Parse a table of servers. Raises ValueError, with a line for each fault."""
    table: RoutingTable[ListedServer] = RoutingTable()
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


def _add(table: RoutingTable[ListedServer], cells: list[str]) -> None:
    if not 2 <= len(cells) <= 3:
        raise ValueError("expected a zone, prefix or AS range; a server; and perhaps a template")
    server = ListedServer("") if cells[1] in _NO_SERVER else _server(*cells[1:])
    is_range = _AS_RANGE.fullmatch(cells[0])
    earlier = add_as_range(table, cells[0], server) if is_range else table.add(cells[0], server)
    if earlier != server:
        raise ValueError(f"an earlier row gives {cells[0]} to {earlier.address or 'no server'}")


def _server(address: str, template: str = "") -> ListedServer:
    if _KEYWORD.fullmatch(address):
        raise ValueError(
            f"{address} is a keyword that is not supported; name a server, in lower case, or NONE"
        )
    server = ListedServer(address, template)
    check_template(server.template)
    if "://" not in server.address:
        split_host(server.address, LINE_PORT)
    elif server.template:
        raise ValueError("an RDAP service takes no template")
    else:
        check_rdap_url(server.address)
    return server


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each row's number and cells. The first row shows what separates the cells."""
    delimiter = None
    for number, line in enumerate(map(_uncommented, text.split("\n")), 1):
        if not line.strip(',;"') or line.lstrip('"').startswith(("#", "sep=")):
            continue
        if delimiter is None:
            found = _DELIMITER.search(line)
            is_spaced = found is None or _SPACED.match(line[: found.start()])
            delimiter = "\t" if is_spaced or found is None else found[0]
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"line {number}: {error}") from None
        cells = [cell.strip() for cell in cells]
        if delimiter == "\t":
            cells = [cell for cell in cells if cell]
            # Only a spreadsheet's quotes and a heading's blanks need the tabs to be told apart.
            is_sheet = len(cells) > 1 and ('"' in line or _HEADING.fullmatch(cells[1]))
            if not is_sheet and (words := _WORDS.match(line)):
                cells = list(words.groups())
        while cells and not cells[-1]:
            cells.pop()
        yield number, cells


def _uncommented(line: str) -> str:
    start = next((found.start() for found in _COMMENT.finditer(line) if found[1]), None)
    return line[:start].strip()
