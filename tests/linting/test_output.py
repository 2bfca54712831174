import json
import re

from gateway.linting.kinds import KINDS
from tests.support import needs

ODD = 'OID,Name\n2.999.1,One\n2.999.1,"\x1b[2J 5% ##[error]x\n::stop-commands::y"\n'


def test_text_can_steer_neither_a_terminal_nor_a_runner(folder):
    folder.write({" ::warning::\x1b\n.csv": ODD})
    (line,) = folder.run(" ::warning::\x1b\n.csv").stdout.splitlines()
    assert line.startswith("./ ::warning::")
    assert line.isprintable()
    assert "##[" not in line


def test_json_keeps_what_it_escapes(folder):
    folder.write({"a.csv": ODD})
    printed = folder.run("a.csv", "--format", "json").stdout
    assert "##[" not in printed
    assert "##[error]" in json.loads(printed)["message"]


def test_an_annotation_is_escaped_and_has_its_path_from_the_root(folder, monkeypatch):
    name = "a,b:c%\n.csv"
    folder.commit({f"sub/{name}": "OID,Name\n2.999.1,One\n2.999.1,5%\n"})
    monkeypatch.chdir("sub")
    assert folder.run(name, "--format", "github").stdout == (
        "::error file=sub/a%2Cb%3Ac%25%0A.csv,line=3,title=clash::"
        "oid:2.999.1 is '5%25' here and 'One' at a,b:c%25%0A.csv:2\n"
    )


def test_the_manual_lists_every_kind():
    page = (needs.ROOT / "docs/lint.md").read_text()
    assert tuple(re.findall(r"^\| `([a-z0-9-]+)` \|", page, re.M)) == KINDS
