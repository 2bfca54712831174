"""A site's own fields, and the form."""

import pytest
from lxml import html

from tests.support.pages import User
from tests.support.sites import Site
from tests.support.teams import ARC, call, set_up, users

PKI = f"{ARC}.1"
FIELDS = r"""
fields.ticket = { label = "<Ticket>", help = "In the tracker.", required = true, pattern = 'OPS-\d+' }
fields.version = { values = ["one", "two"] }
"""


@pytest.fixture
def team(lab):
    gateway = lab.gateway(
        f'["{PKI}.1"]\nticket = "old"\nversion = "zero"\nx-status = "live"', users()
    )
    gateway.run("set", PKI, "name=pki")
    gateway.run("grant", PKI, "pki")
    gateway.reload(users() + FIELDS)
    lab.advance(1)
    return gateway


def write(team, method, identifier, part="", **fields):
    reply = call(team, "ann", method, identifier, part, {"fields": fields})
    return [(each["field"], each["detail"]) for each in reply.json.get("errors", ())]


def test_a_new_record_keeps_to_the_rules(team):
    assert write(team, "POST", PKI, "/children") == [("ticket", "it is required")]
    assert write(team, "PUT", f"{PKI}.7", name="x") == [("ticket", "it is required")]
    assert write(team, "POST", PKI, "/children", ticket="xOPS-1", version=["one", "3"]) == [
        ("ticket", r"'xOPS-1' does not fit the pattern OPS-\d+"),
        ("version", "'3' is not one of one, two"),
    ]
    assert write(team, "POST", PKI, "/children", ticket="OPS-1\n")[0][0] == "ticket"
    assert write(team, "POST", PKI, "/children", ticket="OPS-4711") == []
    assert write(team, "PATCH", f"{PKI}.2", ticket=None) == [("ticket", "it is required")]
    assert team.get("/api/search?q=OPS-4711").json["results"][0]["id"] == f"{PKI}.2"
    assert f"{PKI}.2" in team.get("/lookup?q=4711").text
    assert "Warning: ticket: it is required" in team.run("add", PKI).stderr
    assert "does not fit" in team.try_import(f'["{PKI}.8"]\nticket = "no"', name="b.toml").stderr


def test_records_from_before_the_rules_can_still_be_edited(team):
    ann = User(team, "ann")
    for identifier in (PKI, f"{PKI}.1"):
        before, form = team.records()[identifier], ann.form(f"/edit?id={identifier}")
        assert ann.submit(form, description="New").status in (200, 303)
        assert team.records()[identifier] == {**before, "description": "New"}
    assert "required" not in ann.form(f"/edit?id={PKI}").inputs["ticket"].attrib


def test_they_have_labels_and_columns(team):
    page = html.fromstring(team.get(f"/oid/{PKI[4:]}.1").body)
    assert page.xpath("//dt/text()")[:3] == ["<Ticket>", "Version", "Status"]
    table = team.run("export", "--format", "table").stdout.splitlines()
    assert table[0].endswith('Status,"<Ticket>","Version"')
    assert table[2].endswith('"old","zero"')
    assert "| &lt;Ticket&gt; | Version |" in team.run("export", "--format", "markdown").stdout
    described = team.get("/api/openapi.json").json["components"]["schemas"]["Fields"]["anyOf"]
    assert "must have it" in described[0]["properties"]["ticket"]["description"]


def test_the_form_leads_with_a_few_boxes_and_unfolds_an_error(team):
    ann = User(team, "ann")
    form = ann.form(f"/add?id={PKI}")
    shown = form.xpath(".//*[@name and not(@type='hidden') and not(ancestor::details)]/@name")
    assert shown == ["name", "description", "ra", "ticket", "field.version", "note"]
    assert "required" in form.inputs["ticket"].attrib
    assert form.inputs["field.version"].value_options == ["", "one", "two"]
    for typed, is_open in (
        ({"ticket": "x"}, False),
        ({"ticket": "OPS-1", "identifier": "A b"}, True),
    ):
        page = html.fromstring(ann.submit(form, **typed).body)
        assert bool(page.xpath("//details[@open]")) == is_open


def test_attributes_are_check_boxes(team):
    team.run("set", f"{PKI}.1", "attribute=retired", "attribute=draft")
    root, path = User(team, "root"), f"/edit?id={PKI}.1"
    form = root.form(path)
    assert set(form.fields["attribute"]) == {"draft", "retired"}
    root.submit(form, name="Named")
    assert team.records()[f"{PKI}.1"]["attribute"] == ["retired", "draft"]
    root.submit(root.form(path), attribute=["leaf", "draft"])
    assert team.records()[f"{PKI}.1"]["attribute"] == ["leaf", "draft"]
    root.submit(root.form(path), attribute=[])
    assert "attribute" not in team.records()[f"{PKI}.1"]


def test_an_empty_form_takes_no_number_and_says_which_it_expects(lab):
    gateway = lab.gateway('["oid:2.9"]', users())
    set_up(gateway)
    for hidden in ("4", "5.1", "6"):
        gateway.run("set", f"{PKI}.{hidden}", "access=hidden")
    gateway.run("undo")
    gateway.run("set", f"{PKI}.2")
    lab.advance(1)
    ann, root = User(gateway, "ann"), User(gateway, "root")
    assert f"expected to be <code>{PKI[4:]}.3<" in ann.get(f"/add?id={PKI}").text
    assert f"expected to be <code>{PKI[4:]}.7<" in root.get(f"/add?id={PKI}").text
    empty = ann.submit(ann.form(f"/add?id={PKI}"), name="  ", note="why")
    assert (empty.status, "no number was taken" in empty.text) == (422, True)
    assert call(gateway, "ann", "POST", PKI, "/children").json["id"] == f"{PKI}.7"


def test_the_introduction_may_hold_links(lab):
    text = "See https://a.example/x?a=1&b=2. Or [<us>](mailto:a@b.example), not [x](javascript:y) *or* <b>."
    page = html.fromstring(lab.gateway(None, f'site.introduction = "{text}"').get("/").body)
    (paragraph,) = page.find_class("introduction")
    assert [(link.text, link.get("href")) for link in paragraph] == [
        ("https://a.example/x?a=1&b=2", "https://a.example/x?a=1&b=2"),
        ("<us>", "mailto:a@b.example"),
    ]
    assert paragraph.text_content().endswith(", not [x](javascript:y) *or* <b>.")


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        *(
            (f"{name} = {{}}", "uses that name itself")
            for name in ("name", "ra-x", "access", "Big")
        ),
        ("a.pattern = '('", "is not a regular expression"),
        ("a = { pattern = 'x', values = ['y'] }", "but not both"),
        ("a.values = ['']", "one line of text"),
        ("a.privat = true", "did you mean"),
    ],
)
def test_mistaken_settings_are_refused(tmp_path, settings, error):
    assert error in Site(tmp_path, f"fields.{settings}").command("check").stderr


def test_a_slow_pattern_gives_up(tmp_path, monkeypatch):
    monkeypatch.setattr("gateway.protocols.oidip.site_fields._PATTERN_SECONDS", 0.01)
    site = Site(tmp_path, "fields.a.pattern = '(x|xx)+y'")
    assert "takes too long" in site.command("set", "2.9", "a=" + "x" * 60 + "zy").stderr
