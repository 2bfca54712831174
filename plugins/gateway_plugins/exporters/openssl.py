"""An oid_section for OpenSSL's configuration."""

from functools import cached_property

from gateway import Node, Spelling
from gateway_plugins.exporters.comments import without_final_backslash
from gateway_plugins.exporters.limits import encoding_objection
from gateway_plugins.exporters.templating import Format, resource


class OpenSsl(Format):
    """Writes short names only, since `openssl req` and `openssl ca` take no long ones there."""

    name = "openssl"
    title = "OpenSSL"
    suffix = ".cnf"

    @cached_property
    def spelling(self) -> Spelling:
        names = {name for row in self._built_in for name in row[1:]}
        return Spelling(keeps=r"[\w-]+", reserved=names)

    def objection(self, node: Node) -> str | None:
        if name := self._names.get(node.oid):
            return f"OpenSSL knows it as {name}, and refuses a second name"
        return encoding_objection(node)

    @cached_property
    def _built_in(self) -> list[list[str]]:
        return [line.split("\t") for line in resource("openssl_objects.tsv").splitlines()[1:]]

    @cached_property
    def _names(self) -> dict[str, str]:
        return {row[0]: row[1] for row in self._built_in}


exporter = OpenSsl(text=without_final_backslash)
