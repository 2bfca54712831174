"""A Python module of constants."""

from zope.interface import implementer

from gateway import Branch, IExporter, Spelling
from gateway_plugins.exporters.templating import Filters, Format


@implementer(IExporter)
class Python(Format):
    """Writes strings. No keyword or built-in name is in capitals, so none is reserved."""

    name = "python"
    title = "Python"
    suffix = ".py"
    spelling = Spelling(case="upper")

    @property
    def filters(self) -> Filters:
        return {**super().filters, "literal": ascii}

    def variables(self, branch: Branch) -> dict[str, bool]:
        return {"has_retired": any(node.is_retired for node in branch.survey())}


exporter = Python()
