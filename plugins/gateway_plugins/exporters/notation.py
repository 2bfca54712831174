"""What MIBs and other ASN.1 modules share."""

import re

from gateway import Branch, Node
from gateway_plugins.exporters.templating import module_of

_MODULE_NAME = r"(?=.{,64}$)[A-Z][A-Za-z0-9]*+(?>-[A-Za-z0-9]++)*+"
# The words of ITU-T X.680 that could pass for a module's name.
_KEYWORDS = (
    "ABSENT ABSTRACT-SYNTAX ALL APPLICATION AUTOMATIC BEGIN BIT BOOLEAN BY CHARACTER CHOICE CLASS"
    " COMPONENT COMPONENTS CONSTRAINED CONTAINING DATE DATE-TIME DEFAULT DEFINITIONS DURATION"
    " EMBEDDED ENCODED ENCODING-CONTROL END ENUMERATED EXCEPT EXPLICIT EXPORTS EXTENSIBILITY"
    " EXTERNAL FALSE FROM IDENTIFIER IMPLICIT IMPLIED IMPORTS INCLUDES INSTANCE INSTRUCTIONS"
    " INTEGER INTERSECTION MAX MIN MINUS-INFINITY NOT-A-NUMBER NULL OBJECT OCTET OF OID-IRI"
    " OPTIONAL PATTERN PDV PLUS-INFINITY PRESENT PRIVATE REAL RELATIVE-OID RELATIVE-OID-IRI"
    " SEQUENCE SET SETTINGS SIZE STRING SYNTAX TAGS TIME TIME-OF-DAY TRUE TYPE-IDENTIFIER UNION"
    " UNIQUE UNIVERSAL WITH"
)
_DASHES = re.compile("-(?=-)")


def comment(text: str) -> str:
    """Two hyphens end a comment, and some parsers look for quotes and for /* within one."""
    return _DASHES.sub("- ", text).replace('"', "'").replace("/*", "/ *").replace("*/", "* /")


def arcs_below(node: Node) -> str:
    """Return the value as its parent's symbol and the remaining arcs, if it has a parent."""
    if node.parent is None:
        return " ".join(node.arcs)
    return " ".join([node.parent.symbol, *node.arcs[len(node.parent.arcs) :]])


def module_name(branch: Branch, ending: str, example: str) -> str:
    """By default it is made of the branch's numbers, so that it outlasts a change of names."""
    stem = "-".join(["OID", *branch.arcs])[:56].rstrip("-") if branch.arcs else "REGISTRY"
    return module_of(branch, stem + ending, _MODULE_NAME, example, _KEYWORDS.split())
