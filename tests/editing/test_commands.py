import json
import os
import tomllib

import pytest

from tests.support.clients import exchange, fields_of, request, wait_until
from tests.support.peers import free_port
from tests.support.processes import BIN, is_listening, run
from tests.support.sites import Site


def add(site, parent, *fields):
    return site.run("add", parent, *fields).stdout.removeprefix("oid:").strip()


def refused(site, *arguments):
    before = site.run("history").stdout
    result = site.command(*arguments)
    assert (result.exit_code != 0, result.stdout, site.run("history").stdout) == (True, "", before)
    return result.stderr


def test_the_next_number_is_above_all_that_was_ever_used(site):
    site.load('["oid:2.9"]\n["oid:2.9.9"]\n["oid:2.8.500"]')
    assert add(site, "2.9") == "2.9.10"
    site.load('["oid:2.9.20.1.1"]\naccess = "hidden"', name="deep.toml")
    assert add(site, "2.9") == "2.9.21"
    site.load('["oid:2.9.30"]', name="dropped.toml")
    site.run("remove", "dropped.toml")
    assert add(site, "2.9") == "2.9.31"
    site.run("undo")
    assert add(site, "2.9") == "2.9.32"
    site.run("retire", "2.9.32")
    site.run("grant", "2.9.40", "pki")
    assert site.run("add", "2.9", "--dry-run").stdout == "oid:2.9.41\n"
    site.run("backup", site.folder / "copy.db")
    assert add(site, "2.9") == "2.9.41"
    site.run("restore", site.folder / "copy.db")
    assert (add(site, "2.9"), add(site, "2.9.9"), add(site, "2.8")) == (
        "2.9.42",
        "2.9.9.1",
        "2.8.501",
    )
    site.run("set", f"2.9.{10**30}")
    assert add(site, "2.9") == f"2.9.{10**30 + 1}"


def test_where_nothing_is_allocated(site):
    site.load(
        '["oid:2.1"]\nattribute = "leaf"\n["oid:2.2"]\nattribute = "frozen"\n["oid:2.2.1"]\n'
        '["oid:2.3"]\nattribute = "retired"\n["oid:2.4"]\noidip-service = "a.example"\n["xri://=a"]\n'
        '["isbn:9780306406157"]'
    )
    causes = {
        "2.1": "leaf",
        "2.2": "frozen",
        "2.3": "retired",
        "2.4": "delegated",
        "2.77": "no record",
    }
    causes |= {
        "=a": "no next number",
        "isbn:9780306406157": "no next number",
        "x": "not an identifier",
    }
    for parent, cause in causes.items():
        assert cause in refused(site, "add", parent)
    assert "frozen" in refused(site, "set", "2.2.2.5")
    assert "leaf" in refused(site, "set", "2.1.1")
    assert "leaf" in refused(site, "set", "2.2", "attribute=leaf")
    assert add(site, "2.2.1") == "2.2.1.1"


def test_an_undo_does_not_put_a_child_back_into_a_frozen_branch(site):
    site.load('["oid:2.2"]')
    site.run("add", "2.2")
    site.run("undo")
    site.run("set", "2.2", "attribute=frozen")
    assert "oid:2.2 is frozen, so it gets no new children" in refused(site, "undo", "3")


def test_fields_are_checked_like_an_imports_in_every_namespace(site):
    site.run(
        "set", "2.9", "name=a=b", "url=http://a/", "url=http://b/", "description.de=Text", "ra=X"
    )
    site.run("set", "2.9", "ra=", "description.en=Words")
    site.run("set", "=a", "service.uri=http://a/", "ttl=json:60", "persistent=!7")
    site.run("set", "=a", "service.type=t")
    site.run("set", "86.1", "node.name=Dairy", "status=ok")
    assert add(site, "86.1", "node.name=Farm") == "iiidap:86.1.1"
    assert {name: fields for name, fields in site.records().items() if name != "xri://="} == {
        "oid:2.9": {
            "name": "a=b",
            "url": ["http://a/", "http://b/"],
            "description": {"de": "Text", "en": "Words"},
        },
        "xri://=a": {
            "persistent": "!7",
            "service": [{"type": ["t"], "uri": ["http://a/"]}],
            "ttl": 60,
        },
        "iiidap:86.1": {"status": "ok", "node": {"name": "Dairy"}},
        "iiidap:86.1.1": {"node": {"name": "Farm"}},
    }
    for *arguments, cause in [
        ("2.9", "identifier=Not one", "ASN.1 identifier"),
        ("2.9", "acess=hidden", "did you mean access"),
        ("2.9", "name", "not like name=VALUE"),
        ("2.9", "name=a", "name=b", "one value"),
        ("2.9", "name=a", "name.de=b", "given twice"),
        ("2.9", "name.de=b", "would replace all"),
        ("2.9", "name=json:{", "not valid JSON"),
        ("=b", "persistent=!7", "was given to xri://=a"),
        ("=b", "removed=json:true", "only an import"),
    ]:
        assert cause in refused(site, "set", *arguments)
    assert "did you mean description" in site.run("set", "2.9", "descripton=x").stderr


def test_an_edit_starts_from_what_is_served_and_stays_above_later_imports(site):
    site.load('["oid:2.9"]\nname = "Old"\nra = "Owner"\naccess = "hidden"')
    assert "No record has changed" in site.run("set", "2.9", "name=Old").stderr
    site.run("set", "2.9", "name=Edited", "--note", "a better name")
    renamed = site.load('["oid:2.9"]\nname = "New"\nra = "Owner"\naccess = "hidden"\n["oid:2.8"]')
    assert "an edit overrides this file's name;" in renamed.stderr
    assert "--strict" in site.try_import('["oid:2.9"]', "--strict", name="later.toml").stderr
    site.load('["oid:2.9"]\nname = "Later"\nra = "Heir"', name="later.toml")
    assert site.records()["oid:2.9"] == {"name": "Edited", "ra": "Heir", "access": "hidden"}
    assert list(site.records("--dataset", "(edits)")) == ["oid:2.9"]
    changes = map(json.loads, site.run("history", "2.9", "--format", "json").stdout.splitlines())
    (edit,) = (change for change in changes if change["action"] == "set")
    assert (edit["note"], edit["records"][0]["fields"]) == (
        "a better name",
        {"name": {"before": "Old", "after": "Edited"}},
    )
    assert "--force" in refused(site, "remove", "(edits)")
    assert "dataset of the edits" in site.try_import('["oid:2.7"]', "--dataset", "(edits)").stderr
    site.run("remove", "(edits)", "--force")
    assert site.records()["oid:2.9"] == {"name": "Later", "ra": "Heir", "access": "hidden"}
    site.run("undo")
    assert site.records()["oid:2.9"]["name"] == "Edited"


def test_edits_and_grants_can_be_undone_for_good(site):
    for number in range(1, 15):
        site.run("set", f"2.9.{number}", "name=a")
    site.run("grant", "2.9.1", "pki")
    site.run("grant", "2.9.1", "net")
    site.run("set", "2.9.2", "name=b")
    assert "undo change 17 first" in refused(site, "undo", 2)
    site.run("undo", 1)
    site.run("undo", 15)
    assert ("oid:2.9.1" in site.records(), site.run("grants").stdout) == (False, "oid:2.9.1  net\n")
    site.run("backup", site.folder / "copy.db")
    site.run("revoke", "2.9.1", "net")
    assert "has not been granted" in refused(site, "revoke", "2.9.1", "net")
    site.run("restore", site.folder / "copy.db")
    assert site.run("grants").stdout == "oid:2.9.1  net\n"
    site.run("check")


def test_a_retired_record_stays_resolvable_and_names_its_successor(lab):
    gateway = lab.gateway(
        '["oid:2.9.1"]\nname = "Old"\n["oid:2.9.2"]\n["xri://=a"]\nservice.uri = "http://a/"\n["xri://=b"]\nservice.uri = "http://b/"\n["iiidap:86.1"]\nstatus = "private"'
    )
    for identifier, successor in (("2.9.1", "2.9.2"), ("=a", "=b"), ("86.1", "86.2")):
        gateway.run("retire", identifier, "--successor", successor)
    lab.advance(1)
    answer = gateway.fields("oid:2.9.1")
    assert [answer[name] for name in ("result", "attribute", "successor")] == [
        ["Found"],
        ["retired"],
        ["oid:2.9.2"],
    ]
    assert "oid:2.9.1 is retired." in gateway.get("/oid/2.9.1").text
    assert gateway.get("/xri-proxy/=a?_xrd_r=text/uri-list").text.split() == ["http://b/"]
    assert gateway.get("/identifier/86.1").status == 404
    assert "no record" in refused(gateway, "retire", "2.9.3")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ('users.a.tokens = "0123"', "users.a.tokens[1]: not a sha256"),
        ('users.a.groups = "*"', "users.a.groups: a name has"),
        (
            f'users.a.tokens = "sha256:{"0" * 64}"\nusers.b.tokens = "sha256:{"0" * 64}"',
            "same token",
        ),
    ],
)
def test_users_are_checked(tmp_path, settings, cause):
    assert cause in Site(tmp_path, settings).command("check").stderr


def test_init_and_serve(processes):
    folder = processes.folder
    assert "not an identifier" in processes.command("init", "1..3", "--name", "x").stderr
    assert os.listdir(folder) == []
    made = processes.command("init", "1.3.6.1.4.1.32473", "--name", 'Acme "Ltd"')
    config, (token,) = folder / "gateway.toml", made.stdout.split()
    written = config.read_text()
    assert (tomllib.loads(written)["site"]["name"], token in written) == ('Acme "Ltd"', False)
    assert "exists already" in processes.command("init", "2.999", "--name", "x").stderr
    ports = {"http": free_port(), "whois": free_port()}
    listeners = (
        f'[[listener]]\nprotocol = "{k}"\nendpoint = "tcp:{v}:interface=127.0.0.1"\n'
        for k, v in ports.items()
    )
    config.write_text(written + "".join(listeners))
    environment = {**os.environ, "GATEWAY_CONFIG": str(config)}
    processes.start(BIN / "gateway", "serve", env=environment)
    wait_until(lambda: is_listening(ports["whois"]))
    path = "/api/records/1.3.6.1.4.1.32473/children"
    assert request(ports["http"], path, "POST", Authorization=f"Bearer {token}").status == 201
    answer = fields_of(exchange(ports["whois"], b"oid:1.3.6.1.4.1.32473\r\n").decode())
    assert (answer["ra"], answer["subordinate"]) == (['Acme "Ltd"'], ["oid:1.3.6.1.4.1.32473.1"])
    assert run(BIN / "gateway", "serve", "--config", folder / "absent.toml").returncode == 1


def test_an_import_says_what_an_edit_overrides_and_reset_drops_the_edit(tmp_path):
    site = Site(tmp_path)
    site.load('["oid:2.9"]\nra = "A"\n["oid:2.8"]')
    for identifier in ("2.9", "2.8"):
        site.run("retire", identifier)
    said = site.load('["oid:2.9"]\nra = "A"\nattribute = "draft"').stderr
    assert "oid:2.9: an edit overrides this file's attribute" in said
    assert "oid:2.8 is gone from its file" in said
    site.run("reset", "2.9")
    assert site.records()["oid:2.9"] == {"ra": "A", "attribute": ["draft"]}
    assert "no edit that lies on" in refused(site, "reset", "2.8")
    assert "in use again" in site.run("set", "2.8", "attribute=").stderr
