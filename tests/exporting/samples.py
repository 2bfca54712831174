"""Records that are hard to export, and a way to export records without a registry."""

from functools import cache

import tomli_w

from gateway import Branch
from gateway.core.values import Record, tree_order
from gateway.exporting.own_template import OwnTemplate
from gateway.exporting.rendering import render
from gateway.service import load_config, load_exporters, load_namespaces

ACME = "1.3.6.1.4.1.32473"
UUID = "2.25.329800735698586629295641978511506172918"
WITH_SYMBOLS = ("openssl", "ldap", "mib", "asn1", "python", "c", "go", "java")
FORMATS = ("markdown", "table", *WITH_SYMBOLS)

# Each tries to end its comment or string, to define `evil`, or to swallow the next line.
HOSTILE = [
    "ends in a backslash \\",
    "ends in two \\\\",
    "a trigraph ??/",
    "*/ int evil; /* and /*/ and *\\\n/",
    "\\u002a\\u002f int evil; \\u000a \\user",
    "$ENV::HOME ${evil} $(evil) # not a comment",
    "-- evil OBJECT IDENTIFIER ::= { 2 999 666 } --- -",
    '" ::= { iso 666 } evil OBJECT-IDENTITY DESCRIPTION "',
    "one\nevil = 2.999.666\r\nobjectidentifier evil 2.999.666\u2028\x85\x0c.include /none",
    "\"\"\" ''' `` '' \\N{x} \\x",
    "\u202eright to left\u2066 \u200f\ufeff \x1b[31mred\x07 \x00 \x9b",
    "<script>alert(1)</script> [a](http://x.example) ![b](c) *d* _e_ `f` | g ~~h~~ &amp;",
    "=cmd|' /C calc'!A0;=1+1",
    "@deprecated {@link evil} {{ 7 * 7 }} {% raw %}",
    "+build ignore",
    "go:build ignore",
    "-*- coding: utf-7 -*- +AAo-evil = 1",
    "Größe der Übung, Łódź",
    "证书策略 😀",
    "3Com",
    "long " * 400,
    "x" * 3000,
]
# Keywords and built-in names of one target or another.
TAKEN = (
    "class type func EOF NULL linux errno None String Oids asn1 typing iso enterprises index status"
    " end current obsolete optional commonName CN RSA-SHA256 OLcfgAt olmAttributes itu-t retired"
)


def hostile_branch():
    records = {ACME: {"name": "Acme", "ra": 'Acme "Ltd" \\', "updated": "2024-05"}}
    for number, text in enumerate(HOSTILE, 1):
        records[f"{ACME}.1.{number}"] = {"name": text, "description": text, "ra": text}
        records[f"{ACME}.2.{number}"] = {
            "description": text,
            "attribute": ["retired"],
            "successor": [text],
        }
    for number, name in enumerate(TAKEN.split(), 1):
        records[f"2.999.{100 + number}"] = {"name": name}  # no parent lends them a prefix
    return records | {
        f"{ACME}.3": {"name": "Users", "identifier": ["acmeUserId"]},
        f"{ACME}.3.0": {},
        f"{ACME}.4": {"name": "ACME_USER_ID"},
        f"{ACME}.5": {"name": "acme-user-id"},
        f"{ACME}.6": {"name": "acmeUserID"},
        f"{ACME}.7": {"name": "Old", "attribute": ["retired"]},
        f"{ACME}.8.0.0.1": {"name": "After a gap"},
        f"{ACME}.{2**31 - 1}": {"name": "Largest int"},
        f"{ACME}.{2**32 - 2}": {"name": "Largest in SNMP"},
        f"{ACME}.{2**32 - 1}": {"name": "Too large"},
    }


def scattered():
    """Roots outside enterprises, and OIDs that some target cannot hold."""
    oids = f"0.9.2342.7 0 1.2.276.0.76 1.2.276.0.76.4 1.40.1 2.5.4.3 2.10 {UUID} {UUID}.1 2.999.1"
    return {oid: {"name": f"Place {chr(65 + n)}"} for n, oid in enumerate(oids.split())}


def as_toml(records):
    return tomli_w.dumps({f"oid:{oid}": fields for oid, fields in records.items()})


class _Listed:
    def __init__(self, records):
        found = (Record(f"oid:{o}", _steps(o), fields) for o, fields in records.items())
        self._records = sorted(found, key=lambda record: tree_order(record.steps))

    def branch(self, under):
        return (record for record in self._records if record.steps[: len(under)] == under)


@cache
def loaded():
    return load_exporters(), load_namespaces(load_config(None))["oid"]


def chunks(form, records, under="", template=None, warn=lambda _: None, module=""):
    exporters, namespace = loaded()
    exporter = exporters[form] if template is None else OwnTemplate(template, exporters.get(form))
    return render(exporter, namespace, _Listed(records), _steps(under), warn, module)


def exported(*arguments, **options):
    return "".join(chunks(*arguments, **options))


def symbols(form, records, under="", warn=lambda _: None):
    """Return each exported OID's symbol."""
    exporters, namespace = loaded()
    branch = Branch(exporters[form], namespace, _Listed(records), _steps(under), warn, "")
    return {node.oid: node.symbol for node in branch}


def _steps(oid):
    return tuple(oid.split(".")) if oid else ()
