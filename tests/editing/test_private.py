"""Private fields. The twin has the same records, and has never had those fields."""

import pytest
import tomli_w

from gateway.service import load_exporters
from tests.support.clients import wait_until
from tests.support.pages import User
from tests.support.registries import ENGINES, new_location, serves, settings_for
from tests.support.sites import TOKEN, Site
from tests.support.teams import ARC, TOKENS, call, call_path, set_up, users

PKI = f"{ARC}.1"
OID = f"{PKI}.5"
TICKET = "fields.ticket = { private = true, label = 'Change request' }\n"
SHEET = f"OID,Name,Internal comments,Cost\n{OID[4:]},Policy,ask Zebedee,120\n{PKI[4:]}.6,Other,,5\n"
SECRETS = {
    "ticket": "OPS-4711 Zebedee",
    "information": "-- ZEBEDEE-MIB\nzebedeeObject OBJECT-TYPE",
    "ra-email": "zebedee@example.org",
    "description": {"en": "Zebedee", "de": "Zebedäus"},
}


def answers(site, user, folder):
    """All that the gateway says about the record, to a client with this token or none."""
    header = {"Authorization": f"Bearer {TOKENS[user]}"} if user else {}
    auth, plain = f"$auth={TOKENS[user]}" if user else "", OID[4:]
    paths = ["/", f"/oid/{plain}", f"/oid/{plain}.1", f"/oid/{PKI[4:]}", f"/oid/{PKI[4:]}/tree"]
    paths += [f"/api/records/{OID}", f"/api/resolve?q={plain}"]
    paths += [f"/api/records/{PKI}/{part}" for part in ("children?depth=all", "history")]
    paths += [f"/api/records/{PKI}/export?format={form}" for form in load_exporters()]
    paths += [f"/oidip/oid/{plain}/{form}" for form in ("text", "json", "xml")]
    for words in (
        "zebedee",
        "zebedea",
        "OPS-4711",
        "4711",
        "policy+zeb",
        "ZEBEDEE-MIB::zebedeeObject",
    ):
        paths += [f"/api/search?q={words}", f"/lookup?q={words}"]
    replies = {path: site.get(path, **header) for path in paths}
    assert {reply.status for reply in replies.values()} <= {200, 401, 403, 404}
    found = {path: (r.status, r.headers["ETag"], r.text) for path, r in replies.items()}
    found |= {port: site.ask(OID + auth, port) for port in ("oidip", "whois")}
    site.run("publish", folder, "--reader", "net")
    found |= {
        path.relative_to(folder): path.read_bytes()
        for path in folder.rglob("*.*")
        if path.is_file()
    }
    found |= {
        form: site.run("export", "--format", form, "--reader", "net").stdout
        for form in ("toml", "csv")
    }
    return found


@pytest.mark.parametrize("engine", ENGINES)
def test_for_others_it_is_as_if_the_fields_had_never_been_there(request, lab, tmp_path, engine):
    twins = []
    for secrets in ({}, {**SECRETS, "private-fields": list(SECRETS)}):
        settings = settings_for(new_location(request, engine)) + users()
        site = lab.gateway(None, settings + TICKET)
        set_up(site)
        site.load(tomli_w.dumps({OID: {"name": "Policy", "ra": "PKI", **secrets}, f"{OID}.1": {}}))
        site.load(f'["{OID}"]\nurl = "https://example.org/"', "--merge", name="above.toml")
        site.reload(settings)
        wait_until(lambda s=site: lab.advance(0.5) or call(s, None, "GET", OID).status == 200)
        twins.append(site)
    for user in (None, "ben"):
        plain, secretive = (answers(s, user, tmp_path / f"out{n}") for n, s in enumerate(twins))
        assert [where for where in plain if plain[where] != secretive[where]] == []
    assert "Zebedee" in twins[1].ask(f"{OID}$auth={TOKENS['ann']}")
    twins[1].run("check")


def test_editors_readers_and_admins_get_them_and_find_them(team):
    records = {
        OID: {
            "name": "Policy",
            "ticket": "OPS-4711",
            "private-fields": "ticket",
            "readers": "staff",
        },
        f"{ARC}.2.1": {"ticket": "OPS-4712", "private-fields": "ticket"},
        f"{PKI}.7": {"ticket": "OPS-4713", "private-fields": "ticket", "access": "hidden"},
    }
    team.publish(tomli_w.dumps(records))

    def found(user, words):
        results = call_path(team, user, "GET", f"/api/search?q={words}").json["results"]
        return {hit["id"] for hit in results}

    for user in ("ann", TOKEN, "root"):
        assert team.api(user, "GET", OID).json["fields"]["ticket"] == ["OPS-4711"]
        assert team.fields(f"{OID}$auth={TOKENS.get(user, user)}")["ticket"] == ["OPS-4711"]
        assert found(user, "OPS-4711") == found(user, "policy+4711") == {OID}
    assert [found(user, "OPS") for user in ("ann", "ben", "eve", "root")] == [
        {OID},
        {f"{ARC}.2.1"},
        set(),
        set(records),
    ]
    assert "OPS-4711" in User(team, "ann").get(f"/oid/{OID[4:]}").text
    assert OID in team.run("search", "4711", "--reader", "pki").stdout
    # That network is in the group pki as a reader, which is not enough for a grant.
    assert "ticket" not in team.fields(OID, source="127.0.0.2")
    assert team.get("/api/search?q=4711", source="127.0.0.2").json["results"] == []
    team.run("revoke", PKI, "pki")
    team.lab.advance(1)
    wait_until(lambda: not found("ann", "OPS-4711"))
    assert "ticket" not in team.api("ann", "GET", OID).json["fields"]


def test_a_write_keeps_a_field_private_unless_it_says_otherwise(team, location):
    team.reload(settings_for(location) + users() + TICKET)
    made = team.api("ann", "POST", PKI, "/children", {"fields": {"ticket": "OPS-1"}}).json
    assert (made["fields"]["private-fields"], made["warnings"]) == (["ticket"], [])
    team.reload(settings_for(location) + users())
    child, ann = made["id"], User(team, "ann")
    team.api("ann", "PUT", child, "", {"fields": {"ticket": "OPS-2"}})
    assert ann.submit(ann.form(f"/edit?id={child}"), name="Named").status == 303
    assert team.api(None, "GET", child).json["fields"] == {"name": "Named"}
    published = team.api("ann", "PATCH", child, "", {"fields": {"private-fields": None}})
    assert "now shows ticket to everyone" in published.json["warnings"][-1]
    assert team.fields(child)["ticket"] == ["OPS-2"]


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path, users())


def public(site):
    return site.run("export", "--reader", "net").stdout


def test_privacy_shows_through_every_layer(site):
    private = f'["{OID}"]\nticket = "OPS-1"\nprivate-fields = "ticket"\n'
    site.load(private)
    site.load(f'["{OID}"]\nticket = "OPS-2"', name="above.toml")
    site.run("set", OID, "ticket=OPS-3", "cost=5", "private-fields=cost")
    site.load(private.replace('"ticket"', '["ticket", "memo"]') + 'memo = "OPS-4"')
    site.run("remove", "above.toml")
    assert public(site) == f'["{OID}"]\n\n'
    site.run("set", OID, "memo=OPS-5")
    site.run("remove", "records.toml")
    assert public(site) == f'["{OID}"]\n\n'


def test_nothing_but_an_edit_or_force_makes_a_private_field_public(site):
    site.configure(users() + TICKET)
    sheet = f"OID,Change request\n{OID[4:]},OPS-1\n"
    site.load(sheet, name="a.csv")
    site.configure(users())
    refused = site.try_import(sheet.replace("Change request", "Ticket"), name="a.csv")
    assert "now shows ticket to everyone who sees it, which was private" in refused.stderr
    assert "OPS" not in public(site)
    site.load(sheet.replace("Change request", "Ticket"), "--force", name="a.csv")
    site.run("set", OID, "private-fields=ticket")
    assert "which was private" in site.command("reset", OID).stderr
    assert "OPS" not in public(site)


@pytest.mark.parametrize("form", ["toml", "jsonl", "csv"])
def test_a_whole_export_brings_the_privacy_along(site, tmp_path, form):
    site.load(SHEET, "--private-column", "3", name="a.csv")
    other = Site(tmp_path / "other", users())
    other.load(site.run("export", "--format", form).stdout_bytes, name=f"a.{form}")
    assert other.records() == site.records()
    assert "Zebedee" not in public(other)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.csv", SHEET),
        (
            "a.md",
            "| "
            + SHEET.replace(",", " | ")
            .replace("\n", " |\n|-|-|-|-|\n| ", 1)
            .replace("0\n", "0 |\n| "),
        ),
        (
            "a.json",
            f'[{{"oid": "{OID[4:]}", "name": "Policy", "internalComments": "ask Zebedee", "cost": 120}}]',
        ),
    ],
)
def test_a_column_is_kept_private_or_dropped(site, name, content):
    notes = site.load(content, "--dry-run", name=name).stderr
    assert "will be published, unless --private-column or --drop-column" in notes
    options = ["--private-column", "internal COMMENTS", "--drop-column", "Cost"]
    assert "will be published" not in site.load(content, *options, name=name).stderr
    assert "ask Zebedee" in str(site.records()[OID])
    assert "120" not in str(site.records())
    assert "Zebedee" not in public(site)


def test_a_private_column_becomes_no_name(site):
    page = f"| OID | Description | Remark |\n|-|-|-|\n| {OID[4:]} | Zebedee | Zebedee too |\n"
    site.load(page, "--private-column", "Description", "--private-column", "Remark", name="a.md")
    assert "Zebedee" not in public(site)


@pytest.mark.parametrize(
    ("option", "header", "error"),
    [
        ("--private-column", "Internal coments", "no table has the column 'Internal coments'"),
        ("--drop-column", "9", "no table has the column '9'"),
        ("--drop-column", "OID", "the column of the OIDs cannot be"),
        ("--private-column", "Name", "'name' is no field that can be private"),
    ],
)
def test_a_column_that_cannot_be_withheld_stops_the_import(site, option, header, error):
    result = site.try_import(SHEET, option, header, name="a.csv")
    assert error in result.stderr
    assert result.exit_code == 1


def test_publishing_from_a_file_takes_the_same_options(site, tmp_path):
    (sheet := tmp_path / "a.csv").write_text(SHEET)
    assert "will be published" in site.run("publish", tmp_path / "out", "--from", sheet).stderr
    site.run("publish", tmp_path / "out", "--from", sheet, "--private-column", "3")
    assert not [page for page in tmp_path.rglob("*.html") if "Zebedee" in page.read_text()]
    assert site.command("publish", tmp_path / "out", "--drop-column", "3").exit_code == 2


def test_a_slip_in_the_list_is_reported(site):
    assert "did you mean" in site.run("set", OID, "ticket=1", "private-fields=tickte").stderr
    for identifier, name in ((OID, "Ticket"), (OID, "attribute"), ("xri://@corp", "service")):
        assert (
            "no field that can be private"
            in site.command("set", identifier, f"private-fields={name}").stderr
        )


def test_check_counts_what_is_older_than_the_setting(site):
    site.run("set", OID, "ticket=OPS-1")
    site.configure(users() + TICKET)
    assert "ticket is still PUBLIC in 1 record" in site.run("check").stderr
    site.run("set", OID, "name=Touched")
    assert "PUBLIC" not in site.run("check").stderr


def test_a_restore_warns_of_a_field_that_becomes_public_again(site, tmp_path):
    site.run("set", OID, "ticket=OPS-1")
    site.run("backup", tmp_path / "copy")
    site.run("set", OID, "private-fields=ticket")
    assert "now shows ticket" in site.run("restore", tmp_path / "copy", "--dry-run").stderr


def test_a_server_does_not_serve_an_older_copy_in_which_a_field_was_public(lab, tmp_path):
    gateway = lab.gateway(f'["{OID}"]\nticket = "OPS-1"')
    gateway.run("backup", tmp_path / "copy")
    gateway.run("set", OID, "private-fields=ticket")
    assert serves(gateway, OID, "ticket", None)
    (tmp_path / "copy").replace(gateway.folder / "registry.db")
    assert serves(gateway, OID, "result", ["Service error"])


def test_a_new_record_keeps_private_what_its_siblings_do(team):
    team.publish(SHEET, "--private-column", "3", name="a.csv")
    fields = {"internal-comments": "ask Zebedee", "cost": "5"}
    child = team.api("ann", "POST", PKI, "/children", {"fields": fields}).json["id"]
    assert team.api(None, "GET", child).json["fields"] == {"cost": ["5"]}


@pytest.mark.parametrize(
    ("later", "error"),
    [
        (SHEET.replace("comments", "notes"), "now shows internal-notes to everyone"),
        (SHEET.replace("ask Zebedee", "") + "2.999.1,New,Zebedee,1\n", "other records now show it"),
    ],
)
def test_a_forgotten_option_publishes_no_renamed_column_and_no_new_row(site, later, error):
    site.load(SHEET, "--private-column", "3", name="a.csv")
    assert error in site.try_import(later, name="a.csv").stderr
    assert "Zebedee" not in public(site)
    site.load(later, "--drop-column", "3", name="a.csv")


@pytest.mark.parametrize("option", ["--drop-column", "--private-column"])
def test_an_object_inside_a_withheld_member_becomes_no_record(site, option):
    content = (
        '[{"oid": "2.999.1.1", "name": "A", "memo": {"oid": "2.999.1.1.9", "name": "Zebedee"}}]'
    )
    site.load(content, option, "memo", name="a.json")
    assert "Zebedee" not in public(site)


def test_a_slip_in_the_name_of_a_private_field_is_warned_of(tmp_path):
    site = Site(tmp_path, TICKET)
    warning = "tikcet is public, unlike a private field of a like name (did you mean ticket?)"
    assert warning in site.load(f'["{OID}"]\ntikcet = "OPS-1"').stderr
    assert warning in site.run("set", f"{OID}.1", "tikcet=OPS-1").stderr
    for arguments in (
        [f"{OID}.1", "name=Later"],
        [f"{OID}.2", "cost=5"],
        [f"{OID}.3", "tikcet=1", "private-fields=tikcet"],
        [f"{OID}.4", "tickets=2", "ticket=OPS-1"],
    ):
        assert "is public" not in site.run("set", *arguments).stderr
    assert "did you mean private-fields?" in site.run("set", OID, "private=cost").stderr
