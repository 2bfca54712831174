"""Each format is given to the real tool, which must give back the right OID for every symbol."""

import os
import re
import runpy
import warnings
from pathlib import Path
from types import ModuleType

import pytest

from gateway.parsing.der import decode_oid, elements
from tests.exporting.samples import ACME, UUID, exported, hostile_branch, scattered, symbols
from tests.support import needs
from tests.support.processes import run

RECORDS = hostile_branch() | scattered()
RETIRED = {oid for oid, fields in RECORDS.items() if "attribute" in fields}
UNENCODABLE = {"0", "1.40.1"}
OVER_32_BITS = {UUID, f"{UUID}.1", f"{ACME}.{2**32 - 1}"}


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, "utf-8")


def succeed(program, *arguments, **variables):
    result = run(needs.program(str(program)), *arguments, env={**os.environ, **variables})
    assert result.returncode == 0, result.stderr + result.stdout
    return result


def expected(form, omitted=frozenset(), records=RECORDS):
    """Return the OID that each symbol must have."""
    named = symbols(form, records)
    wanted = {symbol: oid for oid, symbol in named.items()}
    assert set(wanted.values()) == records.keys() - omitted
    return wanted


def pairs(text):
    return dict(map(str.split, text.splitlines()))


def test_openssl_encodes_each_name_as_its_oid():
    wanted = expected("openssl", UNENCODABLE | {"2.5.4.3"})
    save("oids.cnf", exported("openssl", RECORDS))
    save("main.cnf", "openssl_conf = init\nconfig_diagnostics = 1\n[init]\n.include oids.cnf\n")
    members = "".join(f"m{n} = OID:{symbol}\n" for n, symbol in enumerate(wanted))
    save("list.cnf", f"asn1 = SEQUENCE:all\n[all]\n{members}")
    succeed("openssl", "asn1parse", "-genconf", "list.cnf", "-out", "der", OPENSSL_CONF="main.cnf")
    ((_, sequence),) = elements(Path("der").read_bytes())
    assert [".".join(decode_oid(each)) for _, each in elements(sequence)] == list(wanted.values())


def test_openssl_req_takes_the_file_at_the_top_of_its_configuration():
    save("oids.cnf", exported("openssl", RECORDS, ACME))
    save(
        "req.cnf",
        ".include oids.cnf\nwho = Someone\n[req]\nprompt = no\ndistinguished_name = dn\n"
        "[dn]\nacmeUserId = $who\n",
    )
    options = ("-newkey", "ed25519", "-nodes", "-keyout", "key", "-out", "csr")
    succeed("openssl", "req", "-new", "-config", "req.cnf", *options)
    subject = succeed("openssl", "req", "-in", "csr", "-noout", "-subject").stdout
    assert subject.replace(" ", "") == f"subject={ACME}.3=Someone\n"


def test_slaptest_reads_each_macro_as_its_oid():
    files = needs.peer("files")
    wanted = expected("ldap")
    save("oids.schema", exported("ldap", RECORDS))
    syntax = "SYNTAX 1.3.6.1.4.1.1466.115.121.1.15"
    uses = [f"attributetype ( {s}:777 NAME 'use{n}' {syntax} )" for n, s in enumerate(wanted)]
    save("slapd.conf", "\n".join(["include oids.schema", *uses, "database monitor", ""]))
    libraries = ":".join(map(str, (files / "usr/lib").glob("*-linux-gnu")))
    os.mkdir("out")
    succeed(files / "usr/sbin/slaptest", "-f", "slapd.conf", "-F", "out", LD_LIBRARY_PATH=libraries)
    ldif = Path("out/cn=config/cn=schema/cn={0}oids.ldif").read_text().replace("\n ", "")
    assert dict(re.findall(r"^olcObjectIdentifier: \{\d+\}(\S+) (\S+)", ldif, re.M)) == wanted


def save_mib(records, under=""):
    for path in needs.peer("erlang-snmp").glob("**/mibs/SNMPv2-*.mib"):
        save(f"mibs/{path.stem}", path.read_text())
    save("mibs/ACME-MIB", exported("mib", records, under, module="ACME-MIB"))


def smilint(level):
    options = ("-c", os.devnull, "-m", "-l", level, "-i", "namelength-32")
    said = succeed("smilint", *options, "mibs/ACME-MIB", SMIPATH="mibs")
    return [line for line in said.stderr.splitlines() if "ACME-MIB" in line]


def test_net_snmp_and_libsmi_read_each_descriptor_as_its_oid():
    wanted = expected("mib", UNENCODABLE | OVER_32_BITS)
    save_mib(RECORDS)
    assert smilint(3) == []
    signed = {symbol: oid for symbol, oid in wanted.items() if oid != f"{ACME}.{2**32 - 2}"}
    names = [f"ACME-MIB::{symbol}" for symbol in signed]
    translated = succeed("snmptranslate", "-M", "mibs", "-m", "ACME-MIB", "-On", *names)
    assert "ACME-MIB" not in translated.stderr
    assert translated.stdout.split() == [f".{oid}" for oid in signed.values()]
    options = ("-c", os.devnull, "-f", "identifiers", "mibs/ACME-MIB")
    dumped = succeed("smidump", *options, SMIPATH="mibs").stdout
    assert dict(re.findall(r"^ACME-MIB +(\w+) +node +(\S+)", dumped, re.M)) == wanted


@pytest.mark.parametrize("size", [1, 3])
def test_an_ordinary_mib_passes_smilint_at_its_strictest(size):
    records = {
        ACME: {"name": "Acme", "ra": "Acme Ltd"},
        f"{ACME}.1": {"name": "Products"},
        f"{ACME}.1.1": {"name": "Old router", "attribute": ["retired"]},
    }
    save_mib(dict(list(records.items())[:size]), ACME)
    assert smilint(9) == []


def test_asn1c_reads_each_value_as_its_oid():
    # asn1c has no integers of 128 bits.
    records = {oid: fields for oid, fields in RECORDS.items() if not oid.startswith(UUID)}
    wanted = expected("asn1", UNENCODABLE, records)
    save("oids.asn1", exported("asn1", records))
    printed = succeed("asn1c", "-E", "-F", "oids.asn1")
    assert printed.stderr == ""
    found = {}
    assignment = re.compile(r"^(\S+) OBJECT IDENTIFIER ::= \{(.*?)\}", re.M | re.S)
    for symbol, value in assignment.findall(printed.stdout):
        found[symbol] = ".".join(found.get(arc, arc) for arc in value.split())
    assert found == wanted


def test_python_has_each_constant_and_warns_of_the_retired():
    wanted, module = expected("python"), ModuleType("oids")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        exec(compile(exported("python", RECORDS).encode(), "oids.py", "exec"), vars(module))
    with pytest.warns(DeprecationWarning) as caught:
        assert {symbol: getattr(module, symbol) for symbol in wanted} == wanted
    assert {wanted[str(each.message).partition(":")[0]] for each in caught} == RETIRED
    assert not hasattr(module, "evil")


def test_python_without_retired_oids_is_only_constants():
    save("oids.py", exported("python", scattered()))
    names = {name for name in runpy.run_path("oids.py") if not name.startswith("__")}
    assert names == {"typing", *symbols("python", scattered()).values()}


def test_gcc_has_each_macro_and_warns_of_the_retired():
    wanted = expected("c")
    save("oids.h", exported("c", RECORDS))
    headers = '#include <errno.h>\n#include "oids.h"\n#include <stdio.h>\n#include "oids.h"\n'
    strict = ("-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wbidi-chars=any")
    save("unused.c", f"{headers}float evil;\n")
    succeed("gcc", *strict, "-Werror", "-fsyntax-only", "unused.c")
    uses = "".join(f'puts("{symbol} " {symbol});\n' for symbol in wanted)
    save("main.c", f"{headers}int main(void) {{\n{uses}return 0; }}\n")
    said = succeed("gcc", *strict, "main.c", "-o", "main").stderr
    assert pairs(run("./main").stdout) == wanted
    assert {wanted[name] for name in re.findall(r"warning: (\w+)", said)} == RETIRED


def test_go_has_each_value_and_gofmt_changes_nothing():
    wanted = expected("go")
    text = exported("go", RECORDS)
    save("oids/oids.go", text)
    save("uuids/oids.go", exported("go", RECORDS, UUID, module="uuids"))
    save("go.mod", "module example\n")
    uses = "".join(f'fmt.Println("{symbol}", oids.{symbol})\n' for symbol in wanted)
    imports = 'import ("fmt"; "example/oids"; _ "example/uuids")'
    save("main.go", f"package main\n{imports}\nfunc main() {{\n{uses}}}\n")
    assert succeed("gofmt", "-d", "oids", "uuids").stdout == ""
    offline = {"GOCACHE": os.path.abspath("cache"), "GOPROXY": "off", "GOTOOLCHAIN": "local"}
    assert pairs(succeed("go", "run", ".", **offline).stdout) == wanted
    deprecated = re.findall(r"^// Deprecated: .*\nvar (\w+)", text, re.M)
    assert {wanted[name] for name in deprecated} == RETIRED


LISTER = """
class Main {
    public static void main(String[] arguments) throws Exception {
        StringBuilder out = new StringBuilder("first " + org.example.Oids.%s + "\\n");
        for (java.lang.reflect.Field field : org.example.Oids.class.getFields()) {
            field.setAccessible(true);
            String mark = field.isAnnotationPresent(Deprecated.class) ? "!" : "";
            out.append(field.getName() + " " + field.get(null) + mark + "\\n");
        }
        System.out.print(out);
    }
}
"""
QUICK_JVM = ("-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")


def java_constants(records, symbol, *options):
    save("Oids.java", exported("java", records, module="org.example.Oids"))
    save("Main.java", LISTER % symbol)
    quick = [f"-J{option}" for option in QUICK_JVM]
    succeed("javac", *quick, *options, "-encoding", "ascii", "-d", ".", "Oids.java", "Main.java")
    return pairs(succeed("java", *QUICK_JVM, "-cp", ".", "Main").stdout)


def test_javac_has_each_constant_and_deprecates_the_retired():
    wanted = {s: oid + "!" if oid in RETIRED else oid for s, oid in expected("java").items()}
    strict = ("-Xlint:all", "-Xdoclint:all,-missing", "-Werror")
    assert java_constants(RECORDS, "ACME", *strict) == {"first": ACME, **wanted}


def test_javac_takes_more_constants_than_one_class_can_hold():
    records = {f"2.999.{n}": {} for n in range(22_000)}
    wanted = {f"OID_{oid.replace('.', '_')}": oid for oid in records}
    assert java_constants(records, "OID_2_999_21999") == {"first": "2.999.21999", **wanted}
