"""The well-known OIDs. scripts/well_known.py makes their table."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

from gateway.core.values import Record, Steps
from gateway.search.well_known import WellKnown

TABLE = Path(__file__).with_name("well_known.tsv")
DEFINED_IN = "defined-in"


class Row(NamedTuple):
    """A line of the table."""

    oid: str
    name: str
    identifier: str  # the arc's name in ASN.1 notation, if it has one
    document: str
    has_instances: str  # "yes" for a MIB's scalar or column
    other_names: str  # with | between them


@cache
def _rows() -> dict[Steps, Row]:
    lines = TABLE.read_text(encoding="utf-8").splitlines()
    rows = (Row(*line.split("\t")) for line in lines if not line.startswith("#"))
    return {tuple(row.oid.split(".")): row for row in rows}


@cache
def well_known_oids() -> WellKnown:
    return WellKnown(_rows(), _record, _names, has_words=lambda name: not is_qualified(name))


def is_qualified(name: str) -> bool:
    """Whether a name starts with its MIB module, as in IF-MIB::ifIndex."""
    return "::" in name


def has_instances(steps: Steps) -> bool:
    return steps in _rows() and bool(_rows()[steps].has_instances)


def _record(steps: Steps) -> Record:
    row = _rows()[steps]
    identifiers = [row.identifier] if row.identifier else None
    fields = {"name": row.name, "identifier": identifiers, DEFINED_IN: [row.document]}
    return Record(f"oid:{row.oid}", steps, {k: value for k, value in fields.items() if value})


def _names(steps: Steps) -> list[str]:
    row = _rows()[steps]
    return list(filter(None, (row.name, row.identifier, *row.other_names.split("|"))))
