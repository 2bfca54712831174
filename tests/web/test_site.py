from lxml import html

SITE = """
base_url = "https://id.example/oids"
site = { name = "Acme <OIDs>", introduction = "Ask the platform team.\\n\\nOr write <b>to us</b>." }
"""
MIB = """ACME-MIB DEFINITIONS ::= BEGIN
zeroDotZero OBJECT IDENTIFIER ::= { 0 0 }
other OBJECT IDENTIFIER ::= { enterprises 9 }
heat OBJECT-TYPE SYNTAX INTEGER DESCRIPTION "Degrees." ::= { other 1 }
END"""


def tree_of(gateway, path):
    return html.fromstring(gateway.get(path).body)


def listed(tree):
    return tree.xpath("//ul[@class='records']/li/a/text()")


def test_the_home_page_names_the_site_and_leads_to_its_own_arcs(lab):
    gateway = lab.gateway(None, SITE)
    gateway.publish(MIB, name="acme.mib")
    assert listed(tree_of(gateway, "/")) == ["oid:1.3.6.1.4.1.9"]
    scattered = [f"1.3.6.1.4.1.32473.{a}.{b}" for a in range(20) for b in range(2)]
    gateway.publish("".join(f'["oid:{oid}"]\n' for oid in [*scattered, "2.999.5.6"]))
    tree = tree_of(gateway, "/")
    assert (tree.findtext(".//title"), tree.findtext(".//header/a")) == ("Acme <OIDs>",) * 2
    assert tree.xpath("//main/p/text()") == ["Ask the platform team.", "Or write <b>to us</b>."]
    assert listed(tree) == ["oid:1.3.6.1.4.1.32473", "oid:2.999.5.6"]
    assert tree.xpath("//li/small/a/text()") == ["40 records", "1 record"]
    assert "44 records, of which 41 are this site's own." in tree.text_content()


def test_a_record_has_plain_labels_and_its_other_forms(lab):
    gateway = lab.gateway('["oid:1.3.6.1.4.1.9"]\nra = "Cisco"\nra-email = "a@example.org"')
    gateway.publish(MIB, name="acme.mib")
    tree = tree_of(gateway, "/oid/1.3.6.1.4.1.9.1")
    values = {dt.text: dt.getnext() for dt in tree.iter("dt")}
    assert values["DER"].findtext("code") == "06 07 2B 06 01 04 01 09 01"
    assert values["URN"].findtext("code") == "urn:oid:1.3.6.1.4.1.9.1"
    assert "OBJECT-TYPE" in values["Definition"].findtext("pre/code")
    assert values["E-mail"].findtext("a") == "a@example.org"
    assert not [label for label in values if label.startswith("ra") or "status" in label.lower()]


def test_a_wide_arc_has_a_count_and_a_way_to_jump(lab):
    gateway = lab.gateway("".join(f'["oid:2.9.{n}"]\n' for n in range(0, 2500, 2)))
    tree = tree_of(gateway, "/oid/2.9")
    assert tree.xpath("//h2/text()") == ["Below it (1,250)"]
    (form,) = tree.xpath("//form[@class='jump']")
    assert (form.action, form.fields["q"]) == ("../lookup", "oid:2.9")
    jumped = tree_of(gateway, "/lookup?q=oid:2.9&at=1001")
    assert (listed(jumped)[0], "502 to 601 of 1,250" in jumped.text_content()) == (
        "oid:2.9.1002",
        True,
    )
    assert (
        listed(tree_of(gateway, "/" + jumped.xpath("//a[.='Last']/@href")[0]))[-1] == "oid:2.9.2498"
    )
    assert gateway.get("/lookup?q=2.9&at=x").status == 400


def test_robots_the_sitemap_the_icon_and_a_missing_page(lab, monkeypatch):
    gateway = lab.gateway('["oid:2.9.1"]\n["oid:2.9.2"]\naccess = "redacted"\n["oid:2.9.3"]', SITE)
    robots = gateway.get("/robots.txt").text
    assert "Disallow: /oids/lookup\n" in robots
    assert "Sitemap: https://id.example/oids/sitemap.xml" in robots
    own = [f"https://id.example/oids/{path}" for path in ("", "oid/2.9.1", "oid/2.9.3")]
    assert gateway.get("/sitemap.xml").texts("loc") == own
    monkeypatch.setattr("gateway.web.crawling._PAGE", 2)
    gateway.publish(MIB, name="acme.mib")
    pages = [url.removeprefix(own[0][:-1]) for url in gateway.get("/sitemap.xml").texts("loc")]
    urls = [url for page in pages for url in gateway.get(page).texts("loc")]
    assert (len(pages), urls[:3], len(set(urls)), len(urls)) == (3, own, 6, 6)
    assert gateway.get("/favicon.ico").body.startswith(b"\0\0\1\0")
    for path in ("/sitemap.xml?page=4", "/no/such/page"):
        missing = gateway.get(path)
        assert (missing.status, html.fromstring(missing.body).findtext(".//h1")) == (
            404,
            "No such page",
        )
    assert tree_of(gateway, "/no/such/page").xpath("//header/a/@href") == ["../../"]


def test_expired_xris_are_not_listed(lab):
    expired = "expires = 2001-01-01T00:00:00Z\n"
    gateway = lab.gateway(f'["xri://=old"]\n{expired}["xri://=old*child"]\n["xri://=new"]')
    for path in ("/", "/lookup?q=xri:", "/lookup?q=%3D"):
        assert listed(tree_of(gateway, path)) == ["xri://=new"]
    assert listed(tree_of(gateway, "/lookup?q=%3Dold")) == []
