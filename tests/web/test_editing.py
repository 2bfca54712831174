import ssl
from urllib.parse import urlencode

import pytest
import trustme
from hypothesis import given
from hypothesis import strategies as st
from lxml import html
from selenium.webdriver.common.by import By
from selenium.webdriver.support import expected_conditions
from selenium.webdriver.support.wait import WebDriverWait

from gateway.core.access import hash_token
from gateway.core.text import plain
from gateway.service import load_config, load_namespaces
from gateway.web.record_form import fields_of as form_fields
from gateway.web.record_form import texts_of
from gateway.web.sessions import LIFETIME, Sessions
from tests.support import needs
from tests.support.clients import fields_of
from tests.support.pages import User
from tests.support.processes import run
from tests.support.sites import STAFF, TOKEN, listeners, write_certificate
from tests.support.teams import ARC, TOKENS, set_up, users

PKI = f"{ARC}.1"
OID = load_namespaces(load_config(None))["oid"]


def form_in(reply):
    return html.fromstring(reply.body).xpath("//form[@class='edit']")[0]


@pytest.fixture
def team(lab):
    gateway = lab.gateway(None, users() + STAFF)
    set_up(gateway)
    lab.advance(1)
    return gateway


def test_in_a_browser_an_admin_gives_two_teams_an_arc_each(lab, browser):
    gateway = lab.gateway(f'["{ARC}"]\nname = "Example Ltd"', users())

    def click(text):
        page = browser.find_element(By.TAG_NAME, "html")
        browser.find_element(
            By.XPATH,
            f"//main//*[self::a or self::button][.='{text}'] | //header//*[self::button][.='{text}']",
        ).click()
        WebDriverWait(browser, 20, 0.02, [Exception]).until(expected_conditions.staleness_of(page))

    def fill(label, text):
        box = browser.find_element(By.XPATH, f"//label[.='{label}']").get_attribute("for")
        browser.find_element(By.ID, box).send_keys(text)

    def sign_in(name):
        browser.get(f"{gateway.url}/sign-in")
        fill("Your token", TOKENS[name])
        click("Sign in")

    def add_child(name):
        click("Add a child")
        fill("Name", name)
        click("Save")

    sign_in("root")
    for group in ("pki", "net"):
        browser.get(f"{gateway.url}/branches")
        click(ARC)
        add_child(f"The {group} team")
        click("Editors")
        fill("Group", group)
        click("Grant")
    assert browser.execute_script("return document.cookie") == ""
    for name, arc in (("ann", PKI), ("ben", f"{ARC}.2")):
        click("Sign out")
        sign_in(name)
        click(arc)
        add_child(f"Für {name}")
    browser.get(f"{gateway.url}/oid/{PKI[4:]}")
    assert "Add a child" not in browser.page_source
    browser.get(f"{gateway.url}/add?id={PKI}")
    assert "None of the groups of ben has been granted" in browser.page_source
    for arcs, name in (("1", "ann"), ("2", "ben")):
        whois = run(
            needs.program("whois"), "-h", "127.0.0.1", "-p", gateway.ports["whois"], f"{ARC}.{arcs}"
        )
        assert fields_of(whois.stdout)["subordinate"] == [f"{ARC}.{arcs}.1 (Für {name})"]
    assert [e for e in browser.get_log("browser") if "Content Security" in e["message"]] == []


def test_errors_stand_beside_their_fields_and_the_form_keeps_what_was_typed(team):
    ann = User(team, "ann")
    typed = {
        "name": "<b>Mine</b>",
        "identifier": "Not one",
        "other_fields": 'created = "soon"',
        "note": "why",
    }
    reply = ann.submit(ann.form(f"/add?id={PKI}"), **typed)
    form = form_in(reply)
    assert (reply.status, {k: form.fields[k.replace("_", "-")] for k in typed}) == (422, typed)
    beside = {box.name: box.getnext().text_content() for box in form.xpath(".//*[@aria-invalid]")}
    assert ("ASN.1 identifier" in beside.pop("identifier"), list(beside)) == (
        True,
        ["other-fields"],
    )
    saved = ann.submit(form, identifier="mine", other_fields="")
    assert (saved.status, saved.headers["Location"]) == (303, f"oid/{PKI[4:]}.1")


def test_a_stale_form_is_refused_and_shows_what_has_changed(team):
    ann = User(team, "ann")
    form = ann.form(f"/edit?id={PKI}")
    team.run("set", PKI, "name=Theirs", "ra=Someone else", "access=hidden", "readers=pki")
    theirs = {"ra": "Someone else", "access": "hidden", "readers": ["pki"]}
    stale = ann.submit(form, name="Mine")
    assert (stale.status, form_in(stale).fields["name"], "<dd>Theirs" in stale.text) == (
        412,
        "Mine",
        True,
    )
    assert team.records()[PKI] == {"name": "Theirs", **theirs}
    assert ann.submit(form_in(stale)).status == 303
    assert team.records()[PKI] == {"name": "Mine", **theirs}


def test_saving_a_form_untouched_changes_no_record_of_any_kind(lab):
    gateway = lab.gateway((needs.ROOT / "etc/records.toml").read_text(), users())
    root, before = User(gateway, "root"), gateway.records()
    for identifier in before:
        assert root.submit(root.form("/edit?" + urlencode({"id": identifier}))).status in (200, 303)
    assert (gateway.records(), "(edits)" in gateway.run("datasets").stdout) == (before, False)


@given(st.text(min_size=1), st.text(min_size=1), st.lists(st.text(min_size=1), min_size=1))
def test_any_text_survives_the_form(name, description, urls):
    fields = {"name": name, "description": description, "url": urls}
    texts = texts_of(OID, fields)
    assert all(plain(text) == text for text in texts.values())
    assert (
        form_fields(OID, {key: text.replace("\n", "\r\n") for key, text in texts.items()}, {})
        == fields
    )


def test_retire_revoke_and_undo(team):
    ann, ben = User(team, "ann"), User(team, "ben")
    ann.submit(ann.form(f"/add?id={PKI}"), name="One")
    child = f"{PKI}.1"
    ann.submit(ann.form(f"/editors?id={child}"), group="net")
    assert child in ben.get("/branches").text
    assert (
        ben.submit(ben.form(f"/retire?id={child}"), successor=PKI, note="<i>obsolete").status == 303
    )
    history = ann.get(f"/history?id={child}").text
    assert ("Change 8 by ben" in history, "&lt;i&gt;obsolete" in history) == (True, True)
    undo = ben.form(f"/history?id={child}", "")
    # A grant that they could not revoke, an edit of another record, and their own retirement.
    assert [ben.submit(undo, undo=number).status for number in (7, 2, 8)] == [403, 404, 403]
    assert ann.submit(ann.form(f"/history?id={child}", ""), undo=8).status == 303
    assert team.records()[child] == {"name": "One"}
    assert ann.submit(ann.form(f"/editors?id={child}", "[@class='inline']")).status == 303
    assert child not in ben.get("/branches").text


def test_a_form_needs_its_sessions_csrf_token_and_our_own_origin(team):
    ann, before = User(team, "ann"), team.records()
    form, other = ann.form(f"/edit?id={PKI}"), User(team, "ann").form(f"/edit?id={PKI}")
    for csrf in ("", "é", other.fields["csrf"]):
        reply = ann.submit(form, name="Forged", csrf=csrf)
        assert (reply.status, form_in(reply).fields["name"]) == (403, "Forged")
    for header in (
        {"Origin": "http://evil.example"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert ann.submit(form, header, name="Forged").status == 403
        assert (
            team.get("/sign-in", method="POST", body=f"token={TOKENS['eve']}", **header).status
            == 403
        )
    assert ann.get(f"/edit?id={PKI}&name=Forged&" + urlencode(form.form_values())).status == 200
    assert team.get(f"/api/records/{PKI}/children", method="POST", Cookie=ann.cookie).status == 401
    assert team.records() == before
    assert ann.submit(form, {"Origin": team.url}, name="Genuine").status == 303


def test_a_session_works_on_any_node_and_ends_with_its_token_or_its_time(lab, team):
    ann, ben = User(team, "ann"), User(team, "ben")
    cookie = ann.signed_in.headers["Set-Cookie"]
    assert ("; HttpOnly; SameSite=Lax" in cookie, "Secure" in cookie, TOKENS["ann"] in cookie) == (
        True,
        False,
        False,
    )
    assert lab.gateway(None, users()).get("/branches", Cookie=ann.cookie).status == 200
    page = ann.get("/")
    assert (
        "Sign out" in page.text,
        page.headers["Cache-Control"],
        "Sign out" in team.get("/").text,
    ) == (True, "private, no-store", False)
    form = ann.form(f"/edit?id={PKI}")
    team.reload(users("ann"))
    assert (ann.get("/branches").headers["Location"], ben.get("/branches").status) == (
        "sign-in",
        200,
    )
    ended = ann.submit(form, name="Typed")
    assert (ended.status, form_in(ended).fields["name"], team.records()[PKI]["name"]) == (
        403,
        "Typed",
        "pki",
    )
    lab.advance(LIFETIME)
    assert ben.get("/branches").status == 303
    for token in ("wrong", TOKEN):
        assert (
            "Set-Cookie" not in team.get("/sign-in", method="POST", body=f"token={token}").headers
        )
    assert not [line for line in lab.log if TOKENS["ann"] in line]


def test_the_configurations_hash_does_not_make_a_session(monkeypatch):
    known = hash_token("real")
    with monkeypatch.context() as patch:
        patch.setattr("gateway.web.sessions.hash_token", lambda _token: known)
        forged = Sessions([known]).begin("guess", 0, False)
    assert Sessions([known]).read(forged, 0) is None
    assert Sessions([known]).read(Sessions([known]).begin("real", 0, False), 0).token == "real"


def test_under_tls_the_cookie_is_secure(lab):
    ca, context = trustme.CA(), ssl.create_default_context()
    ca.configure_trust(context)
    certificate = write_certificate(lab.folder / "tls", ca.issue_cert("127.0.0.1"))
    direct = lab.gateway(None, users() + certificate, listener=listeners(http={"tls": True}))
    proxied = lab.gateway(None, users() + 'base_url = "https://id.example"')
    for gateway, tls in ((direct, context), (proxied, None)):
        reply = gateway.get("/sign-in", method="POST", body=f"token={TOKENS['ann']}", tls=tls)
        assert reply.headers["Set-Cookie"].endswith("; Secure")


def test_without_users_there_is_none_of_this(lab):
    gateway = lab.gateway('["oid:2.9"]')
    assert "sign" not in html.fromstring(gateway.get("/oid/2.9").body).body.text_content().lower()
    assert {gateway.get(path).status for path in ("/sign-in", "/branches", "/edit?id=2.9")} == {404}
    assert gateway.get("/sign-in", method="POST", body="token=a").status == 405
    assert gateway.get("/api/records/2.9/children", method="POST").status == 401


def test_hidden_branches_are_not_listed_and_undo_keeps_to_the_rules(team):
    ann = User(team, "ann")
    team.run("grant", f"{ARC}.2", "pki")
    team.run("set", f"{ARC}.2", "access=hidden")
    assert f"{ARC}.2" not in ann.get("/branches").text
    ann.submit(ann.form(f"/add?id={PKI}"), name="New")
    history = f"/history?id={PKI}.1"
    ann.submit(ann.form(history, ""))
    team.run("set", PKI, "attribute=frozen")
    assert "frozen" in ann.submit(ann.form(history, "")).text
    # Undoing this would bring back every edit, and not only hers.
    team.run("remove", "(edits)", "--force")
    team.run("undo")
    reply = ann.submit(ann.form(f"/history?id={PKI}", ""))
    assert (reply.status, "alone" in reply.text) == (404, True)


def test_a_cookie_made_from_a_guess_counts_as_a_wrong_token(lab):
    gateway = lab.gateway(None, users() + "limits = {wrong_tokens = 3, exempt = []}")

    def status(*tokens):
        made = (Sessions([]).begin(token, lab.now, False).partition(";")[0] for token in tokens)
        return gateway.get("/branches", Cookie="; ".join(made)).status

    stale = Sessions([]).begin("withdrawn", lab.now, False).partition(";")[0]
    assert {gateway.get("/", Cookie=stale).status for _ in range(5)} == {200}
    assert status("a guess", TOKENS["ann"]) == 200
    assert [status("another"), status("one more"), status(TOKENS["ann"])] == [303, 429, 429]


def test_a_stale_retire_form_is_refused_and_can_then_be_sent_again(team):
    ann = User(team, "ann")
    form = ann.form(f"/retire?id={PKI}")
    team.run("set", PKI, "name=In use after all")
    refused = ann.submit(form)
    assert (refused.status, "attribute" in team.records()[PKI]) == (412, False)
    assert ann.submit(form_in(refused)).status == 303


def test_an_add_form_that_is_sent_twice_adds_one_child(team):
    ann = User(team, "ann")
    form = ann.form(f"/add?id={PKI}")
    sent = [(form, "One"), (form, "One"), (form, "Two"), (ann.form(f"/add?id={PKI}"), "One")]
    places = [ann.submit(each, name=name).headers["Location"] for each, name in sent]
    assert [place.rpartition(".")[2] for place in places] == ["1", "1", "2", "3"]


def test_signing_out_needs_the_sessions_own_form(team):
    ann = User(team, "ann")
    forged = team.get("/sign-out", method="POST", body="csrf=x", Cookie=ann.cookie)
    assert (forged.status, "Set-Cookie" in forged.headers) == (403, False)


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_token_in_the_url_signs_nobody_in(team, method):
    assert "Set-Cookie" not in team.get(f"/sign-in?token={TOKENS['ann']}", method=method).headers


def test_a_single_box_takes_a_list_of_one():
    assert texts_of(OID, {"ra": ["A"]}) == {"ra": "A", "other-fields": ""}
