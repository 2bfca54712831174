"""The bad day: nothing of another's is touched, no good copy is lost, and no number comes back."""

import os
import shutil
import socket
import sqlite3
import threading
from contextlib import closing, suppress
from pathlib import Path
from select import select

import pytest

from gateway.registry.keys import encode_key
from gateway.registry.recovery.backup import seal
from tests.support.engines import UNPRIVILEGED
from tests.support.processes import BIN, run, warm
from tests.support.registries import (
    execute,
    id_of,
    location_of,
    lose,
    opened,
    rows_of,
    settings_for,
    wreck_page,
)
from tests.support.sites import Site

RECORDS = '["oid:2.9"]\n["oid:2.9.1"]\nname = "One"\n'


@pytest.fixture
def saved(site, tmp_path):
    """A back-up, after which a record is hidden, a number is taken and an arc is granted."""
    site.load(RECORDS)
    site.run("backup", tmp_path / "saved")
    site.run("set", "2.9.1", "access=hidden")
    site.run("add", "2.9", "name=Lost")
    site.run("grant", "2.9.3", "pki")
    return tmp_path / "saved"


def next_number(site):
    return site.run("add", "2.9", "--dry-run").stdout.strip().rpartition(".")[2]


@pytest.mark.parametrize("table", ["documents", "records", "registry"])
def test_another_programs_table_is_never_touched(site, tmp_path, table):
    source = Site(tmp_path / "source")
    source.load(RECORDS)
    source.run("backup", tmp_path / "saved")
    with suppress(OSError):
        Path(location_of(site)).touch()
    execute(site, f"CREATE TABLE {table} (id INTEGER, title TEXT)")
    execute(site, f"INSERT INTO {table} VALUES (1, 'theirs')")
    attempts = [("check",), ("restore", tmp_path / "saved"), ("reindex",), ("set", "2.9")]
    for result in (site.command(*attempt) for attempt in attempts):
        assert result.exit_code == 1
        assert "another program's" in result.stderr
        assert "gateway restore" not in result.stderr
    assert rows_of(site) == ({} if table == "registry" else {table: [(1, "theirs")]})


def test_nor_one_that_has_taken_a_lost_tables_name(site, saved):
    execute(site, "DROP TABLE names")
    execute(site, "CREATE TABLE names (theirs TEXT)")
    for attempt in (("restore", saved), ("reindex",)):
        assert "another program's table is in the way (names)" in site.command(*attempt).stderr


def test_creating_a_registry_is_announced_once(site):
    assert "Created" not in site.load(RECORDS, "--dry-run").stderr
    assert site.load(RECORDS).stderr.count(f"with the id {id_of(site)}.") == 1
    assert "Created" not in site.load(RECORDS).stderr


def test_a_backup_of_a_rebuilt_registry_sets_the_good_one_aside(site, saved):
    good = saved.read_bytes()
    for name in ("saved.kept", "saved.kept.2"):
        lose(site)
        site.load('["oid:2.8"]')
        assert (
            f"another registry, so it is kept as {saved.parent / name}"
            in site.run("backup", saved).stderr
        )
    assert (saved.parent / "saved.kept").read_bytes() == good
    site.load('["oid:2.7"]')
    assert "Warning" not in site.run("backup", saved).stderr


def test_a_newer_backup_is_set_aside_though_the_change_numbers_have_caught_up(
    site, saved, tmp_path
):
    site.run("backup", tmp_path / "nightly")
    site.run("restore", saved)
    for number in range(5):
        site.run("set", "2.9", f"name={number}")
    assert "has changes that the registry lacks" in site.run("backup", tmp_path / "nightly").stderr


def test_a_pinned_id_holds_for_every_command(site, saved, location, tmp_path):
    other = Site(tmp_path / "other")
    other.load(RECORDS)
    other.run("backup", tmp_path / "foreign")
    ours, commands = (
        id_of(site),
        [
            ("check",),
            ("export",),
            ("set", "2.9"),
            ("search", "x"),
            ("reindex",),
            ("backup", tmp_path / "new"),
        ],
    )
    site.configure(settings_for(location) + f'registry.id = "{id_of(other)}"')
    for command in commands:
        assert f"registry.id names: its id is {ours}" in site.command(*command).stderr
    site.configure(settings_for(location) + f'registry.id = "{ours}"')
    assert (
        "not of the registry that registry.id names"
        in site.command("restore", tmp_path / "foreign").stderr
    )
    lose(site)
    for command in commands:
        assert "registry.id is set, but there is no registry" in site.command(*command).stderr
    site.run("restore", saved)
    site.run("check")


def test_init_pins_its_registry(processes):
    processes.command("init", "2.999", "--name", "Acme")
    (processes.folder / "registry.db").unlink()
    assert (
        "registry.id is set" in processes.command("add", "2.999", "--config", "gateway.toml").stderr
    )


HARM = {
    "none": None,
    "a stored table": "DROP TABLE assigned",
    "a derived table": "DROP TABLE names",
    "the format": "DROP TABLE registry",
    "the id": "DELETE FROM identity",
}


@pytest.mark.parametrize("harm", HARM)
def test_a_restore_compares_with_whatever_is_left(site, saved, harm):
    if HARM[harm]:
        execute(site, HARM[harm])
    before = rows_of(site)
    said = [site.run("restore", saved, "--dry-run").stderr]
    assert rows_of(site) == before
    said.append(site.run("restore", saved).stderr)
    for text in said:
        assert "oid:2.9.1 becomes PUBLIC" in text
        assert "could be compared" not in text
    assert next_number(site) == "4"
    assert "was dropped as 'Lost'" in site.run("set", "2.9.2", "name=Other").stderr
    site.run("check")


@pytest.mark.parametrize("harm", ["DROP TABLE records", "DELETE FROM records"])
def test_it_says_what_it_could_not_compare_and_still_keeps_the_numbers(site, saved, harm):
    site.run("add", "2.9")
    execute(site, harm)
    good = saved.read_bytes()
    for command in (("check",), ("backup", saved)):
        assert site.command(*command).exit_code == 1
    assert saved.read_bytes() == good
    assert (
        "not all of the old registry's records could be compared"
        in site.run("restore", saved).stderr
    )
    assert next_number(site) == "5"


def test_a_garbled_record_is_found_and_restored_over(site, saved):
    with opened(site) as database, database.writing():
        database.query(
            "UPDATE records SET body = $1 WHERE body = $2", (b'{"name"?"Lost"}', b'{"name":"Lost"}')
        )
    for command in (("check",), ("backup", saved)):
        assert "the record of oid:2.9.2 cannot be read" in site.command(*command).stderr
    assert "a record is garbled" in site.command("set", "2.9.2", "name=x").stderr
    said = site.run("restore", saved).stderr
    assert "oid:2.9.1 becomes PUBLIC" in said
    assert "records could be compared" in said


def test_a_restore_warns_of_records_and_grants_that_come_back(site, tmp_path):
    site.load(RECORDS + '["oid:2.8"]')
    site.run("grant", "2.9", "pki")
    site.run("backup", tmp_path / "saved")
    site.run("revoke", "2.9", "pki")
    site.load('["oid:2.9"]\naccess = "hidden"\n["oid:2.8"]\naccess = "hidden"')
    site.load('["oid:2.9"]\naccess = "hidden"')
    said = site.run("restore", tmp_path / "saved").stderr
    for warning in (
        "oid:2.9.1 becomes PUBLIC",
        "oid:2.8 becomes PUBLIC",
        "pki may edit oid:2.9 again",
    ):
        assert warning in said


@pytest.mark.parametrize("location", ["r.db"])
@pytest.mark.parametrize("harm", ["page", "cut"])
def test_a_damaged_file_is_salvaged_and_kept_and_its_owner_and_mode_stay(site, saved, harm):
    path = Path(location_of(site))
    path.chmod(0o640)
    if UNPRIVILEGED:
        os.chown(path, 65534, 65534)
    rights = path.stat()
    for kept in ("r.db.damaged", "r.db.damaged.2"):
        if harm == "page":
            wreck_page(site, "assigned")
        else:
            os.truncate(path, path.stat().st_size - 4096)
        damaged = path.read_bytes()
        said = site.run("restore", saved).stderr
        assert (site.folder / kept).read_bytes() == damaged
        assert ("oid:2.9.1 becomes PUBLIC" in said) is (kept == "r.db.damaged")
    now = path.stat()
    assert (now.st_mode, now.st_uid, now.st_gid) == (rights.st_mode, rights.st_uid, rights.st_gid)
    assert next_number(site) == "4"


def test_the_rows_beyond_a_damaged_page_are_salvaged(tmp_path):
    site, rows = (
        Site(tmp_path),
        "".join(f'["oid:2.9.{n}"]\nurl = "{n:0200}"\n' for n in range(1, 500)),
    )
    site.load(rows + '["oid:2.9.500"]')
    site.run("backup", tmp_path / "saved")
    site.run("set", "2.9.500", "access=hidden")
    path = tmp_path / "registry.db"
    whole = path.read_bytes()
    page = whole.index(b"%0200d" % 250) // 4096 * 4096
    path.write_bytes(whole[:page] + bytes(4096) + whole[page + 4096 :])
    said = site.run("restore", tmp_path / "saved").stderr
    assert "oid:2.9.500 becomes PUBLIC" in said
    assert "records could be compared" in said


@pytest.mark.parametrize("taking_back", [("undo",), ("revoke", "2.9.3", "pki")])
def test_an_arc_that_was_granted_is_not_given_out_again(site, saved, taking_back):
    site.run(*taking_back)
    assert next_number(site) == "4"
    assert "oid:2.9.3 was given out before" in site.run("set", "2.9.3", "name=Other").stderr


@pytest.mark.parametrize("form", ["toml", "jsonl", "csv"])
@pytest.mark.parametrize("is_granted", [False, True])
def test_a_whole_export_carries_the_numbers_that_were_used(tmp_path, form, is_granted):
    site, copy = Site(tmp_path / "site"), Site(tmp_path / "copy")
    site.load(RECORDS + '["oid:2.9.2"]\nname = "Gone"\naccess = "hidden"\n["iiidap:86.1"]')
    site.load(RECORDS)
    if is_granted:
        site.run("grant", "2.9.7", "pki")
    copy.load(site.run("export", "--format", form).stdout_bytes, name=f"all.{form}")
    assert copy.records() == {"oid:2.9": {}, "oid:2.9.1": {"name": "One"}}
    assert next_number(copy) == next_number(site)
    assert sorted(copy.run("export").stdout.splitlines()) == sorted(
        site.run("export").stdout.splitlines()
    )
    assert "was dropped as 'Gone'" in copy.run("set", "2.9.2", "name=Other").stderr


def test_a_backup_leaves_no_change_in_the_log(tmp_path, monkeypatch):
    site = Site(tmp_path)
    site.load(RECORDS)

    def edit_meanwhile(target):
        assert run(warm(), "set", "2.9", "name=Meanwhile", "--config", site.config).returncode == 0
        seal(target)

    monkeypatch.setattr("gateway.registry.recovery.backup.seal", edit_meanwhile)
    with opened(site) as held:  # as by a server, so that the back-up's connection is not the last
        held.query("SELECT * FROM registry")
        site.run("backup", tmp_path / "saved")
        run("cp", tmp_path / "registry.db", tmp_path / "copy.db")
    with closing(sqlite3.connect(tmp_path / "copy.db")) as copy:
        assert copy.execute("SELECT count(*) FROM changes").fetchone() == (2,)


def test_a_lost_reply_to_a_commit_is_not_called_no_change(postgres, tmp_path):
    url = postgres.new_database()
    site = Site(tmp_path, settings_for(url))
    site.load(RECORDS)

    def relay(listener):
        client, server = (
            listener.accept()[0],
            socket.create_connection(("127.0.0.1", postgres.port)),
        )
        has_written = False
        with client, server:
            while True:
                ready = select([client, server], [], [])[0][0]
                data = ready.recv(1 << 16)
                has_written |= b"UPDATE registry" in data
                if has_written and ready is server and b"COMMIT" in data:
                    return
                (server if ready is client else client).sendall(data)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, args=(listener,), daemon=True).start()
        site.configure(
            settings_for(url.replace(str(postgres.port), str(listener.getsockname()[1])))
        )
        said = site.command("set", "2.9", "name=Written").stderr
    assert "the change may have been written" in said
    assert "nothing was changed" not in said
    site.configure(settings_for(url))
    assert site.records()["oid:2.9"] == {"name": "Written"}


def test_a_full_destination_is_reported_under_its_own_name(tmp_path):
    site = Site(tmp_path)
    site.load(RECORDS)
    command = f"ulimit -f 64; exec {BIN / 'gateway'} backup --config {site.config} saved.db"
    failed = run("bash", "-c", command, cwd=tmp_path)
    assert failed.stderr.startswith("Error: cannot write saved.db:")
    assert list(tmp_path.glob("saved*")) == []


@pytest.mark.parametrize("closed", ["registry.db", "."])
def test_a_user_who_may_not_write_is_told_why_and_leaves_nothing(tmp_path, monkeypatch, closed):
    site = Site(tmp_path)
    site.load(RECORDS)
    site.run("backup", tmp_path / "saved")
    # Root may write anything, and the tests may be root's.
    access, place = os.access, os.path.realpath(tmp_path / closed)
    monkeypatch.setattr(
        os,
        "access",
        lambda path, mode: access(path, mode) and not (mode & os.W_OK and path == place),
    )
    assert f"{place} is not writable for this user" in site.command("export").stderr
    assert [path.name for path in tmp_path.glob("registry.db*")] == ["registry.db"]
    shutil.copy(tmp_path / "saved", tmp_path / "registry.db")
    assert "oid:2.9" in site.records()


def test_all_grants_are_listed(tmp_path, monkeypatch):
    monkeypatch.setattr("gateway.registry.rights.BATCH", 100)
    site = Site(tmp_path)
    site.load(RECORDS)
    with opened(site) as database, database.writing():
        database.insert(
            "grants", [(encode_key("oid", ("2", str(n))), g) for n in range(1100) for g in "abc"]
        )
    assert site.run("grants").stdout.splitlines() == [f"oid:2.{n}  a, b, c" for n in range(1100)]


def test_the_list_of_datasets_names_only_a_few_overlaps(tmp_path):
    site = Site(tmp_path)
    for number in range(9):
        site.load('["oid:2.9"]', name=f"{number}.toml")
    first = site.run("datasets").stdout.splitlines()[0]
    assert first.endswith("is covered by 3.toml in 1 record; is covered by 5 more datasets")


def test_a_large_import_stops_soon_after_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr("gateway.importing.files._AFTER_AN_ERROR", 10)
    monkeypatch.setattr("gateway.importing.files.BATCH", 5)
    rows = [f"2.9.{n},n{n}\n" for n in range(2000)]
    text = "".join(["OID,Name\n", *rows[:50], '2.8,"a"b\n', *rows[50:], '2.7,"a"b\n'])
    site = Site(tmp_path)
    said = site.try_import(text, name="big.csv").stderr
    assert said.count("quotes do not pair up") == 1
    assert "is not checked to its end" in said
    assert "2,000 records" in site.load(text, "--skip-bad", name="big.csv").stdout


def test_an_export_leaves_no_change_in_the_log(tmp_path, monkeypatch):
    site = Site(tmp_path)
    site.load(RECORDS)
    edit = (warm(), "set", "2.9", "name=Meanwhile", "--config", site.config)
    monkeypatch.setattr(
        "gateway.cli.exporting.write_records",
        lambda database, *_: (database.query("SELECT * FROM records"), run(*edit)),
    )
    with opened(site) as held:
        held.query("SELECT * FROM registry")
        site.run("export")
        assert (tmp_path / "registry.db-wal").stat().st_size == 0
    assert "Meanwhile" in site.run("history", "2.9").stdout


def test_one_garbled_letter_is_damage_that_only_a_restore_mends(site, tmp_path):
    hidden = '["oid:2.9"]\naccess = "hidden"'
    site.load(hidden)
    site.run("backup", tmp_path / "saved")
    with opened(site) as database, database.writing():
        database.query("UPDATE records SET body = $1", (b'{"accesr":"hidden"}',))
    for command in (("check",), ("reindex",), ("export",), ("backup", tmp_path / "saved")):
        result = site.command(*command)
        assert result.exit_code == 1
        assert "a record of the dataset records.toml is not as it was written" in result.stderr
    site.run("restore", tmp_path / "saved")
    site.run("check")


def test_a_backup_that_keeps_more_numbers_taken_is_set_aside(site, saved, tmp_path):
    site.run("restore", saved)
    site.run("backup", tmp_path / "nightly")
    lose(site)
    site.run("restore", saved)
    assert (
        "has identifiers taken that are free now" in site.run("backup", tmp_path / "nightly").stderr
    )


@pytest.mark.parametrize("location", ["r.db"])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"CREATE TABLE grants", b"CREATE T\xffBLE grants"),
        (b"grants (key BLOB", b"grants (kez BLOB"),
    ],
)
def test_a_garbled_schema_is_damage_too(site, saved, old, new):
    path = Path(location_of(site))
    path.write_bytes(path.read_bytes().replace(old, new))
    assert "gateway restore replaces it" in site.command("check").stderr
    assert "oid:2.9.1 becomes PUBLIC" in site.run("restore", saved).stderr
    site.run("check")


def test_a_refusal_leaves_another_programs_file_as_it_was(tmp_path):
    source, site, path = Site(tmp_path / "source"), Site(tmp_path), tmp_path / "registry.db"
    source.load(RECORDS)
    source.run("backup", tmp_path / "saved")
    with closing(sqlite3.connect(path)) as theirs:
        theirs.execute("CREATE TABLE customers (name)")
    before = path.read_bytes()
    for command in (("restore", tmp_path / "saved"), ("set", "2.9", "--dry-run")):
        assert site.command(*command).exit_code == 1
    assert path.read_bytes() == before


def test_a_backup_replaces_a_cut_one_but_not_the_registrys_log(tmp_path):
    site = Site(tmp_path)
    site.load(RECORDS)
    assert "the registry itself" in site.command("backup", tmp_path / "registry.db-wal").stderr
    site.run("backup", tmp_path / "saved")
    os.truncate(tmp_path / "saved", (tmp_path / "saved").stat().st_size - 4096)
    site.run("backup", tmp_path / "saved")
    site.run("restore", tmp_path / "saved")
