"""The example in etc/, through a real nginx. Only its addresses and its files' paths change."""

import json
from http.cookiejar import CookieJar
from urllib.parse import quote, urlencode, urljoin
from urllib.request import HTTPCookieProcessor, HTTPSHandler, ProxyHandler, build_opener

import pytest
from lxml import html

from tests.interop.examples import adapted
from tests.interop.nginx import start_nginx
from tests.support import needs
from tests.support.clients import PATIENCE, request
from tests.support.peers import free_port
from tests.support.teams import TOKENS, users


class Front:
    """nginx with a gateway behind it, and a client that keeps cookies as a browser does."""

    def __init__(self, lab, processes):
        self.port = free_port()
        self.origin = f"https://127.0.0.1:{self.port}"
        self.base = f"{self.origin}/oids/"
        changes = {"https://example.org": self.origin, "tcp:8080": "tcp:0", "tcp:9143": "tcp:0"}
        records = (needs.ROOT / "etc/records.toml").read_text()
        gateway = lab.gateway(records, users() + adapted("etc/behind-nginx.toml", changes))
        changes = {
            ":8080": f":{gateway.ports['http']}",
            "/etc/letsencrypt/live/example.org": processes.folder,
        }
        self.tls = start_nginx(processes, "etc/nginx.conf", self.port, changes)
        self.cookies = CookieJar()
        self._opener = build_opener(
            ProxyHandler({}), HTTPSHandler(context=self.tls), HTTPCookieProcessor(self.cookies)
        )
        self._opener.addheaders = [("Origin", self.origin)]

    def get(self, path, **options):
        return request(self.port, path, tls=self.tls, **options)

    def visit(self, url, form=None):
        assert url.startswith(self.origin)
        with self._opener.open(url, form and urlencode(form).encode(), PATIENCE) as reply:
            return html.fromstring(reply.read(), base_url=reply.url)

    def submit(self, form, **values):
        return self.visit(form.action, {**dict(form.form_values()), **values})


@pytest.fixture
def front(lab, processes):
    return Front(lab, processes)


@pytest.mark.parametrize("path", ["", "/oid/2.999", "/oid/2.999/", "/lookup?q=xri://=example"])
def test_a_pages_links_stay_under_the_prefix_and_lead_somewhere(front, path):
    page = front.visit(f"{front.origin}/oids{path}")
    assert page.xpath("//style")
    links = {urljoin(page.base_url, link) for link in page.xpath("//@href | //@action | //@src")}
    ours = {link.partition("#")[0] for link in links if link.startswith(front.origin)}
    assert len(ours) > 3
    for link in ours:
        assert link.startswith(front.base)
        assert front.get(link.removeprefix(front.origin)).status == 200, link


def test_files_and_whole_urls(front):
    assert front.get("/oids/favicon.ico").headers["Content-Type"] == "image/x-icon"
    assert "Disallow: /oids/lookup" in front.get("/oids/robots.txt").text
    assert f"{front.base}oid/2.999" in front.get("/oids/sitemap.xml").texts("loc")
    link = front.get("/oids/identifier/86.100.1").json["links"][0]["href"]
    assert link == f"{front.base}identifier/86.100.1"
    assert front.get("/oids/metrics").status == 404


def test_signing_in_editing_and_signing_out(front):
    page = front.visit(f"{front.base}branches")
    assert page.base_url == f"{front.base}sign-in"
    page = front.submit(page.xpath("//main//form")[0], token=TOKENS["root"])
    assert page.base_url == f"{front.base}branches"
    assert [(cookie.path, cookie.secure) for cookie in front.cookies] == [("/oids", True)]
    form = front.visit(f"{front.base}add?id=oid:2.999").xpath("//main//form")[0]
    page = front.submit(form, name="Behind nginx")
    assert page.base_url.startswith(front.base)
    assert "Behind nginx" in page.text_content()
    page = front.submit(page.xpath("//form[contains(@action, 'sign-out')]")[0])
    assert (page.base_url, list(front.cookies)) == (front.base, [])


def test_the_api_and_its_location(front):
    path = "/oids/api/records/oid:2.999/children"
    headers = {"Authorization": f"Bearer {TOKENS['root']}", "Content_Type": "application/json"}
    made = front.get(path, method="POST", body='{"fields": {"name": "New"}}', **headers)
    assert made.status == 201, made.text
    location = urljoin(front.origin + path, made.headers["Location"])
    assert location.startswith(f"{front.base}api/records/")
    assert "New" in front.get(location.removeprefix(front.origin)).text
    assert front.get(f"/oids/api/records/{quote('xri://=example', safe='')}").status == 200


def test_the_gateway_sees_the_clients_address_and_its_very_request(front, lab):
    target = "/xri-proxy/=example/a%2Fb//c?_xrd_r=text/uri-list"
    forged = {"X_Forwarded_For": "192.0.2.1", "Forwarded": "for=192.0.2.1"}
    front.get(f"/oids{target}", source="127.0.0.3", **forged)
    logged = json.loads(lab.log[-1])
    assert (logged["client"], logged["query"]) == ("127.0.0.3", target)
