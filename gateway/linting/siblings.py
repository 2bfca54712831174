"""Finding siblings with one `name`. The import itself compares their ASN.1 names and labels."""

from collections.abc import Iterator

from gateway.core.namespace import Namespaces
from gateway.core.values import Steps
from gateway.linting.definitions import Definitions, texts_in
from gateway.linting.kinds import SAME_NAME
from gateway.linting.spelling import is_placeholder, name_key
from gateway.records.fields import is_removed
from gateway.records.findings import Finding, Place
from gateway.registry.keys import decode_steps, namespace_of


def same_names(definitions: Definitions, namespaces: Namespaces) -> Iterator[Finding]:
    namespace = namespaces["oid"]
    first: dict[tuple[Steps, str], tuple[Steps, Place]] = {}
    for key in (key for key in definitions if namespace_of(key) == namespace.name):
        steps = decode_steps(key)
        for each in definitions[key]:
            fields = each.fields
            # A successor may take the name of what it replaces.
            if is_removed(fields) or namespace.schema.is_retired(fields) or each.is_in_passing:
                continue
            for name in texts_in(fields.get("name")):
                other, place = first.setdefault((steps[:-1], name_key(name)), (steps, each.place))
                if other != steps and not is_placeholder(name):
                    pair = f"{namespace.format(other)} and {namespace.format(steps)}"
                    yield Finding(
                        SAME_NAME,
                        f"the siblings {pair} both have the name {name!r}",
                        records=((namespace.name, other), (namespace.name, steps)),
                        place=each.place,
                        other_place=place,
                    )
