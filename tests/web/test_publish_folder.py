"""What publishing does, and never does, to its folder."""

import hashlib
import itertools
import os
import shutil
from contextlib import closing

import pytest

from gateway.publishing.folder import Folder
from gateway.publishing.manifest import CannotPublish
from gateway.publishing.update import update
from tests.support.sites import STAFF, Site
from tests.web.folders import contents

MANIFEST = ".gateway-manifest"
OLD = {"index.html": b"old", "oid/2.1/index.html": b"kept", "oid/2.2/tree/index.html": b"gone"}
NEW = {"index.html": b"new", "oid/2.1/index.html": b"kept", "oid/2.3/index.html": b"added"}


@pytest.fixture
def out(tmp_path):
    update(tmp_path / "out", OLD.items())
    return tmp_path / "out"


def assert_refused(out, message, files=NEW):
    before = contents(out.parent)
    with pytest.raises(CannotPublish, match=message):
        update(out, files.items())
    assert contents(out.parent) == before


def test_pages_go_with_their_records_and_a_users_files_stay(tmp_path):
    site, out = Site(tmp_path / "site", STAFF), tmp_path / "out"
    own = dict.fromkeys(("CNAME", ".git/HEAD", "oid/2.9.3/notes.txt"), b"mine")
    for name, content in own.items():
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_bytes(content)
    site.load('["oid:2.9"]\n["oid:2.9.1"]\n["oid:2.9.2"]\nname = "Secret"\n["oid:2.9.3"]')
    site.run("publish", out)
    site.load('["oid:2.9"]\n["oid:2.9.1"]\n["oid:2.9.2"]\naccess = "hidden"', "--force")
    assert "2 removed" in site.run("publish", out).stdout
    site.run("publish", tmp_path / "fresh")
    assert contents(out) == contents(tmp_path / "fresh") | own
    assert not (out / "oid/2.9.2").exists()
    (out / "index.html").write_text("mine")
    refused = site.command("publish", out)
    assert refused.exit_code == 1
    assert refused.stderr.endswith("move it away or remove it. Nothing was changed.\n")


def test_unchanged_files_are_not_rewritten(out):
    for name in contents(out):
        os.utime(out / name, (0, 0))
    assert update(out, OLD.items()) == (0, 3, 0)
    assert {(out / name).stat().st_mtime for name in contents(out)} == {0}
    assert update(out, NEW.items()) == (2, 1, 1)
    assert (out / "oid/2.1/index.html").stat().st_mtime == 0


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("oid/2.3/index.html", "was not written by gateway publish"),
        ("index.html", "has been changed since"),
        ("oid/2.2/tree/index.html", "has been changed since"),
        ("oid/2.3", "is not a folder"),
        ("oid/2.3/index.html/inner", "is not a file"),
    ],
)
def test_a_users_file_is_neither_overwritten_nor_removed(out, name, message):
    (out / name).parent.mkdir(parents=True, exist_ok=True)
    (out / name).write_text("mine")
    assert_refused(out, message)


@pytest.mark.parametrize(
    "name", ["../index.html", "oid/../../index.html", "oid/../index.html", "CNAME", "{outside}"]
)
def test_a_manifest_can_name_only_a_file_of_a_site(out, name):
    outside = out.parent / "index.html"
    for path in (outside, out / "CNAME"):
        path.write_text("mine")
    with open(out / MANIFEST, "a") as manifest:
        manifest.write(f"{hashlib.sha256(b'mine').hexdigest()}  {name.format(outside=outside)}\n")
    assert_refused(out, f"line 5 of {MANIFEST}")


def test_a_plugins_format_cannot_name_another_file(out):
    assert_refused(out, "not a usable name", {"oid/2.1/export/../../../../x": b""})


@pytest.mark.parametrize(
    "name", ["oid", "oid/2.2/tree", "oid/2.2/tree/index.html", "index.html", MANIFEST]
)
def test_a_symbolic_link_is_not_followed(out, name):
    (out / name).rename(out.parent / "outside")
    (out / name).symlink_to(out.parent / "outside")
    assert_refused(out, f"{name} is a symbolic link")


def test_a_symbolic_link_in_place_of_the_staging_folder_is_not_emptied(out):
    shutil.copytree(out / "oid/2.1", out.parent / "outside")
    (out / ".gateway-staging").symlink_to(out.parent / "outside")
    assert_refused(out, "is a symbolic link")


def test_two_runs_do_not_share_a_folder(out):
    with closing(Folder(out)):
        assert_refused(out, "another gateway publish")


def test_a_failure_leaves_no_new_folder(tmp_path):
    with pytest.raises(CannotPublish):
        update(tmp_path / "out", [("index.html", b"a"), ("index.html", b"b")])
    assert list(tmp_path.iterdir()) == []


def test_a_file_that_a_power_cut_left_empty_is_written_again(out):
    (out / "index.html").write_bytes(b"")
    update(out, OLD.items())
    assert (out / "index.html").read_bytes() == b"old"


@pytest.mark.parametrize("following", [OLD, NEW], ids=["back", "on"])
def test_a_run_that_is_killed_at_any_step_is_mended(tmp_path, monkeypatch, following):
    """Once killed, a process changes nothing more: not even its clean-up runs."""
    monkeypatch.setattr(os, "fsync", lambda _descriptor: None)
    update(tmp_path / "fresh", following.items())
    expected = sorted(p.relative_to(tmp_path / "fresh") for p in (tmp_path / "fresh").rglob("*"))
    for steps in itertools.count():
        out, taken = tmp_path / str(steps), itertools.count()
        update(out, OLD.items())

        def mortal(function, taken=taken, steps=steps):
            def call(*arguments, **options):
                if next(taken) >= steps:
                    raise KeyboardInterrupt
                return function(*arguments, **options)

            return call

        try:
            with monkeypatch.context() as patch:
                for name in ("mkdir", "rename", "unlink", "rmdir"):
                    patch.setattr(os, name, mortal(getattr(os, name)))
                update(out, NEW.items())
            break
        except KeyboardInterrupt:
            update(out, following.items())
        assert contents(out) == contents(tmp_path / "fresh")
        assert sorted(path.relative_to(out) for path in out.rglob("*")) == expected
    assert steps > 10
