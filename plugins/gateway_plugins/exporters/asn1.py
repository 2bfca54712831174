"""An ASN.1 module of OBJECT IDENTIFIER values."""

from gateway import Branch, Node, Spelling
from gateway_plugins.exporters.limits import encoding_objection
from gateway_plugins.exporters.notation import arcs_below, comment, module_name
from gateway_plugins.exporters.templating import Format

# At the start of a value, these mean the top arcs (ITU-T X.660), whatever the module defines.
_TOP_ARCS = frozenset({"itu-t", "ccitt", "iso", "joint-iso-itu-t", "joint-iso-ccitt"})


class Asn1(Format):
    """Writes a module that others can import from."""

    name = "asn1"
    title = "ASN.1"
    suffix = ".asn1"
    takes_module = True
    spelling = Spelling(keeps="[a-z][A-Za-z0-9-]*", gap="-", reserved=_TOP_ARCS)

    def objection(self, node: Node) -> str | None:
        return encoding_objection(node)

    def variables(self, branch: Branch) -> dict[str, str]:
        return {"module": module_name(branch, "", "AcmeOids")}


exporter = Asn1(text=comment, value=arcs_below)
