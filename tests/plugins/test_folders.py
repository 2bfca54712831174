"""Which of a folder's files are read, --skip-bad, and files that would exhaust an import."""

import io
import os
import resource
import zipfile

import openpyxl
import pytest

from tests.support import needs
from tests.support.processes import BIN, run

P = "oid:1.3.6.1.4.1.32473"
MIB = "A DEFINITIONS ::= BEGIN\na OBJECT IDENTIFIER ::= { iso 3 6 1 4 1 32473 }\nEND\n"
OTHER = MIB.replace("32473", "1")


def folder_of(site, files):
    folder = site.folder / "folder"
    folder.mkdir()
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def test_what_lies_beside_mibs_neither_stops_nor_joins_them(site):
    beside = {
        "README": OTHER,
        "notes.md": f"- 2.999.1 - Lab\n\n```\n{OTHER}```",
        "fix": f"--- a\n+++ b\n@@ -1 +1 @@\n {OTHER}",
        "a.mib.orig": OTHER,
        "desktop.ini": "[.ShellClassInfo]\nlab = 2.999.2",
        "pyproject.toml": "[project]\nname = 'x'",
        "staff.csv": "Name,Room\nA,1.2",
    }
    stderr = site.run("import", folder_of(site, {"a.mib": MIB, **beside})).stderr
    assert list(site.records()) == [P]
    notes = [line for line in stderr.splitlines()[1:-1] if "read as mib" not in line]
    assert all(line.startswith("Note") and "skipped" in line for line in notes)


def test_a_folder_of_documents_is_read(site):
    files = {"README.md": "- 2.999.1 - Lab", "b.md": "# Nothing", "c.json": '{"2.999.2": "Kit"}'}
    site.run("import", folder_of(site, files))
    assert list(site.records()) == ["oid:2.999.1", "oid:2.999.2"]


def test_skip_bad_imports_the_rest_and_lists_all_that_it_leaves_out(site):
    rows = "".join(f"2.999.{n},{'2020' if n == 1 else 'never'}\n" for n in range(1, 41))
    folder = folder_of(
        site, {"a.mib": MIB, "b.csv": f"OID,Created\n{rows}x,\n", "c.toml": '["oid:2"]\na ='}
    )
    assert "--skip-bad imports the rest" in site.command("import", folder).stderr
    stderr = site.run("import", folder, "--skip-bad").stderr
    assert list(site.records()) == [P, "oid:2.999.1"]
    assert (stderr.count("Left out: "), "41 faulty parts left out" in stderr) == (41, True)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", '["oid:2.1"]\naccess = "hidden"\ncreated = "never"\n["oid:2.1.1"]'),
        ("a.toml", '["oid:2.1"]\naccess = "secret"\n["oid:2.1.1"]'),
        ("a.toml", '["oid:2.1"]\naccess = hidden\n["oid:2.1.1"]'),
        ("a.csv", "OID,Access,Created\n2.1,Hidden,never\n2.1.1,,"),
        ("a.csv", "OID,Access\n2.1,\n2.1,hidden\n2.1.1,"),
    ],
)
def test_skip_bad_does_not_leave_out_what_protects(site, name, text):
    result = site.try_import(text, "--skip-bad", name=name)
    assert (result.exit_code, "might publish what it protects" in result.stderr) == (1, True)


def changed_workbook(change):
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["OID"])
    book.active.append(["2.999"])
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
    return changed.getvalue()


HOSTILE = {
    "nested too deeply": ("a.toml", lambda: '["oid:2"]\na = ' + "[" * 2000 + "]" * 2000),
    "too many digits": ("a.toml", lambda: '["oid:2"]\na = ' + "1" * 5000),
    "over 100 parts": ("a.toml", lambda: '["oid:2"]\n' + "a." * 200_000 + "a = 1"),
    "not recognised": ("a", lambda: "\n" * 60_000 + "x"),
    "not valid YAML": ("a.yaml", lambda: "- oid: 2.999\n  a: " + "[" * 500_000),
    "contents are nested": ("a.json", lambda: '{"oid": "2.999", "a": ' + "[" * 500_000),
    "cannot be read to its end": ("a.html", lambda: "<div>" * 5000 + "<li>2.999.1 Lab"),
    "Excel's last": (
        "a.xlsx",
        lambda: changed_workbook(lambda x: x.replace(b'r="2"', b'r="2000000000"')),
    ),
    "out of all proportion": ("a.xlsx", lambda: changed_workbook(lambda x: x + b" " * (5 << 20))),
}


def limits():
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (25, 25))


@pytest.mark.parametrize("cause", HOSTILE)
def test_a_file_that_would_exhaust_the_import_is_refused(tmp_path, cause):
    name, make = HOSTILE[cause]
    content = make()
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    result = run(BIN / "gateway", "import", name, cwd=tmp_path, preexec_fn=limits)
    assert (result.returncode, "Traceback" in result.stderr) == (1, False)
    assert cause in result.stderr


@pytest.mark.parametrize("value", ["[" * 2000 + "]" * 2000, "1" * 5000], ids=["deep", "long"])
def test_nor_does_the_configuration_give_a_traceback(site, value):
    site.config.write_text(f"workers = {value}")
    assert "not valid TOML" in site.command("check").stderr


def test_blank_lines_before_a_file_do_not_hide_its_format(site):
    site.load("\n" * 200_000 + "OID,Name\n2.999.1,Lab", name="a")
    assert list(site.records()) == ["oid:2.999.1"]


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "own-arc-iana-layout.txt": {f"{P}.2": "Lab", f"{P}.9": "Software"},
        "mib-hides-owner": {P: "example"},
        "modify-delete.ldif": {"oid:2.999.2": "exNew"},
        "descr-oid.ldif": {f"{P}.1.1": "exA"},
        "active-directory.ldf": {f"{P}.1.1": "exBadge", f"{P}.2.1": "exPerson"},
        "comment-looks-like-header.schema": {"oid:2.999.1": "exA"},
        "id-and-policy-oid.csv": {"oid:2.999.1": "Lab", "oid:2.999.2": "Software"},
        "list.md": {
            f"{P}.1": "Certificate extensions",
            f"{P}.1.1": "Build commit",
            f"{P}.2": "Policies",
        },
    }.items(),
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_samples_that_stand_for_real_files(site, name, expected):
    site.run("import", needs.SAMPLES / "imports" / name)
    assert {oid: fields["name"] for oid, fields in site.records().items()} == expected


def test_a_folder_that_cannot_be_read_drops_nothing(site, monkeypatch):
    folder = folder_of(site, {"a.mib": MIB})
    (folder / "sub").mkdir()
    (folder / "sub" / "b.mib").write_text(OTHER)
    site.run("import", folder)
    before, scandir = site.records(), os.scandir

    # Permissions do not hold for root, who may run the tests.
    def refusing(path):
        if str(path) == str(folder / "sub"):
            raise PermissionError(13, "Permission denied", str(path))
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refusing)
    result = site.command("import", folder)
    assert result.exit_code == 1
    assert "sub: Permission denied" in result.stderr
    assert site.records() == before
    assert len(before) == 2
