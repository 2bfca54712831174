"""What the definition in a record tells, if it was imported from a MIB or an ASN.1 module."""

import re
from collections.abc import Sequence
from functools import lru_cache

from gateway.core.values import Fields, Record, Steps
from gateway.protocols.oidip.oid.well_known import has_instances

_HEAD = re.compile(r"-- ([A-Za-z][\w-]*+)\n([A-Za-z0-9][\w-]*+)\s")
_OBJECT_TYPE = re.compile(r"(?:-- \S++\n)?[\w-]++\s++OBJECT-TYPE\s")
_QUOTED = re.compile(r'"[^"]*+"|--.*')
_TABLE_OR_ROW = re.compile(r"\bSEQUENCE\s++OF\b|\b(?:INDEX|AUGMENTS)\s*+\{")


def qualified_name(fields: Fields) -> str | None:
    """Return the name with its module, such as IF-MIB::ifIndex, if the record has one."""
    definition = fields.get("information")
    head = _HEAD.match(definition) if isinstance(definition, str) else None
    return f"{head[1]}::{head[2]}" if head else None


def prose_of(fields: Fields) -> str | None:
    """The module and the quoted texts of a definition, without the keywords that all have."""
    definition = fields.get("information")
    if isinstance(definition, str) and (head := _HEAD.match(definition)):
        return " ".join([head[1], *definition.split('"')[1::2]])
    return None


def instance_of(chain: Sequence[Record], steps: Steps) -> Steps:
    """The arcs after the last record, if that is a scalar or a column."""
    record = chain[-1]
    definition = record.fields.get("information")
    is_object = _defines_object(definition) if isinstance(definition, str) else None
    if is_object is None:
        is_object = has_instances(record.steps) and not record.redacted
    return steps[len(record.steps) :] if is_object else ()


@lru_cache(maxsize=1024)
def _defines_object(definition: str) -> bool | None:
    """Whether it defines a scalar or a column; None if it is no OBJECT-TYPE."""
    if not _OBJECT_TYPE.match(definition):
        return None
    return not _TABLE_OR_ROW.search(_QUOTED.sub("", definition))
