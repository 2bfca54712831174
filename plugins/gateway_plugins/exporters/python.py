"""A Python module of constants."""

from gateway import Branch, Spelling
from gateway_plugins.exporters.templating import Format


class Python(Format):
    """Writes strings. No keyword or built-in name is in capitals, so none is reserved."""

    name = "python"
    title = "Python"
    suffix = ".py"
    spelling = Spelling(case="upper")

    def variables(self, branch: Branch) -> dict[str, bool]:
        return {"has_retired": any(node.is_retired for node in branch.survey())}


exporter = Python(literal=ascii)
