"""What the formats that come with the gateway share."""

import re
from collections.abc import Callable, Container
from importlib.resources import files
from typing import Any

from gateway import Branch, CannotExport
from gateway_plugins.exporters.comments import heading, remark, retirement, summary

Filters = dict[str, Callable[..., Any]]


def resource(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


class Format:
    """Its template is named after it, and the filter `text` keeps a record's words text."""

    name: str
    media_type = "text/plain"

    @property
    def template(self) -> str:
        return resource(f"templates/{self.name}.j2")

    @property
    def filters(self) -> Filters:
        shared = (self.text, heading, remark, retirement, summary)
        return {function.__name__: function for function in shared}

    def text(self, value: str) -> str:
        return value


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
