"""Running a Jinja template in a sandbox. Only this module imports Jinja."""

import traceback
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from jinja2 import DictLoader, StrictUndefined, TemplateNotFound, TemplateSyntaxError
from jinja2.sandbox import ImmutableSandboxedEnvironment

from gateway.exporting.exporter import CannotExport

_SOURCE = "<template>"  # what Jinja calls a template's text in a traceback


def fill(
    text: str, filters: Mapping[str, Callable[..., Any]], variables: Mapping[str, Any]
) -> Iterator[str]:
    """Yield the template's output in small pieces. Its faults are raised as CannotExport."""
    environment = ImmutableSandboxedEnvironment(
        loader=DictLoader({}),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    # The same records must give the same text.
    del environment.filters["random"], environment.globals["lipsum"]
    environment.filters.update(filters)
    try:
        yield from environment.from_string(text).generate(variables)
    except TemplateSyntaxError as error:
        raise CannotExport(f"line {error.lineno} of the template: {error.message}") from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == _SOURCE]
        if not lines or isinstance(error, CannotExport) or _is_from_reading(error):
            raise
        cause = "it cannot read other files" if isinstance(error, TemplateNotFound) else error
        raise CannotExport(f"line {lines[-1]} of the template: {cause}") from None


def _is_from_reading(error: Exception) -> bool:
    """Whether it arose while the branch was read, so that the registry is at fault."""
    return any(
        frame.f_globals.get("__name__") == "gateway.core.view"
        for frame, _ in traceback.walk_tb(error.__traceback__)
    )
