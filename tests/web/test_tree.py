import threading
from urllib.parse import urljoin

from lxml import html

from gateway.web import markup
from tests.support.pages import User
from tests.support.sites import STAFF, TOKEN
from tests.support.teams import users

COMPANY = """
["oid:2.9"]
name = "Acme"
ra = "Platform"
["oid:2.9.1"]
name = { en = "Keys", de = "Schlüssel" }
description = "<b>Policies</b>"
ra = "Security"
["oid:2.9.1.1"]
ra = "Security"
attribute = "retired"
["oid:2.9.1.2.0.1"]
["oid:2.9.1.2.1"]
ra = "Platform"
["oid:2.9.2"]
name = "Secret"
access = "redacted"
readers = "staff"
["oid:2.9.2.1"]
["oid:2.9.10"]
oidip-service = "127.0.0.1:1"
"""
MIB = """OTHER-MIB DEFINITIONS ::= BEGIN
other OBJECT IDENTIFIER ::= { enterprises 9 }
END"""


def page_at(gateway, path, **headers):
    return html.fromstring(gateway.get(path, **headers).body)


def rows(page):
    """Each row's OID, indented by its depth."""
    return [
        " " * (len(row.xpath("ancestor::li")) - 1) + row.find("code").text_content()
        for row in page.xpath("//ul[@class='tree']//div")
    ]


def by_row(page, path):
    return {found.xpath("string(ancestor::div/@id)"): found.text for found in page.xpath(path)}


def follow(page, path, text):
    return urljoin(path, page.xpath(f"//a[.='{text}']/@href")[0])


def test_a_branch_is_nested_with_its_gaps_owners_and_marks(lab):
    gateway = lab.gateway(COMPANY, STAFF)
    page = page_at(gateway, "/oid/2.9/tree")
    assert rows(page) == [
        "2.9",
        " 2.9.1",
        "  2.9.1.1",
        "  2.9.1.2",
        "   2.9.1.2.0",
        "    2.9.1.2.0.1",
        "   2.9.1.2.1",
        " 2.9.2",
        " 2.9.10",
    ]
    assert page.findtext(".//h2") == "The whole branch (7 records)"
    assert by_row(page, "//div/span/i") == {"2.9.1.2": "No record", "2.9.1.2.0": "No record"}
    assert by_row(page, "//p[@class='owner']/bdi") == {
        "2.9": "Platform",
        "2.9.1": "Security",
        "2.9.1.2.1": "Platform",
    }
    assert by_row(page, "//div//small") == {
        "2.9.1.1": "retired",
        "2.9.2": "confidential",
        "2.9.10": "delegated",
    }
    assert by_row(page, "//div/p[not(@class)]") == {"2.9.1": "<b>Policies</b>"}
    assert "Secret" not in page.text_content()
    assert "  2.9.2.1" in rows(page_at(gateway, "/oid/2.9/tree", Authorization=f"Bearer {TOKEN}"))
    assert page_at(gateway, "/oid/2.9.1/tree/", Accept_Language="de").findtext(".//h1") == (
        "Schlüssel"
    )

    without_root = page_at(gateway, "/oid/2.9.1.2/tree")
    assert rows(without_root) == ["2.9.1.2", " 2.9.1.2.0", "  2.9.1.2.0.1", " 2.9.1.2.1"]
    assert by_row(without_root, "//p[@class='owner']/bdi")["2.9.1.2"] == "Security"


def test_what_is_no_branch_is_explained(lab):
    gateway = lab.gateway(COMPANY + '["oid:2.8"]\nname = "tree"', STAFF)
    expected = {
        "/oid/2.7/tree": (404, "no records to list at or below oid:2.7"),
        "/oid/2.9.2.1/tree": (404, "no records to list"),
        "/oid/2.9/tree?after=2.9.10": (404, "no further records"),
        "/oid/2.09/tree": (400, "leading zero"),
        "/oid/2.9/tree?after=2.8": (400, "after is not in this branch"),
        "/tree?after=x": (400, "in after, arc 1 is not a number"),
        "/uuid/2.9/tree": (404, "No such page"),
        "/oid/tree": (200, "urn:oid:2.8"),
    }
    for path, (status, text) in expected.items():
        reply = gateway.get(path)
        assert reply.status == status, path
        assert text in reply.text


def test_a_full_page_says_so_and_leads_to_the_rest(lab):
    gateway = lab.gateway(
        COMPANY + '["oid:"]\n["oid:1.2.3"]\n["oid:2.25.1"]', STAFF + "limits.subordinates = 3"
    )
    path, pages = "/tree", []
    while True:
        page = page_at(gateway, path)
        pages.append([row.strip() for row in rows(page)])
        if "A page holds at most 3 records." not in page.text_content():
            break
        path = follow(page, path, "Next")
    assert pages == [
        ["1.2.3", "2.9", "2.9.1"],
        ["2.9", "2.9.1", "2.9.1.1", "2.9.1.2", "2.9.1.2.0", "2.9.1.2.0.1", "2.9.1.2.1"],
        ["2.9", "2.9.2", "2.9.10", "2.25.1"],
    ]
    assert follow(page, path, "First") == "/tree"


def test_the_limit_is_a_thousand_and_its_html_is_written_off_the_reactor(lab, monkeypatch):
    gateway = lab.gateway("".join(f'["oid:2.9.{n}"]\n' for n in range(1001)))
    threads, attribute = [], markup._attribute

    def noted(*arguments):
        threads.append(threading.current_thread())
        return attribute(*arguments)

    monkeypatch.setattr(markup, "_attribute", noted)
    page = page_at(gateway, "/oid/2.9/tree")
    assert follow(page, "/oid/2.9/tree", "Next") == "/oid/2.9/tree?after=2.9.999"
    assert threads.count(lab.call(threading.current_thread)) < 50 < 2000 < len(threads)


def test_the_deepest_branch_is_indented_only_so_far(lab):
    records = "".join(f'["oid:2.9{".1" * n}"]\n' for n in range(400))
    shown = rows(page_at(lab.gateway(records, "limits.steps = 512"), "/oid/2.9/tree"))
    assert [len(row) - len(row.lstrip()) for row in shown] == [*range(10), *[10] * 390]


def test_browse_them_all_leads_to_the_sites_own_records(lab):
    gateway = lab.gateway(None)
    gateway.publish(MIB, name="other.mib")
    arc = "1.3.6.1.4.1"
    for own, expected in (
        ([f"{arc}.7", f"{arc}.7.1"], f"/oid/{arc}.7/tree"),
        ([f"{arc}.7.1", f"{arc}.7.2"], f"/oid/{arc}.7/tree"),
        ([f"{arc}.7", f"{arc}.10"], "/tree"),  # their parent has a stranger too
        (["2.25.1", "2.999"], "/tree"),
    ):
        gateway.publish("".join(f'["oid:{oid}"]\n' for oid in own), "--force")
        assert follow(page_at(gateway, "/"), "/", "Browse them all") == expected
        assert page_at(gateway, expected).xpath("//div[span/a]/@id") == own


def test_a_records_page_has_its_plain_oid_and_its_children_before_its_encodings(lab):
    gateway = lab.gateway(COMPANY, STAFF + "registry = {database = 'r.db', well_known = true}")
    page = page_at(gateway, "/oid/2.9.1")
    assert page.xpath("//h1/following-sibling::*[1]/code/text()") == ["2.9.1"]
    assert page.xpath("//h2/text()")[-2:] == ["Below it (3)", "Encodings"]
    assert follow(page, "/oid/2.9.1", "See the whole branch") == "/oid/2.9.1/tree"
    # The tree of an arc with only well-known children would be empty.
    for path in ("/oid/2.9.1.1", "/oid/2.5.4"):
        assert "See the whole branch" not in gateway.get(path).text


def test_a_user_is_told_that_downloads_ignore_their_sign_in(lab):
    gateway = lab.gateway(COMPANY, STAFF + users())
    path = "/oid/2.9/tree"
    assert follow(page_at(gateway, path), path, "Markdown") == (
        "/api/records/oid:2.9/export?format=markdown"
    )
    assert "do not use your sign-in" in User(gateway, "root").get(path).text
    # A reader's header reaches the API too, so they get what the page shows them.
    staff = {"Authorization": f"Bearer {TOKEN}"}
    assert "more than is public" in gateway.get(path, **staff).text
    assert "Secret" in gateway.get("/api/records/oid:2.9/export?format=markdown", **staff).text
