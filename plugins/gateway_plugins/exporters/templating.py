"""What the formats that come with the gateway share."""

import re
from collections.abc import Callable, Container
from importlib.resources import files
from typing import Any

from zope.interface import implementer

from gateway import Branch, CannotExport, IExporter
from gateway_plugins.exporters.comments import heading, remark, retirement, summary

_SHARED_FILTERS = {each.__name__: each for each in (heading, remark, retirement, summary)}


def resource(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


@implementer(IExporter)
class Format:
    """Its template is named after it."""

    name: str
    title: str
    suffix: str
    media_type = "text/plain"

    def __init__(self, **filters: Callable[..., Any]) -> None:
        """`filters` are the format's own. The one called `text` keeps a record's words text."""
        self.filters = {"text": lambda text: text, **_SHARED_FILTERS, **filters}

    @property
    def template(self) -> str:
        return resource(f"templates/{self.name}.j2")


def module_of(
    branch: Branch, default: str, pattern: str, example: str, reserved: Container[str] = ()
) -> str:
    """Return the name that --module gives, if the target allows it."""
    if not branch.module:
        return default
    if not re.fullmatch(pattern, branch.module) or branch.module in reserved:
        raise CannotExport(
            f"{branch.module!r} is not a legal name in this format; write one such as {example}"
        )
    return branch.module
