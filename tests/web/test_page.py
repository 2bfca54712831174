from urllib.parse import quote, urljoin

from lxml import html
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.by import By

from tests.support.clients import wait_until

EXAMPLES = "[registry]"
HOSTILE = """
["oid:2.9"]
name = "<script>alert(1)</script>"
url = ["javascript:alert(1)", "https://x.example/\\"onclick=\\"x", "data:text/html,x"]
ra = "</dd><img src=//x.example>"
ra-email = "a@x.example"
"""


def page(gateway, asked, **options):
    reply = gateway.get(f"/lookup?q={quote(asked)}", **options)
    return reply, html.fromstring(reply.body)


def test_text_stays_text_and_only_safe_urls_are_links(lab):
    gateway = lab.gateway(HOSTILE)
    for asked in ("2.9", "<script>", '"><img src=x>', "oid:<img>"):
        reply, tree = page(gateway, asked)
        assert not tree.xpath("//script | //img | //*[@onclick]")
        assert tree.xpath("//input/@value") == [asked]
        assert reply.headers["Content-Security-Policy"].startswith(
            "default-src 'none'; style-src 'sha256-"
        )
    tree = page(gateway, "2.9")[1]
    assert tree.xpath("//dd/a/@href") == ['https://x.example/"onclick="x', "mailto:a@x.example"]
    assert tree.findtext(".//h1") == "<script>alert(1)</script>"


def test_every_link_of_the_examples_leads_somewhere_under_a_path_prefix(lab):
    gateway, base = lab.gateway(None, "registry.well_known = false"), "http://site.example/ids"
    waiting, seen = [f"{base}/"], set()
    while waiting:
        url = waiting.pop()
        # Other formats may refuse a branch, as OpenSSL's does one that OpenSSL already knows.
        if "export?format=" in url and not url.endswith("=markdown"):
            continue
        if url not in seen and url.startswith("http://site.example"):
            seen.add(url)
            assert url.startswith(f"{base}/")
            reply = gateway.get(url.removeprefix(base))
            assert reply.status == 200, url
            if "html" in reply.headers["Content-Type"]:
                tree = html.fromstring(reply.body)
                waiting += [urljoin(url, link) for link in tree.xpath("//a/@href")]
                assert urljoin(url, tree.xpath("//form/@action")[0]) == f"{base}/lookup"
    assert {
        "/oid/2.5.4.3",
        "/tree",
        "/api/records/oid:2.999/export?format=markdown",
        "/oidip/oid/2.5.4.3/xml",
        "/identifier/86.100.2",
        "/lookup?q=xri%3A%2F%2F%3Dexample%2Ahome",
    } < {url.removeprefix(base) for url in seen}


def test_children_come_in_pages_even_below_an_oid_without_a_record(lab):
    gateway = lab.gateway("".join(f'["oid:2.9.{n}"]\n' for n in range(150)))
    tree = page(gateway, "2.9")[1]
    following = html.fromstring(gateway.get("/" + tree.xpath("//a[.='Next']/@href")[0]).body)
    listed = [each.xpath("//ul[@class='records']//a/text()") for each in (tree, following)]
    assert listed == [
        [f"oid:2.9.{n}" for n in numbers] for numbers in (range(100), range(100, 150))
    ]


def test_statuses(lab):
    gateway = lab.gateway(None, EXAMPLES)
    expected = {
        "86.100.1": 200,
        "2.999.1000.1": 200,
        "2.999.5": 404,
        "nobody": 404,
        "=a b": 400,
        "{x}": 400,
    }
    assert {asked: page(gateway, asked)[0].status for asked in expected} == expected
    assert page(gateway, "2.999", Accept_Language="de")[1].findtext(".//h1") == "Beispiel"


def test_by_keyboard_on_a_phone_and_in_the_dark(lab, browser):
    gateway = lab.gateway(None, EXAMPLES)
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    browser.get(gateway.url)
    wait_until(lambda: browser.switch_to.active_element.tag_name == "input")
    ActionChains(browser).send_keys("sha256WithRSA", Keys.ENTER).perform()
    wait_until(lambda: browser.title.startswith("sha256WithRSA"))
    ActionChains(browser).send_keys(Keys.TAB * 4, Keys.ENTER).perform()
    wait_until(lambda: browser.title.startswith("oid:1.2.840.113549.1.1.11"))
    assert "PKCS #1" in browser.find_element(By.CSS_SELECTOR, "nav").text
    colours = set()
    for scheme, asked in (("light", "2.999.1"), ("dark", "%3Dexample*home*base")):
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
        browser.get(f"{gateway.url}/lookup?q={asked}")
        assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
        assert browser.execute_script("return performance.getEntriesByType('resource')") == []
        colours.add(
            browser.find_element(By.TAG_NAME, "body").value_of_css_property("background-color")
        )
    assert (len(colours), len(browser.find_elements(By.CSS_SELECTOR, ".hops > li"))) == (2, 4)
    assert [
        entry for entry in browser.get_log("browser") if "favicon" not in entry["message"]
    ] == []
