"""Writing records out in forms that import back."""

import csv
import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import chain
from typing import Any, NamedTuple, TextIO

import msgspec

from gateway.core.interfaces import Snapshot
from gateway.core.namespace import Namespace, Namespaces
from gateway.core.text import escaped_controls
from gateway.core.values import Fields, Readers, Steps
from gateway.core.view import View
from gateway.importing.native import GIVEN_OUT
from gateway.records.fields import LEARNT
from gateway.records.guards import PUBLIC
from gateway.records.patches import with_value
from gateway.records.schema import Schema
from gateway.registry.changes.allocation import used_without_record
from gateway.registry.datasets import dataset_rows, served_records
from gateway.registry.engines.database import Database, RegistryError
from gateway.registry.keys import decode_steps, encode_key, namespace_of
from gateway.registry.layers import EDITS, decode
from gateway.registry.ledger import Ledgers

Rows = Iterator[tuple[str, dict[str, Any]]]  # each record's identifier and fields
Records = Callable[[], Rows]

# Marks the header of our own CSV, whose cells are escaped; see `_cell`.
ID_COLUMN = "gateway-id"
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


class Under(NamedTuple):
    """The top of a branch."""

    namespace: Namespace
    steps: Steps


def write_records(
    database: Database,
    namespaces: Namespaces,
    dataset: int | None,
    form: str,
    out: TextIO,
    under: Under | None = None,
) -> bool:
    """Write one dataset or, with None, the records that are served.

    What is reserved for removed records belongs to no dataset, so it goes with any that has
    records of its namespace. If `under` is empty, nothing is written and False is returned.
    """

    ledgers = Ledgers(database)
    top = encode_key(under.namespace.name, under.steps) if under else b""

    @cache
    def reserved(namespace: str) -> dict[Steps, Fields]:
        assigner = namespaces[namespace].assigner
        return assigner.reserved(ledgers[namespace]) if assigner else {}

    def records() -> Rows:
        present = set(namespaces) if dataset is None else set()
        for key, own in _rows(database, namespaces, dataset):
            if not key.startswith(top):
                continue
            if (name := namespace_of(key)) not in namespaces:
                raise RegistryError(f"it holds {name} records, whose plugin is missing")
            present.add(name)
            namespace, steps = namespaces[name], decode_steps(key)
            more = reserved(name).get(steps, {})
            if LEARNT in own:
                own = _with_learnt(own, namespace.schema)
            if namespace.assigner:
                own = namespace.assigner.exported(steps, own, ledgers[name])
            yield namespace.format(steps), {**own, **more}
        for name in sorted(present):
            for steps, fields in reserved(name).items():
                if "removed" in fields and encode_key(name, steps).startswith(top):
                    yield namespaces[name].format(steps), dict(fields)

    def used() -> Rows:
        return _used(database, namespaces, top) if dataset is None else iter(())

    if under and not any(chain(records(), used())):
        return False
    FORMATS[form](records, used, out)
    return True


def write_seen(
    snapshot: Snapshot, branches: Sequence[Under], readers: Readers, form: str, out: TextIO
) -> bool:
    """Write what these readers see. If that is nothing, write nothing and return False."""

    def records() -> Rows:
        for namespace, steps in branches:
            for record in View(snapshot, namespace, readers).branch(steps):
                mark = {"access": "redacted"} if record.redacted else {}
                yield record.identifier, {**record.fields, **mark}

    if not any(records()):
        return False
    FORMATS[form](records, lambda: iter(()), out)
    return True


def _rows(
    database: Database, namespaces: Namespaces, dataset: int | None
) -> Iterator[tuple[bytes, Fields]]:
    if dataset in (None, EDITS):  # an edit is a patch, and no file could hold that
        return served_records(database, namespaces, dataset)
    return ((key, decode(body)) for key, (body, _) in dataset_rows(database, dataset or 0))


def _used(database: Database, namespaces: Namespaces, top: bytes) -> Rows:
    """Yield what has been given out and has no record. An assigner lists its namespace's itself."""
    for key, name, guard in used_without_record(database):
        namespace = namespaces.get(namespace_of(key))
        if namespace is not None and namespace.assigner is None and key.startswith(top):
            fields: dict[str, Any] = {"removed": True, **({"name": name} if name else {})}
            if name and guard != PUBLIC:
                fields["access"] = "hidden"
            yield namespace.format(decode_steps(key)), fields


def _with_learnt(fields: Fields, schema: Schema) -> Fields:
    untrusted = schema.untrusted(fields)
    is_all = untrusted and untrusted >= {address.text for address in schema.addresses(fields)}
    return with_value(fields, LEARNT, True if is_all else sorted(untrusted) or None)


def _json(value: Any) -> str:
    """Return JSON whose characters can neither steer a terminal nor reorder its text."""
    return escaped_controls(json.dumps(value, ensure_ascii=False))


def _toml(records: Records, used: Records, out: TextIO) -> None:
    for identifier, fields in records():
        out.write(f"[{_toml_value(identifier)}]\n")
        out.writelines(f"{toml_pair(name, value)}\n" for name, value in fields.items())
        out.write("\n")
    for identifier, fields in used():
        out.write(f"{GIVEN_OUT}{toml_pair(identifier, fields)}\n")


def toml_pair(name: str, value: Any) -> str:
    return f"{name if _BARE_KEY.fullmatch(name) else _toml_value(name)} = {_toml_value(value)}"


def _toml_value(value: Any) -> str:
    """All inline. tomli-w moves nested tables to the end, and the order of fields has meaning."""
    if isinstance(value, dict):
        return f"{{ {', '.join(toml_pair(*pair) for pair in value.items())} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml_value, value))}]"
    return _json(value)  # its scalars are TOML's too


def _json_lines(records: Records, used: Records, out: TextIO) -> None:
    for identifier, fields in chain(records(), used()):
        line = msgspec.json.encode({"id": identifier, "fields": fields}).decode()
        out.write(escaped_controls(line) + "\n")


def _csv(records: Records, used: Records, out: TextIO) -> None:
    columns = list({name: None for _, fields in chain(records(), used()) for name in fields})
    # Without the mark, Excel takes UTF-8 for a legacy code page.
    out.write("\ufeff")
    # Quoting every cell keeps it whole in a spreadsheet that splits at semicolons or tabs.
    table = csv.writer(out, quoting=csv.QUOTE_ALL)
    table.writerow([ID_COLUMN, *columns])
    for identifier, fields in chain(records(), used()):
        table.writerow([identifier, *(_cell(fields[n]) if n in fields else "" for n in columns)])


def _cell(value: Any) -> str:
    """Plain words stand as they are. All else is `json:` and JSON, which is never a formula."""
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], str):
        value = value[0]
    if isinstance(value, str) and value[:1].isalpha() and not value.startswith("json:"):
        if value.isprintable() and value == value.strip() and ";" not in value:
            return value
    # A spreadsheet that splits at semicolons would start a new cell after one.
    return "json:" + _json(value).replace(";", "\\u003b")


FORMATS: dict[str, Callable[[Records, Records, TextIO], None]] = {
    "toml": _toml,
    "csv": _csv,
    "jsonl": _json_lines,
}
