"""An SMIv2 module (RFC 2578) that names the branch's nodes."""

import textwrap
import unicodedata

from gateway import Branch, Node, Spelling
from gateway_plugins.exporters.limits import encoding_objection, has_arc_over
from gateway_plugins.exporters.notation import arcs_below, comment, module_name
from gateway_plugins.exporters.templating import Format

# The SMI allows one more, but Net-SNMP reads that as -1 and gives up the whole module.
_LARGEST_ARC = 2**32 - 2
_MOST_ARCS = 128
_ENTERPRISES = ("1", "3", "6", "1", "4", "1")
_TOP_ARCS = {"0": "ccitt", "1": "iso", "2": "joint-iso-ccitt"}
# A module must have a date. This one stands in where no record has a later one.
_EARLIEST = "20000101"
# SNMPv2-SMI's own. Net-SNMP has one namespace for all modules, imported or not.
_SMI_NAMES = (
    "ccitt iso org dod internet directory mgmt transmission experimental private enterprises"
    " security snmpV2 snmpDomains snmpProxys snmpModules zeroDotZero"
)
_KEYWORDS = "current deprecated mandatory obsolete optional"


class Mib(Format):
    """Writes the first OID as the MODULE-IDENTITY, and each other as an OBJECT-IDENTITY."""

    name = "mib"
    title = "MIB"
    suffix = ".mib"
    takes_module = True
    spelling = Spelling(
        keeps="[a-z][A-Za-z0-9]*",
        gap="x",
        longest=64,
        ignores_case=True,
        reserved=frozenset(f"{_SMI_NAMES} {_KEYWORDS}".lower().split()),
    )

    def objection(self, node: Node) -> str | None:
        if len(node.arcs) > _MOST_ARCS:
            return f"SNMP allows at most {_MOST_ARCS} arcs"
        if has_arc_over(node, _LARGEST_ARC):
            return f"SNMP tools take no arc over {_LARGEST_ARC}"
        return encoding_objection(node)

    def variables(self, branch: Branch) -> dict[str, object]:
        module = module_name(branch, "-MIB", "ACME-MIB")
        day, size, uses_enterprises = _EARLIEST, 0, False
        top: tuple[str, ...] | None = None
        for node in branch.survey():
            day, size = max(day, _day(node.field("created")), _day(node.field("updated"))), size + 1
            if has_arc_over(node, 2**31 - 1):
                branch.warn(f"{node.oid} is legal, but Net-SNMP misreads an arc over {2**31 - 1}")
            if top is None or node.arcs[: len(top)] != top:
                top = node.arcs
                uses_enterprises |= _is_enterprise(node)
        imports = ["MODULE-IDENTITY"]
        if size > 1:
            imports.append("OBJECT-IDENTITY")
        if uses_enterprises:
            imports.append("enterprises")
        return {"module": module, "imports": imports, "date": f"{day}0000Z"}


def _is_enterprise(node: Node) -> bool:
    return node.arcs[:6] == _ENTERPRISES and len(node.arcs) > 6


def _value(node: Node) -> str:
    if node.parent:
        return arcs_below(node)
    if _is_enterprise(node):
        return " ".join(["enterprises", *node.arcs[6:]])
    return " ".join([_TOP_ARCS[node.arcs[0]], *node.arcs[1:]])


def _day(date: str) -> str:
    """Return a record's date, which may lack its day and its month, as eight digits."""
    digits = date[:10].replace("-", "")
    return digits + "0101"[len(digits) - 4 :] if digits else ""


def _ascii(text: str) -> str:
    """The SMI allows nothing else."""
    if text.isascii():
        return text
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return "".join(letters).encode("ascii", "replace").decode()


def _quoted(text: str) -> str:
    """A string cannot hold a quote, and some parsers let a backslash escape one."""
    text = _ascii(text).replace('"', "'").replace("\\", "/")
    if len(text) > 70:
        text = "\n         ".join(textwrap.wrap(text, 70, break_on_hyphens=False))
    return f'"{text}"'


def _comment(text: str) -> str:
    return comment(_ascii(text))


exporter = Mib(text=_comment, value=_value, quoted=_quoted)
