"""Which OIDs can be encoded."""

from gateway import Node


def encoding_objection(node: Node) -> str | None:
    """DER packs the first two arcs into one number, so 1.40 would come back as 2.0."""
    if len(node.arcs) < 2:
        return "an OID of one arc cannot be encoded"
    if node.arcs[0] != "2" and exceeds(node.arcs[1], 39):
        return "a second arc over 39 cannot be encoded below 0 or 1"
    return None


def has_arc_over(node: Node, most: int) -> bool:
    return max(map(len, node.arcs)) >= len(str(most)) and any(exceeds(a, most) for a in node.arcs)


def exceeds(arc: str, most: int) -> bool:
    """The length comes first, since int() refuses thousands of digits."""
    return len(arc) > len(str(most)) or int(arc) > most
