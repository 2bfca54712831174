"""An editor gets the same replies with and without the records that are hidden from them.

Both registries go through one random history, and one of them through more, which the editor may not
see. The hidden OIDs have the arc 0, which is never allocated, so that no number is skipped.
"""

import random
import re
from urllib.parse import quote

import pytest
import tomli_w

from tests.support.clients import wait_until
from tests.support.pages import User
from tests.support.registries import ENGINES, new_location, settings_for
from tests.support.teams import call, call_path, pages, users

TOP, TEAM = "oid:2.999.1", "xri://@corp*team"
SHOWN = [TOP, f"{TOP}.1", f"{TOP}.1.1", f"{TOP}.2", TEAM, f"{TEAM}*a", f"{TEAM}*a*b"]
HIDDEN_TOPS = [f"{TOP}.0", f"{TOP}.1.0", f"{TOP}.2.0", "oid:2.999.0", f"{TEAM}*a*secret"]
BELOW_HIDDEN = [f"{TOP}.0.1", f"{TOP}.1.0.1", f"{TEAM}*a*secret*deep"]
HIDDEN = HIDDEN_TOPS + BELOW_HIDDEN
NAMES = ["alpha", "beta"]
OID_PATCHES = [
    *({field: name} for field in ("name", "identifier", "unicode-label") for name in NAMES),
    *({"attribute": value} for value in ("leaf", "frozen", "draft", None, None)),
    {"access": "hidden", "readers": "pki"},
    {"access": "public"},
    {"access": None},
]
XRI_PATCHES = [
    *({"service": {"uri": f"http://{name}.example/"}} for name in NAMES),
    *({"persistent": f"!{number}"} for number in (1, 2, 3)),
    {"authority": {}},
    {"access": "hidden", "readers": "pki"},
    {"access": "public"},
]
PARTS = [
    "",
    "/history",
    "/editors",
    "/children?limit=2",
    "/children?depth=all",
    "/export?format=markdown",
]
STEPS = 150


class Twin:
    def __init__(self, lab, location):
        self.site = lab.gateway(None, settings_for(location) + users())
        self.site.load(f'["oid:2.999"]\n["{TOP}"]\n["{TOP}.9"]\n["{TEAM}"]', name="top.toml")
        for branch in (TOP, TEAM):
            self.site.run("grant", branch, "pki")
        wait_until(lambda: lab.advance(0.5) or call(self.site, None, "GET", TOP).status == 200)
        self.ann = User(self.site, "ann")

    def api(self, *request):
        return told(call(self.site, "ann", *request))

    def path(self, path):
        return told(call_path(self.site, "ann", "GET", path))

    def feed(self):
        every = pages(self.site, "ann", "/api/changes?limit=7")
        changes = [
            (
                page["complete"],
                each["author"],
                re.sub(r"change \d+", "", each["note"]),
                each["identifiers"],
            )
            for page in every
            for each in page["changes"]
        ]
        return 200, changes

    def page(self, action, identifier):
        return told(self.ann.get(f"/{action}?id={quote(identifier)}"))

    def undo(self, identifier, back, by_api):
        """Change numbers differ, so the change is chosen by its place in the history."""
        changes = call(self.site, "ann", "GET", identifier, "/history").json.get("changes", [])
        number = changes[back]["change"] if back < len(changes) else 0
        if by_api:
            return told(call_path(self.site, "ann", "POST", f"/api/changes/{number}/undo"))
        csrf = self.ann.form(f"/editors?id={TOP}.1").fields["csrf"]
        path, body = f"/history?id={quote(identifier)}", f"csrf={csrf}&undo={number}"
        return told(self.site.get(path, method="POST", body=body, Cookie=self.ann.cookie))


def told(reply):
    """Without change numbers, times and what is random."""
    text = re.sub(r'([Cc]hange"?:? |name="undo" value=")\d+', r"\1N", reply.text)
    text = re.sub(r'\d\d:\d\d:\d\d|\d{4}-\d\d-\d\d|name="(csrf|once)" value="\w*"', "", text)
    return reply.status, text


def patch_for(chance, identifier):
    return chance.choice(XRI_PATCHES if identifier.startswith("xri") else OID_PATCHES)


def secret_step(chance, site):
    """It may be refused, say below a leaf. Whatever it leaves must not show."""
    kind, identifier = chance.randrange(5), chance.choice(HIDDEN)
    if kind < 2:
        tops = chance.sample(HIDDEN_TOPS, 4)
        records = {top: {"access": "hidden", "readers": ["net"]} for top in tops}
        records |= {each: {} for each in BELOW_HIDDEN if each.startswith(tuple(tops))}
        for each in (each for each in records if each.startswith("oid")):
            records[each] |= dict.fromkeys(
                ("name", "identifier", "unicode-label"), chance.choice(NAMES)
            )
        site.try_import(tomli_w.dumps(records), name="secret.toml")
    elif kind == 2:
        site.command("remove", "secret.toml")
    elif identifier in site.records() and identifier.startswith("oid"):
        site.run("set", identifier, f"description={chance.random()}", "access=hidden")


def shared_step(chance, twins):
    kind, identifier = chance.randrange(4), chance.choice(SHOWN)
    if kind == 0:
        records = {each: patch_for(chance, each) for each in chance.sample(SHOWN, 3)}
        records = {
            each: {k: v for k, v in f.items() if v not in (None, "leaf")}
            for each, f in records.items()
        }
        return [twin.site.try_import(tomli_w.dumps(records), "--force").exit_code for twin in twins]
    if kind == 1 and identifier.startswith("oid"):
        return [twin.site.command("set", identifier, "attribute=").exit_code for twin in twins]
    body = {"fields": patch_for(chance, identifier)}
    if body["fields"].get("attribute") == "leaf":  # the operator and admins do see what is below
        return [0, 0]
    return [call(twin.site, "root", "PATCH", identifier, "", body).status for twin in twins]


def editors_step(chance):
    shown, any_one = chance.choice(SHOWN), chance.choice(SHOWN + HIDDEN)
    body, back = {"fields": patch_for(chance, shown)}, chance.randrange(2)
    return chance.choice(
        [
            *[("api", "PUT", shown, "", body)] * 2,
            *[("api", "PATCH", shown, "", body)] * 3,
            ("api", "PATCH", any_one, "", {"fields": patch_for(chance, any_one)}),
            ("api", "POST", any_one, "/children", {"fields": {"identifier": "alpha"}}),
            ("api", "POST", f"{TOP}.2", "/retire", {"successor": any_one}),
            ("api", chance.choice(["PUT", "DELETE"]), any_one, "/editors/net"),
            *[("undo", chance.choice([shown, shown, any_one]), back, chance.randrange(2))] * 4,
            ("api", "POST", chance.choice([shown, any_one]), "/reset"),
        ]
    )


def reads(identifier):
    yield from (("api", "GET", identifier, part) for part in PARTS)
    yield "path", f"/api/resolve?q={quote(identifier)}"
    yield from (("page", action, identifier) for action in ("edit", "add", "editors", "history"))


@pytest.mark.parametrize(("engine", "seed"), [(ENGINES[0], 1), (ENGINES[0], 2), (ENGINES[1], 3)])
def test_every_reply_to_an_editor_is_the_same(request, lab, engine, seed):
    plain, secretive = twins = [Twin(lab, new_location(request, engine)) for _ in range(2)]
    chance, statuses = random.Random(seed), set()

    def compare(method, *arguments):
        expected = getattr(plain, method)(*arguments)
        assert getattr(secretive, method)(*arguments) == expected, (method, *arguments)
        statuses.add((method, expected[0]))

    for _ in range(STEPS):
        kind = chance.randrange(5)
        if kind == 0:
            secret_step(chance, secretive.site)
        elif kind == 1:
            one, other = shared_step(chance, twins)
            assert one == other
        else:
            compare(*editors_step(chance))
            compare(*chance.choice(list(reads(chance.choice(SHOWN + HIDDEN)))))
    for identifier in SHOWN + HIDDEN:
        for read in reads(identifier):
            compare(*read)
    for name in NAMES:
        compare("path", f"/api/resolve?q={name}")
        compare("path", f"/api/search?q={name}&limit=1&offset=1")
    for by_api in (False, True):
        compare("api", "PUT", f"{TOP}.9", "", {"fields": {"name": str(by_api)}})
        compare("undo", f"{TOP}.9", 0, by_api)
    compare("feed")
    assert {
        ("api", 200),
        ("api", 201),
        ("api", 403),
        ("api", 404),
        ("undo", 303),
        ("undo", 200),
    } <= statuses
    for twin in twins:
        twin.site.run("check")
    assert "secret.toml" in secretive.site.run("history").stdout
