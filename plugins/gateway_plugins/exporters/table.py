"""A plain table for a spreadsheet."""

import re

from gateway import Branch, Node
from gateway_plugins.exporters.columns import COLUMNS, cells, headers
from gateway_plugins.exporters.templating import Format

# A spreadsheet would make a number of 2.10 or 2.999.100, and a date of 1.3.6.
_MISREAD = re.compile(r"\d(?:\.\d+)?|\d(?:\.\d{3})+|\d\.\d{1,2}\.\d{1,4}")
# One that splits at semicolons starts a cell after each, whatever the quotes.
_FORMULA = re.compile(r"""(^|;)(?=[ "]*+[=+\-@＝＋－＠])""")


class Table(Format):
    """Writes CSV with the columns that people read."""

    name = "table"
    title = "Table (CSV)"
    suffix = ".csv"
    media_type = "text/csv"

    def variables(self, branch: Branch) -> dict[str, str]:
        # Without the mark, Excel takes UTF-8 for a legacy code page.
        names = (name if name in COLUMNS else _cell(name) for name in headers(branch))
        return {"header": "\ufeff" + ",".join(["OID", *names])}


def _cell(text: str) -> str:
    return '"' + _FORMULA.sub(r"\1'", text).replace('"', '""') + '"'


def _row(node: Node, branch: Branch) -> str:
    oid = f"urn:oid:{node.oid}" if _MISREAD.fullmatch(node.oid) else node.oid
    return ",".join([oid, *map(_cell, cells(node, branch))])


exporter = Table(text=_cell, row=_row)
