"""What a static site holds."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urljoin, urlsplit
from urllib.request import ProxyHandler, build_opener

import pytest
from lxml import html
from selenium.webdriver.common.by import By

from gateway.exporting.exporter import CannotExport
from gateway.service import load_exporters
from tests.support.sites import STAFF, Site
from tests.web.folders import contents

RECORDS = """
["oid:"]
name = "Root"
["oid:2.999.1"]
name = "Acme"
ra = "Platform"
oidip-service = "127.0.0.1:1"
["oid:2.999.1.1"]
name = "<script>alert(1)</script>"
attribute = "retired"
successor = ["oid:2.999.1.2.1", "oid:2.999.1.5"]
["oid:2.999.1.2.1"]
["oid:2.999.1.2.1.1"]
["oid:2.999.1.3"]
name = "Secret"
access = "redacted"
readers = "staff"
["oid:2.999.1.3.1"]
["oid:1.3.6.1.4.1.9.1"]
["xri://=example"]
"""
HIDDEN = "".join(
    f'["{identifier}"]\nname = "Secret"\naccess = "hidden"\nreaders = "staff"\n'
    for identifier in ("oid:2.999.1.5", "oid:2.999.1.1.1", "oid:1.3.6.1.4.1.9.2")
)
HIDDEN += '["oid:2.999.1.5.1"]\n["iiidap:86.1"]\naccess = "hidden"\nreaders = "staff"\n'
SETTINGS = STAFF + "registry = {database = 'r.db', well_known = true}\n"


def site_with(folder, records, settings=SETTINGS):
    site = Site(folder, settings)
    site.load(records)
    return site


def pages_in(folder):
    return {path.parent.name for path in folder.glob("oid/*/index.html")}


def page_in(folder, file):
    return html.fromstring((folder / file).read_bytes())


@pytest.fixture(autouse=True)
def one_format(monkeypatch):
    """Compiling all the templates would take most of each test's time."""
    markdown = {"markdown": load_exporters()["markdown"]}
    monkeypatch.setattr("gateway.cli.publish.load_exporters", lambda: markdown)


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_arguments):
        pass


@pytest.fixture
def host(tmp_path):
    """The URL of a static server for tmp_path."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=tmp_path)) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()
        thread.join()


def crawl(base):
    """Return the files that links lead to from the home page. A dead link raises an error."""
    opener, waiting, found = build_opener(ProxyHandler({})), [f"{base}index.html"], {}
    while waiting:
        url, _, row = waiting.pop().partition("#")
        assert url.startswith(base)
        assert not urlsplit(url).query
        if url not in found:
            with opener.open(url) as reply:
                found[url] = reply.read()
            if url.endswith(".html"):
                page = html.fromstring(found[url])
                assert not page.xpath("//form | //script")
                (policy,) = page.xpath("//meta[@http-equiv='Content-Security-Policy']/@content")
                assert policy.startswith("default-src 'none';")
                waiting += [urljoin(url, link) for link in page.xpath("//@href | //@src")]
        assert not row or f'id="{row}"'.encode() in found[url]
    return {url.removeprefix(base) for url in found}


def test_every_link_resolves_under_a_prefix_and_every_file_is_reached(tmp_path, host, monkeypatch):
    monkeypatch.setattr("gateway.cli.publish.load_exporters", load_exporters)
    out = tmp_path / "a b/oids"
    result = site_with(tmp_path / "site", RECORDS).run("publish", out)
    assert crawl(f"{host}/a%20b/oids/") == contents(out).keys() - {".gateway-manifest"}
    assert pages_in(out) == {
        "1.3.6.1.4.1.9.1",
        *(f"2.999.1{rest}" for rest in ("", ".1", ".2.1", ".2.1.1", ".3")),
    }
    exports = contents(out / "oid/2.999.1/export")
    assert {name.partition("/")[0] for name in exports} == load_exporters().keys()
    assert b"public final class Oids " in exports["java/Oids.java"]
    assert result.stdout.startswith(f"{out}: 6 records (")
    assert "these are left out: xri." in result.stderr
    retired = page_in(out, "oid/2.999.1.1/index.html")
    assert retired.xpath("//nav//li/text()") == ["Root", "joint-iso-itu-t", "example"]
    assert retired.xpath("//dd/a/text()") == ["oid:2.999.1.2.1", "oid:2.999.1 (Acme)"]


def test_a_wide_arc_without_a_record_reaches_all_its_children(tmp_path, host, monkeypatch):
    for name in ("site.CHILDREN", "urls.CHILDREN", "site.MOST_RECORDS"):
        monkeypatch.setattr(f"gateway.publishing.{name}", 10)
    children = [f"2.9.{n}" for n in range(0, 50, 2)]
    out = tmp_path / "out"
    site = site_with(tmp_path / "site", "".join(f'["oid:{c}"]\n' for c in [*children, "2.9.48.1"]))
    site.run("publish", out)
    assert crawl(f"{host}/out/") == contents(out).keys() - {".gateway-manifest"}
    names = ["index.html", "page-2.html", "page-3.html"]
    lists = [page_in(out, f"oid/2.9/{name}") for name in names]
    assert [a for page in lists for a in page.xpath("//ul//a/text()")] == [
        f"oid:{child}" for child in children
    ]
    assert lists[1].xpath("//nav[@aria-label='Pages']//a/text()") == ["0", "40"]
    trees = [page_in(out, f"oid/2.9/tree/{name}") for name in names]
    assert [i for page in trees for i in page.xpath("//div[span/a]/@id")] == [*children, "2.9.48.1"]


def test_the_home_page_leads_to_own_records_among_many_others(tmp_path, host):
    site = site_with(tmp_path / "site", '["oid:1.3.6.1.4.1.99"]\n["oid:1.3.6.1.4.1.99.1"]')
    others = "".join(f"n{n} OBJECT IDENTIFIER ::= {{ enterprises {n} }}\n" for n in range(13))
    others += "apart OBJECT IDENTIFIER ::= { 2 9 }\n"
    site.load(f"M DEFINITIONS ::= BEGIN\n{others}END", name="m.mib")
    site.run("publish", out := tmp_path / "out")
    home = page_in(out, "index.html")
    assert home.xpath("//a[.='Browse them all']/@href") == ["oid/1.3.6.1.4.1.99/tree/index.html"]
    assert "16 records, of which 2 are this site's own." in home.text_content()
    assert crawl(f"{host}/out/") == contents(out).keys() - {".gateway-manifest"}


def test_hidden_records_change_no_byte_and_no_message(tmp_path, monkeypatch):
    monkeypatch.setattr("gateway.cli.publish.load_exporters", load_exporters)
    twins = site_with(tmp_path / "a", RECORDS), site_with(tmp_path / "b", RECORDS + HIDDEN)
    for number, under in enumerate(([], ["--under", "2.999"], ["--under", "2.999.1.5"])):
        told = []
        for site in twins:
            monkeypatch.chdir(site.folder)
            result = site.command("publish", f"out{number}", *under)
            told.append((result.exit_code, result.output, contents(site.folder / f"out{number}")))
        assert told[0] == told[1]
        assert b"Secret" not in b"".join(told[1][2].values())
    assert (tmp_path / "b/out1/index.html").exists()


def test_a_reader_gets_more_with_a_reminder(tmp_path):
    site, out = site_with(tmp_path / "site", RECORDS + HIDDEN), tmp_path / "out"
    result = site.run("publish", out, "--reader", "staff", "--under", "oid:2.999.1.5")
    assert pages_in(out) == {"2.999.1.5", "2.999.1.5.1"}
    assert "it shows what staff may see to anyone" in result.stderr


def test_files_give_the_same_site_as_a_registry_of_them(tmp_path):
    site = site_with(tmp_path / "site", RECORDS)
    site.run("publish", tmp_path / "stored")
    (site.folder / "r.db").unlink()
    site.run("publish", tmp_path / "read", "--from", site.folder / "records.toml")
    assert contents(tmp_path / "read") == contents(tmp_path / "stored")


def test_bad_input_and_an_empty_result_change_nothing(tmp_path):
    site, out = site_with(tmp_path / "site", RECORDS), tmp_path / "out"
    site.run("publish", out)
    before = contents(out)
    (tmp_path / "bad.toml").write_text('["oid:2.9"]\n["oid:2.x"]')
    (tmp_path / "xri.toml").write_text('["xri://=a"]')
    for *arguments, message in (
        ("--from", tmp_path / "bad.toml", "nothing was written"),
        ("--from", tmp_path / "xri.toml", "there are no object identifiers to show."),
        ("--from", tmp_path, "would also read what is written"),
        ("--under", "2.5.4", "to show at or below oid:2.5.4"),
        ("--under", "2.999.1.3.1", "to show at or below"),
        ("--under", "2.x", "arc 2 is not a number"),
        ("--under", "", "it is empty"),
        ("--under", "xri://=example", "holds only OIDs"),
        ("--reader", "nobody", "no [readers.nobody]"),
    ):
        for folder in (out, tmp_path / "new"):
            result = site.command("publish", folder, *arguments)
            assert result.exit_code != 0
            assert message in result.stderr
        assert contents(out) == before
        assert not (tmp_path / "new").exists()


def test_an_oid_too_long_for_a_files_name_is_listed_without_a_page(tmp_path, host):
    longest, too_long = f"2.9.{'1' * 251}", f"2.9.{'1' * 252}"
    site = site_with(tmp_path / "site", f'["oid:2.9"]\n["oid:{longest}"]\n["oid:{too_long}"]')
    result = site.run("publish", out := tmp_path / "out")
    assert "is longer than the 255 characters of a file's name, so it is listed" in result.stderr
    assert pages_in(out) == {"2.9", longest}
    assert "oid/2.9/tree/index.html" in crawl(f"{host}/out/")
    assert too_long in page_in(out, "oid/2.9/tree/index.html").xpath("//div/@id")
    refused = site.command("publish", out, "--under", too_long)
    assert "of a file's name; give --under one of its ancestors" in refused.stderr


def test_a_format_that_cannot_hold_the_branch_is_not_offered(tmp_path, monkeypatch):
    def refuse(*_arguments):
        raise CannotExport("it is too deep")

    monkeypatch.setattr("gateway.publishing.site.render", refuse)
    result = site_with(tmp_path / "site", '["oid:2.9"]').run("publish", tmp_path / "out")
    assert "the markdown export of oid:2.9: it is not offered, since it is too" in result.stderr
    assert "Download" not in (tmp_path / "out/oid/2.9/tree/index.html").read_text()


def test_only_an_exports_first_warnings_are_shown(tmp_path, monkeypatch):
    def complain(_exporter, _namespace, _view, _under, warn):
        for number in range(10):
            warn(f"clash {number}")
        return iter(["text"])

    monkeypatch.setattr("gateway.publishing.site.render", complain)
    result = site_with(tmp_path / "site", '["oid:2.9"]').run("publish", tmp_path / "out")
    assert [line.rpartition(": ")[2] for line in result.stderr.splitlines()] == [
        *(f"clash {number}." for number in range(3)),
        "gateway export shows 7 more warnings.",
    ]


def test_from_a_disk_on_a_phone_a_click_selects_an_oid(tmp_path, browser):
    site_with(tmp_path / "site", RECORDS).run("publish", tmp_path / "out")
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    browser.get((tmp_path / "out/index.html").as_uri())
    for link, code in (("Browse them all", "[id='2.999.1'] code"), ("Acme", ".plain code")):
        browser.find_element(By.LINK_TEXT, link).click()
        browser.find_element(By.CSS_SELECTOR, code).click()
        assert browser.execute_script("return getSelection().toString()") == "2.999.1"
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    assert browser.get_log("browser") == []
