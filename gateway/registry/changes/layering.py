"""Warnings about what the other datasets and the edits make of an author's records."""

from collections.abc import Collection, Iterator

from gateway.records.fields import LEARNT
from gateway.records.patches import difference, patched
from gateway.registry.changes.edits import prevailing
from gateway.registry.changes.exposure import lost_barriers
from gateway.registry.changes.walk import Node
from gateway.registry.layers import EDITS, Combined, decode

RESET = "gateway reset drops the edit"


def layer_warnings(
    node: Node, before: Combined, now: Combined, imported: Collection[int]
) -> Iterator[tuple[str, str]]:
    """Yield the kind of each warning, and the text that follows the record's identifier."""
    was, files = before.imported, now.imported
    if was and files and was.merged and not files.merged and node.written.get(files.dataset):
        yield "unmerged", " no longer takes fields from the record beneath it, as --merge made it"
    if was and files and was.dataset in imported and was.dataset > files.dataset:
        if was.fields != files.fields:
            text = " is gone from this file, so an earlier dataset's version is served again"
            yield "uncovered", text
    if now.dataset not in node.written:
        yield from _overridden(node, now)
    if now.dataset == EDITS and node.written.keys() != {EDITS}:
        yield from _edited(node, before, now)


def mixed_owners(node: Node, before: Combined, now: Combined) -> list[str]:
    """Return the edited fields that are now served under an owner that they were not meant for."""
    if before.unedited is None or now.unedited is None:
        return []
    old, new = before.unedited.fields, now.unedited.fields
    edited = [name for name in difference(new, now.fields) if name in now.fields]
    return node.namespace.schema.of_another_owner(edited, old, new)


def _overridden(node: Node, now: Combined) -> Iterator[tuple[str, str]]:
    namespace = node.namespace
    for dataset, layer in node.written.items():
        if layer is None or dataset == EDITS:
            continue
        own, earlier = decode(layer.body), node.layers_before.get(dataset)
        barriers = tuple((barrier, node) for barrier in namespace.privacy.barriers(own))
        old = decode(earlier.body) if earlier else {}
        meant = prevailing(namespace.schema, now.fields, old, own)
        if lost_barriers(barriers, node.barriers_after):
            text = " is not protected as this file says, since a later dataset overrides that"
            yield "overridden", text
        elif names := ", ".join(difference(now.fields, meant)):
            yield "overridden", f": a later dataset overrides this file's {names}"


def _edited(node: Node, before: Combined, now: Combined) -> Iterator[tuple[str, str]]:
    if now.unedited is None:
        if before.unedited:
            yield "edited", " is gone from its file, but its edited fields are still served"
        return
    changes = difference(before.imported.fields if before.imported else {}, now.unedited.fields)
    masked = difference(now.fields, patched(now.fields, changes)).keys() - {LEARNT}
    if EDITS in node.written:  # the edit has given way, at least in part
        masked -= difference(before.fields, now.fields).keys()
    if masked:
        yield "edited", f": an edit overrides this file's {', '.join(sorted(masked))}; {RESET}"
    if mixed := mixed_owners(node, before, now):
        yield "owners", f" has a new owner, but its edited {', '.join(mixed)} stays; {RESET}"


def name_warnings(node: Node, now: Combined) -> Iterator[tuple[str, str]]:
    """Yield the same for a well-known name that an edit gives, or a file takes from an edit."""
    known, names = node.namespace.well_known, node.namespace.schema.names
    if known is None:
        return
    old, was = (
        set(names(x.fields)) if x else set()
        for x in (node.before, node.before and node.before.imported)
    )
    in_files = set(names(now.unedited.fields)) if now.unedited else set()
    for name in sorted(set(names(now.fields))):
        for other in known.named(name):
            if other != node.steps and name in known.names[other]:
                text = f": {name} is also the well-known name of {node.namespace.format(other)}"
                if name not in old and name not in in_files:
                    yield "well-known", f"{text}, so a lookup by that name lists both"
                elif name in old and name in in_files - was:
                    yield "well-known", f"{text}, and outranks it now that a file gives it"
