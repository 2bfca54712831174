"""A Markdown page with one table."""

import re
from typing import Any

from gateway import Branch
from gateway_plugins.exporters.columns import cells, headers
from gateway_plugins.exporters.templating import Format

# CommonMark's markup, and what GitHub and site generators add: cells, maths and Liquid's tags.
_MARKUP = re.compile(r"[\\`*_\[\]|~#${}<>&]")
# Not every dialect lets a backslash stand before these.
_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;", "~": "&#126;", "$": "&#36;", "{": "&#123;"}


class Markdown(Format):
    """Writes a page for a wiki or a repository."""

    name = "markdown"
    title = "Markdown"
    suffix = ".md"
    media_type = "text/markdown"

    def variables(self, branch: Branch) -> dict[str, Any]:
        return {"headers": list(map(_escaped, headers(branch)))}


def _escaped(text: str) -> str:
    return _MARKUP.sub(lambda found: _ENTITIES.get(found[0], "\\" + found[0]), text)


exporter = Markdown(text=_escaped, cells=cells)
