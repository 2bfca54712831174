"""A Go package of asn1.ObjectIdentifier values."""

import re

from gateway import Branch, Node, Spelling
from gateway_plugins.exporters.limits import encoding_objection, exceeds, has_arc_over
from gateway_plugins.exporters.templating import Format, module_of

# An int may have 32 bits, and encoding/asn1 reads no more on any machine.
_LARGEST_ARC = 2**31 - 1
_KEYWORDS = (
    "break case chan const continue default defer else fallthrough for func go goto if import"
    " interface map package range return select struct switch type var"
)
# gofmt would make curly quotes of these pairs.
_PAIR = re.compile(r"([`'])(?=\1)")


class Go(Format):
    """Writes exported names, which no keyword or predeclared name is."""

    name = "go"
    title = "Go"
    suffix = ".go"
    takes_module = True
    spelling = Spelling(case="pascal")

    def variables(self, branch: Branch) -> dict[str, object]:
        package = module_of(branch, "oids", "[a-z][a-z0-9_]*", "oids", _KEYWORDS.split())
        uses_asn1 = False
        for node in branch.survey():
            if _fits(node):
                uses_asn1 = True
            else:
                branch.warn(
                    f"{node.oid} is written as a string: asn1.ObjectIdentifier cannot hold it"
                )
        return {"package": package, "uses_asn1": uses_asn1}


def _fits(node: Node) -> bool:
    if encoding_objection(node) or exceeds(node.arcs[1], _LARGEST_ARC - 80):  # 2.n is 80 + n
        return False
    return not has_arc_over(node, _LARGEST_ARC)


def _comment(text: str) -> str:
    return _PAIR.sub(r"\1 ", text)


exporter = Go(text=_comment, fits=_fits)
