"""gateway export: its branches, readers, files and templates."""

import json
import os
import sys

import pytest

from gateway.registry.engines.database import RegistryError
from gateway.service import ConfigError, load_exporters
from tests.exporting.samples import FORMATS, as_toml, hostile_branch, loaded
from tests.support.processes import run
from tests.support.sites import STAFF, Site

RECORDS = """
["oid:2.999"]
name = "Example"
["oid:2.999.1"]
name = "Build system"
identifier = ["buildSystem"]
["oid:2.999.1.1"]
name = "Nightly"
["oid:2.999.2"]
name = "Secret merger"
access = "hidden"
readers = ["staff"]
["oid:2.999.2.1"]
name = "Secret price"
["oid:2.999.3"]
name = "Secret product"
access = "redacted"
["oid:2.999.3.1"]
name = "Secret part"
["oid:2.999.10"]
name = "Nightly"
["oid:2.999.11"]
name = "Example"
["uuid:6ba7b810-9dad-11d1-80b4-00c04fd430c8"]
name = "A UUID"
"""
UUID = "uuid:6ba7b810-9dad-11d1-80b4-00c04fd430c8"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("site"), STAFF)
    site.load(RECORDS)
    return site


def listed(site, *arguments):
    lines = site.run("export", "--format", "jsonl", *arguments).stdout.splitlines()
    return [json.loads(line)["id"].removeprefix("oid:") for line in lines]


def refusal(site, *arguments):
    result = site.command("export", *arguments)
    assert result.exit_code != 0
    assert result.stdout == ""
    return result.stderr.splitlines()[-1]


@pytest.mark.parametrize("form", FORMATS)
def test_the_public_sees_nothing_that_is_protected(site, form):
    output = site.run("export", "--format", form).output
    assert "Nightly" in output
    assert "secret" not in output.lower()
    assert "999.2" not in output


def test_a_reader_sees_more_and_a_redacted_record_has_only_its_number(site):
    text = site.run("export", "--format", "c", "--under", "2.999", "--reader", "staff").stdout
    assert '#define OID_SECRET_MERGER_SECRET_PRICE "2.999.2.1"' in text
    assert '\n\n#define OID_EXAMPLE_3 "2.999.3"' in text
    assert "2.999.3.1" not in text


@pytest.mark.parametrize(
    "options", [("--format", "markdown"), ("--format", "csv", "--reader", "staff")]
)
def test_what_cannot_be_seen_is_refused_like_what_is_absent(site, options):
    for oid in (
        "2.999.3.1",
        "2.999.4",
        "2.5.4",
        *["2.999.2", "2.999.2.1"] * ("staff" not in options),
    ):
        said = refusal(site, *options, "--under", oid)
        assert said == f"Error: there are no records at or below oid:{oid}"


def test_a_hidden_name_is_unknown(site):
    hidden, absent = (refusal(site, "--format", "c", "--under", n) for n in ("Secret price", "Zzz"))
    assert hidden.replace("Secret price", "Zzz") == absent


@pytest.mark.parametrize(
    "spelling",
    [
        "urn:oid:2.999.1",
        ".2.999.1",
        "{joint-iso-itu-t 999 1}",
        "2 999 1",
        "buildSystem",
        "06 03 88 37 01",
    ],
)
def test_under_takes_any_spelling(site, spelling):
    assert listed(site, "--under", spelling) == ["2.999.1", "2.999.1.1"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--under", "Nightly"), "several identifiers: oid:2.999.1.1, oid:2.999.10"),
        (("--under", ""), "it is empty"),
        (("--under", "2.999.01"), "Invalid value for '--under': '2.999.01'"),
        (("--under", "2.999.4"), "there are no records at or below oid:2.999.4"),
        (("--under", UUID, "--format", "go"), f"holds only OIDs, and {UUID} is not one"),
        (("--format", "rust"), "'rust' is not one of 'toml', 'csv', 'jsonl', 'asn1'"),
        (("--format", "c", "--reader", "nobody"), "has no [readers.nobody]"),
        (("--format", "c", "--dataset", "records.toml"), "--dataset goes only with toml"),
        (("--reader", "staff", "--dataset", "records.toml"), "--dataset goes only with toml"),
        (("--from", "x", "--dataset", "records.toml"), "which --from does not read"),
        (("--format", "c", "--module", "Acme"), "the format c has no use for --module"),
        (("--format", "csv", "--template", __file__), "the format csv has no template"),
        (("--template", sys.executable), "it is not UTF-8 text"),
    ],
)
def test_what_has_no_meaning_is_refused(site, arguments, message):
    assert message in refusal(site, *arguments)


def test_a_whole_branch_keeps_its_protected_records(site):
    assert site.records("--under", "2.999.2")["oid:2.999.2"]["access"] == "hidden"
    assert listed(site, "--under", UUID, "--dataset", "records.toml") == [UUID]


def test_a_branch_that_loses_its_protection_is_warned_of(site):
    assert "oid:2.999.2 protects this branch" in site.run("export", "--under", "2.999.2.1").stderr
    assert site.run("export", "--under", "2.999.2").stderr == ""


def test_a_branch_has_only_its_own_numbers_that_were_given_out(tmp_path):
    site = Site(tmp_path)
    site.load(as_toml({"2.999.1.1": {}, "2.999.2.1": {}, "2.999.3": {}}))
    site.load(as_toml({"2.999.3": {}}), "--force")
    assert listed(site, "--under", "2.999.1") == ["2.999.1.1"]


def test_a_branch_has_only_its_own_reserved_names(tmp_path):
    site = Site(tmp_path)
    tops = '["xri://="]\n["xri://@"]\n'
    site.load(tops + '["xri://=gone"]\n["xri://@gone"]\n')
    site.load(tops, "--force")
    assert listed(site, "--under", "xri://=") == ["xri://=", "xri://=gone"]


def test_a_record_for_the_top_of_the_tree_is_no_oid(tmp_path):
    site = Site(tmp_path)
    site.load(as_toml({"": {"name": "Top"}, "2.999": {"name": "Example"}}))
    assert site.run("export", "--format", "ldap").stdout.count("objectidentifier") == 1


def test_a_native_format_shows_what_a_reader_sees(site):
    seen = site.records("--reader", "staff")
    assert seen["oid:2.999.2"] == {"name": "Secret merger"}
    assert seen["oid:2.999.3"] == {"access": "redacted"}
    assert "oid:2.999.3.1" not in seen
    assert UUID in seen


@pytest.mark.parametrize("form", ["toml", "mib"])
def test_files_are_exported_without_a_registry(site, tmp_path, form):
    bare = Site(tmp_path, STAFF)
    text = bare.run("export", "--format", form, "--from", site.folder / "records.toml").stdout
    assert text == site.run("export", "--format", form).stdout
    assert not (tmp_path / "registry.db").exists()


def test_a_clash_is_warned_of_on_standard_error(site):
    said = site.run("export", "--format", "go", "--under", "2.999").stderr
    assert said == "Warning: 2.999.11 is called Example11, since Example is taken by 2.999\n"


def with_template(site, text, *arguments):
    (path := site.folder / "own.j2").write_text(text)
    return site.command("export", "--under", "2.999.1", "--template", path, *arguments)


def test_a_template_gets_the_symbols_and_filters_of_a_format(site):
    text = "{% for n in branch %}{{ n.symbol }}={{ n.arcs[-1] }} {% endfor %}"
    assert with_template(site, text).stdout == "buildSystem=1 nightly=1 "
    in_c = with_template(site, text + "{{ '*/' | text }}", "--format", "c")
    assert in_c.stdout == "OID_BUILD_SYSTEM=1 OID_NIGHTLY=1 * /"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{% for %}", "Expected an expression"),
        ("{{ branch.nmae }}", "has no attribute 'nmae'"),
        ("{{ 1 // 0 }}", "by zero"),
        ("{{ branch._view }}", "is unsafe"),
        ("{% for n in branch %}{{ n._fields }}{% endfor %}", "is unsafe"),
        ("{{ branch.survey.__globals__ }}", "is unsafe"),
        ("{% include 'records.toml' %}", "it cannot read other files"),
        ("{{ [1, 2] | random }}", "No filter named 'random'"),
    ],
)
def test_a_faulty_template_is_refused_with_its_line(site, text, cause):
    result = with_template(site, f"fine\n{text}")
    assert result.exit_code == 1
    assert result.stderr.startswith("Error: line 2 of the template: ")
    assert cause in result.stderr


def test_a_fault_of_the_registry_is_not_blamed_on_the_template(site, monkeypatch):
    def branch(*_):
        yield ("2", "999", "1"), {}
        raise RegistryError("the disk is gone")

    monkeypatch.setattr("gateway.registry.reading.snapshot.SqlSnapshot.branch", branch)
    said = with_template(site, "{% for n in branch %}{% endfor %}").stderr
    assert said.endswith("registry.db: the disk is gone\n")


def test_two_formats_cannot_share_a_name(monkeypatch):
    twice = [loaded()[0]["c"]] * 2
    monkeypatch.setattr("gateway.service.load_plugins", lambda *_: twice)
    with pytest.raises(ConfigError, match="format 'c' is taken"):
        load_exporters()


def test_only_a_template_loads_jinja_and_no_run_differs(tmp_path):
    site = Site(tmp_path)
    site.load(as_toml(hostile_branch()))
    script = "import atexit, sys; atexit.register(lambda: print('jinja2' in sys.modules, end=''))\n"
    script += "from gateway.cli.main import main; main()"
    export = (sys.executable, "-c", script, "export", "--config", site.config, "--format")
    elsewhere = {**os.environ, "LC_ALL": "C", "TZ": "Asia/Tokyo"}
    assert run(*export, "toml").stdout.endswith("False")
    here = site.run("export", "--format", "mib").stdout
    assert run(*export, "mib", env=elsewhere).stdout == here + "True"


def test_add_can_print_the_plain_oid(tmp_path):
    site = Site(tmp_path)
    site.load(as_toml({"2.999": {}}))
    assert site.run("add", "2.999", "--plain").stdout == "2.999.1\n"
    assert site.run("add", "2.999").stdout == "oid:2.999.2\n"
