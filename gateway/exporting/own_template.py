"""A user's template as a format."""

from typing import Any

from zope.interface import implementer

from gateway.exporting.exporter import IExporter
from gateway.exporting.spelling import Spelling

_AS_WRITTEN = Spelling(keeps=r"\w+")


@implementer(IExporter)
class OwnTemplate:
    """Takes all but its template from another format, if it is given one."""

    title, suffix, media_type = "Text", ".txt", "text/plain"

    def __init__(self, template: str, base: IExporter | None) -> None:
        self._base = base
        self.template = template
        self.name = base.name if base else "of the template"
        self.spelling = getattr(base, "spelling", _AS_WRITTEN)
        self.takes_module = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._base, name)
