import os
import shutil
import subprocess
from pathlib import Path

import pytest
from openpyxl import Workbook

from gateway.linting.git import Repository

ONE, TWO = "OID,Name\n2.999.1,One\n", "OID,Name\n2.999.2,Two\n"
BOTH = ONE + "2.999.2,Two\n"
BASE = ("--base", "HEAD")


def test_nothing_is_written_and_no_configuration_is_read(folder, monkeypatch):
    folder.commit({"a.csv": BOTH, "gateway.toml": "not TOML"})
    folder.write({"a.csv": ONE})
    monkeypatch.setenv("GATEWAY_CONFIG", "gateway.toml")
    before = folder.contents()
    assert folder.places("a.csv", *BASE) == ["a.csv:3 removed"]
    assert folder.contents() == before


def test_paths_are_found_from_anywhere(folder, monkeypatch):
    folder.commit({"oids/a.csv": BOTH, "sub/x": ""})
    folder.write({"oids/a.csv": ONE})
    monkeypatch.chdir("sub")
    monkeypatch.setenv("GIT_DIR", str(folder.path / ".git"))  # as in a hook
    assert folder.places("../oids", *BASE) == ["../oids/a.csv:3 removed"]
    monkeypatch.chdir("/")
    path = folder.path / "oids/a.csv"
    assert folder.places(path, *BASE) == [f"{path}:3 removed"]


@pytest.mark.parametrize(
    ("gone", "named"),
    [
        ("x/b.csv", ["x/a.csv", "x/b.csv"]),
        ("x/deep/b.csv", ["x"]),
        ("x/b.csv", ["x/a.csv"]),
        ("y/a.csv", ["x/a.csv"]),
        ("y/b.csv", ["x/a.csv", "z/c.csv"]),
        ("y/b.csv", ["x", "z"]),
    ],
)
def test_a_deleted_file_counts(folder, gone, named):
    folder.commit({"x/a.csv": ONE, gone: TWO, "z/c.csv": ONE})
    folder.write({gone: None})
    shutil.rmtree("y", ignore_errors=True)
    assert folder.places(*named, *BASE) == [f"{gone}:2 removed"]


def test_a_deleted_file_elsewhere_does_not(folder):
    folder.commit({"x/a.csv": ONE, "tests/b.csv": TWO, "x/.old/c.csv": TWO})
    folder.commit({"x/notes.md": "# OIDs\n\n- 2.999.9 - Nine\n"})
    folder.write({"x/notes.md": None, "x/.old/c.csv": None})
    assert folder.places("x/a.csv", *BASE) == []
    folder.commit({"x/.old/c.csv": TWO})
    folder.write({"x/.old/c.csv": None})
    folder.write({"tests/b.csv": None, "x/new.csv": "OID,Name\n2.999.3,Three\n"})
    assert folder.places("x", *BASE) == []


def test_a_path_in_a_revision_cannot_lead_out_of_the_temporary_folder(folder):
    def git(*arguments, given=""):
        return subprocess.check_output(["git", *arguments], input=given, text=True).strip()

    folder.commit({"a.csv": ONE})
    blob = git("rev-parse", "HEAD:a.csv")
    inner = git("mktree", given=f"100644 blob {blob}\tb.csv\n")
    tree = git("mktree", given=f"100644 blob {blob}\ta.csv\n040000 tree {inner}\t..\n")
    commit = git(
        "-c", "user.name=A", "-c", "user.email=a@example.org", "commit-tree", tree, given="x"
    )
    assert list(Repository(folder.path).files(commit)) == [Path("a.csv")]


def test_what_a_sparse_checkout_lacks_is_not_deleted(folder):
    folder.commit({"x/a.csv": ONE, "x/b.csv": TWO})
    folder.git("update-index", "--skip-worktree", "x/b.csv")
    folder.write({"x/b.csv": None})
    assert folder.places("x", *BASE) == []


def test_a_file_is_followed_to_another_name_and_format(folder):
    folder.commit({"old/a.csv": BOTH})
    folder.write({"old/a.csv": None, "new/b.md": "# OIDs\n\n- 2.999.1 - One\n- 2.999.2 - Deux\n"})
    assert folder.places("new/b.md", *BASE) == ["new/b.md:4 redefined"]


def test_a_record_may_move_to_a_new_file(folder):
    folder.commit({"a.csv": BOTH})
    folder.write({"a.csv": ONE, "b.csv": TWO})
    assert folder.places("a.csv", "b.csv", *BASE) == []


def test_a_link_is_followed_within_the_revision(folder):
    folder.write({"real/a.csv": BOTH, "oids/b.csv": ONE})
    os.symlink("../real/a.csv", "oids/a.csv")
    folder.commit({})
    folder.write({"real/a.csv": ONE})
    assert folder.places("oids", *BASE) == ["oids/a.csv:3 removed"]


def test_a_workbook(folder):
    def save(name):
        book = Workbook()
        book.active.append(["OID", "Name"])
        book.active.append(["2.999.1", name])
        book.save("a.xlsx")

    save("Server")
    folder.commit({})
    save("Client")
    assert folder.places("a.xlsx", *BASE) == ["a.xlsx:2 redefined"]


def test_a_module_is_read_with_the_neighbours_that_it_had(folder):
    root = "ROOT-MIB DEFINITIONS ::= BEGIN\nours OBJECT IDENTIFIER ::= {{ enterprises {} }}\nEND\n"
    leaf = "A-MIB DEFINITIONS ::= BEGIN\nIMPORTS ours FROM ROOT-MIB;\nlab OBJECT IDENTIFIER ::= { ours 1 }\nEND\n"
    folder.commit({"ROOT-MIB": root.format(8), "A-MIB": leaf})
    folder.write({"ROOT-MIB": root.format(9)})
    assert folder.places("A-MIB", *BASE) == ["A-MIB:3 renumbered"]


def test_a_base_that_cannot_be_read_gets_a_note(folder):
    folder.commit({"a.json": '[{"oid": "2.999.1" "name": "One"}]'})
    folder.write({"a.json": '[{"oid": "2.999.1", "name": "One"}]'})
    result = folder.run("a.json", *BASE)
    assert result.exit_code == 0
    assert "a.json could not be read at HEAD" in result.stderr


def test_before_the_first_commit_all_is_new(folder):
    folder.git("init", "-q")
    folder.write({"a.csv": ONE})
    assert folder.places("a.csv", *BASE) == []


def refusal(folder, *arguments):
    result = folder.run(*arguments)
    assert result.exit_code == 2
    return result.stderr


def test_what_keeps_the_base_from_being_read_is_named(folder, monkeypatch):
    folder.write({"a.csv": ONE})
    assert "in no work tree of git" in refusal(folder, "a.csv", *BASE)
    folder.commit({"big.csv": "version https://git-lfs.github.com/spec/v1\n"})
    assert "git knows no commit mian" in refusal(folder, "a.csv", "--base", "mian")
    assert "expected a commit" in refusal(folder, "a.csv", "--base=--output=x")
    assert "expected a commit" in refusal(folder, "a.csv", "--base", "")
    assert "No such file" in refusal(folder, "never.csv", *BASE)
    assert "Git LFS" in refusal(folder, "big.csv", *BASE)
    folder.commit({"a.csv": BOTH})
    folder.git("clone", "-q", "--depth=1", folder.path.as_uri(), "shallow")
    assert "git fetch --unshallow" in refusal(folder, "shallow/a.csv", "--base", "HEAD~")
    assert "two repositories" in refusal(folder, "a.csv", "shallow/a.csv", *BASE)
    monkeypatch.setenv("PATH", "")
    assert "needs git" in refusal(folder, "a.csv", *BASE)
