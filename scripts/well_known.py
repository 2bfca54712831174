"""Makes the table of well-known OIDs: their numbers, their names and their defining documents.

    python scripts/well_known.py MIB_FOLDER SCHEMA_FOLDER

MIB_FOLDER has the IETF's MIB modules, in files named after them. SCHEMA_FOLDER has OpenLDAP's
.schema files. The rest comes from the `openssl` command and from well_known.toml.
"""

import re
import subprocess
import sys
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from gateway.core.values import Record, Steps, tree_order
from gateway.importing.source import Source
from gateway.parsing.der import decode_oid, elements
from gateway.protocols.oidip.oid.guessing import NAMED_ARCS
from gateway.protocols.oidip.oid.mib_records import instance_of
from gateway.protocols.oidip.oid.well_known import TABLE, Row
from gateway.records.report import Report
from gateway.service import load_config, load_namespaces
from gateway_plugins.importers.mib.importer import importer as mib_importer
from gateway_plugins.importers.naming import identifiers

FACTS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
# Those that the server has built in are in the files as comments.
_LDAP = re.compile(
    r"^#?(?:attributetype|objectclass)\s*\(\s*([0-9.]+)[\s#]+NAME\s*('[^']+'|\([^)]+\))",
    re.MULTILINE | re.IGNORECASE,
)


@dataclass
class Entry:
    """What is known of one OID. Of its names, the first is shown."""

    names: list[str] = field(default_factory=list)
    document: str = ""
    has_instances: bool = False


def from_openssl() -> Iterator[tuple[Steps, list[str]]]:
    for line in _openssl("list", "-objects").decode().splitlines():
        short, _, rest = line.partition(" = ")
        if not line.startswith("#") and "." in rest:
            # The list cuts long numbers short.
            ((_, contents),) = elements(
                _openssl("asn1parse", "-genstr", f"OID:{short}", "-noout", "-out", "-")
            )
            long = rest.rpartition(", ")[0]
            names = [long, short] if identifiers([long]) or " " not in long else [short, long]
            yield decode_oid(contents), list(filter(None, names))


def from_mib(path: Path) -> Iterator[tuple[Steps, str, bool]]:
    source = Source(path, Report(sys.exit), {}, load_namespaces(load_config(None)))
    for entry in mib_importer.read(source):
        steps = _steps(entry.identifier.removeprefix("oid:"))
        is_object = instance_of([Record("", (), entry.fields)], ("0",))
        yield steps, entry.fields["name"], bool(is_object)


def from_schema(path: Path) -> Iterator[tuple[Steps, list[str]]]:
    for oid, names in _LDAP.findall(path.read_text()):
        yield _steps(oid), sorted(re.findall("'([^']+)'", names), key=len, reverse=True)


def gather(mibs: Path, schemas: Path) -> dict[Steps, Entry]:
    table: dict[Steps, Entry] = defaultdict(Entry)
    for oid, names in FACTS["names"].items():
        table[_steps(oid)].names += names.split("|")
    for module, document in FACTS["mibs"].items():
        for steps, name, has_instances in from_mib(next(mibs.glob(f"{module}.*"))):
            entry = table[steps]
            entry.names += [name, f"{module}::{name}"]
            entry.document = entry.document or document
            entry.has_instances |= has_instances
    for steps, names in from_openssl():
        table[steps].names += (n for n in names if n != FACTS["misleading"].get(".".join(steps)))
    for schema in FACTS["schemas"]:
        for steps, names in from_schema(schemas / f"{schema}.schema"):
            table[steps].names += names
    for steps, entry in table.items():
        if prefix := FACTS["prefixes"].get(".".join(steps[:-1])):
            entry.names.append(prefix + entry.names[0].removeprefix(prefix))
    return table


def row_of(steps: Steps, entry: Entry) -> Row:
    names = list(dict.fromkeys(entry.names))
    fixed = (name for name, arc in NAMED_ARCS.get(steps[:-1], {}).items() if arc == steps[-1])
    identifier = next(fixed, None) or next(iter(identifiers(names)), "")
    others = [name for name in names[1:] if name != identifier]
    arcs = [".".join(steps[:depth]) for depth in range(len(steps), 0, -1)]
    documents = FACTS["documents"]
    document = documents.get(arcs[0]) or entry.document
    document = document or next(filter(None, map(documents.get, arcs)))
    return Row(
        arcs[0], names[0], identifier, document, "yes" * entry.has_instances, "|".join(others)
    )


def _openssl(*arguments: str) -> bytes:
    return subprocess.run(["openssl", *arguments], capture_output=True, check=True).stdout


def _steps(oid: str) -> Steps:
    return tuple(oid.split("."))


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    table = gather(*map(Path, sys.argv[1:]))
    rows = [row_of(steps, table[steps]) for steps in sorted(table, key=tree_order)]
    lines = ["# Made by scripts/well_known.py.", "# " + "\t".join(Row._fields)]
    TABLE.write_text("\n".join([*lines, *map("\t".join, rows)]) + "\n", encoding="utf-8")
    print(f"Wrote {len(rows):,} OIDs to {TABLE}.")


if __name__ == "__main__":
    main()
