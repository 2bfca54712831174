"""A Markdown page with one table."""

import re
from typing import Any

from zope.interface import implementer

from gateway import Branch, IExporter
from gateway_plugins.exporters.columns import cells, headers
from gateway_plugins.exporters.templating import Filters, Format

# CommonMark's markup, and what GitHub and site generators add: cells, maths and Liquid's tags.
_MARKUP = re.compile(r"[\\`*_\[\]|~#${}<>&]")
# Not every dialect lets a backslash stand before these.
_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;", "~": "&#126;", "$": "&#36;", "{": "&#123;"}


@implementer(IExporter)
class Markdown(Format):
    """Writes a page for a wiki or a repository."""

    name = "markdown"
    title = "Markdown"
    suffix = ".md"
    media_type = "text/markdown"

    @property
    def filters(self) -> Filters:
        return {**super().filters, "cells": cells}

    def text(self, value: str) -> str:
        return _MARKUP.sub(lambda found: _ENTITIES.get(found[0], "\\" + found[0]), value)

    def variables(self, branch: Branch) -> dict[str, Any]:
        return {"headers": list(map(self.text, headers(branch)))}


exporter = Markdown()
