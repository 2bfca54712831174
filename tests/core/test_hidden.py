"""For anyone but its readers, a hidden record gives exactly the answers of its absence."""

import pytest

from tests.support.sites import STAFF, TOKEN

PUBLIC = """
["oid:2.999"]
name = "Top"
["oid:2.999.1"]
name = "Shown one"
["oid:2.999.9"]
name = "Shown nine"
["xri://="]
authority.id = "urn:example:root"
["xri://=open"]
["iiidap:86.1"]
node.name = "Shown node"
"""
HIDE = 'access = "hidden"\nreaders = "staff"\n'
HIDDEN = f"""
["oid:2.999.5"]
name = "Secret"
{HIDE}
["oid:2.999.5.1"]
name = "Shown only to readers"
oidip-service = "127.0.0.1:1"
["oid:1.2"]
{HIDE}
["uuid:b4bfcc3a-db2c-424c-b029-7fe99a87c641"]
{HIDE}
["xri://=open*secret"]
persistent = "!7"
{HIDE}
["xri://=implied*secret"]
{HIDE}
["iiidap:86.2"]
node.name = "Shown not"
iiidap-service = "http://127.0.0.1:1/"
{HIDE}
"""
SETTINGS = STAFF + 'base_url = "http://id.example"\nlimits = {subordinates = 2, search_results = 2}'
LINES = """oid: oid:1 oid:1.2 oid:1.2.840.9 oid:2.999 oid:2.999$offset=1 oid:2.999.5 oid:2.999.5.1.1 oid:2.999.5$auth=bad
    uuid:b4bfcc3a-db2c-424c-b029-7fe99a87c641 xri://=open xri://=open*secret iiidap:86.2"""
PATHS = """/ /lookup?q=s /lookup?q=2.999 /lookup?q=oid: /lookup?q=2.999.5 /lookup?q=%3D
    /oidip/oid/2.999/json /oidip/oid/2.999.5.1/xml /xri-proxy/=open /xri-proxy/=open!7
    /xri-proxy/=implied /xri-proxy/=open*secret?_xrd_r=application/xrds+xml /xri-resolve/=open/*secret
    /xri-resolve/=implied/ /identifier/86.2 /identifier/86.2.1 /names?name=shown*
    /oid/2.999 /oid/1.2 /lookup?q=2.999&at=6 /lookup?q=Secret /lookup?q=shown /api/search?q=shown
    /api/search?q=secret /api/search?q=secrte /api/search?q=readers /sitemap.xml
    /tree /tree?after=2.999.1 /oid/1/tree /oid/2.999/tree /oid/2.999/tree?after=2.999.1
    /oid/2.999.5/tree /oid/2.999.5.1/tree /oid/2.999/tree?after=2.999.5 /oid/2/tree?after=2.999.5.1"""


def everything(gateway):
    replies = [gateway.get(path) for path in PATHS.split()]
    return [gateway.ask(line, "whois") for line in LINES.split()] + [
        (reply.status, reply.headers.items(), reply.body) for reply in replies
    ]


@pytest.mark.parametrize("well_known", ["true", "false"])
def test_every_protocol_list_and_search(lab, well_known):
    settings = f"{SETTINGS}\nregistry = {{database = 'r.db', well_known = {well_known}}}"
    absent, hidden = lab.gateway(PUBLIC, settings), lab.gateway(PUBLIC + HIDDEN, settings)
    # A reader goes first, so that a cache would have something to give away.
    seen = [hidden.get(path, Authorization=f"Bearer {TOKEN}") for path in PATHS.split()]
    assert "Secret" in hidden.ask(f"oid:2.999.5$auth={TOKEN}")
    assert all(reply.headers["Cache-Control"] == "private, no-store" for reply in seen)
    assert [reply.status for reply in seen if reply.status >= 400] == []
    assert everything(hidden) == everything(absent)


def test_a_reader_must_pass_every_protected_ancestor(lab):
    records = (
        f'["oid:2.5"]\n{HIDE}["oid:2.5.1"]\nname = "Inner"\naccess = "hidden"\nreaders = "ops"'
    )
    gateway = lab.gateway(records, STAFF + 'readers.ops.networks = "127.0.0.2"')
    staff = {"Authorization": f"Bearer {TOKEN}"}
    for path in ("/oidip/oid/2.5.1", "/lookup?q=inn"):
        assert "Inner" not in gateway.get(path, **staff).text
        assert "Inner" not in gateway.get(path, source="127.0.0.2").text
        assert "Inner" in gateway.get(path, source="127.0.0.2", **staff).text


def test_a_hidden_top_hides_its_list(lab):
    gateway = lab.gateway(f'["oid:"]\n{HIDE}["oid:2.999"]\nname = "Secret"', STAFF)
    assert "2.999" not in gateway.ask("oid:")
    assert "Secret" not in gateway.get("/").text
    assert "Secret" in gateway.get("/", Authorization=f"Bearer {TOKEN}").text


def test_a_hidden_top_has_no_count_of_children(lab):
    children = "".join(f'["oid:2.{n}"]\n' for n in range(250))
    absent = lab.gateway('["=a"]', SETTINGS)
    hidden = lab.gateway(f'["=a"]\n["oid:"]\n{HIDE}{children}', SETTINGS)
    for path in ("/lookup?q=oid:", "/lookup?q=oid:&offset=1", "/oid/2", "/lookup?q=2&at=200"):
        assert hidden.get(path).text == absent.get(path).text


def test_a_redacted_record_is_no_search_hit(lab):
    settings = "registry = {database = 'r.db', well_known = true}"
    gateway = lab.gateway('["oid:2.5.4.3"]\nname = "Secret"\naccess = "redacted"', settings)
    for words in ("secret", "commonName"):
        found = [hit["id"] for hit in gateway.get(f"/api/search?q={words}").json["results"]]
        assert "oid:2.5.4.3" not in found


@pytest.mark.parametrize(
    ("headers", "is_reader"),
    [
        ({"Host": "evil.example", "User_Agent": "Mozilla/5.0"}, False),
        ({"Host": "evil.example:80", "Accept_Language": "en"}, False),
        ({"Host": "evil.example", "Sec_Fetch_Site": "same-origin"}, False),
        ({"Host": "evil.example", "Origin": "http://evil.example"}, False),
        ({"Host": "alias.example", "User_Agent": "curl/8"}, True),
        *(
            ({"Host": host, "User_Agent": "Mozilla/5.0"}, True)
            for host in ("ID.example:8080", "localhost", "[::1]:80", "10.0.0.1")
        ),
    ],
)
def test_a_browser_at_a_name_that_is_not_ours_has_no_networks_rights(lab, headers, is_reader):
    settings = 'base_url = "http://id.example"\nreaders.staff.networks = "127.0.0.1"'
    gateway = lab.gateway(f'["oid:2.5"]\nname = "Secret"\n{HIDE}', settings)
    assert ("Secret" in gateway.get("/oidip/oid/2.5", **headers).text) is is_reader
