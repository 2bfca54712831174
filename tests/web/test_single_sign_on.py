"""The sign-in example in etc/, through a real nginx and in a real browser."""

import json

from selenium.webdriver.common.by import By
from selenium.webdriver.support import expected_conditions
from selenium.webdriver.support.wait import WebDriverWait

from tests.interop.examples import adapted
from tests.interop.nginx import start_nginx
from tests.support.clients import request
from tests.support.peers import free_port
from tests.support.teams import ARC

PKI = f"{ARC[4:]}.1"
FIELDS = "[fields.ticket]\nrequired = true\nprivate = true\npattern = 'OPS-\\d+'\n"


def login_service(asked, _connection):
    """Answers as oauth2-proxy does, for one colleague who needs no password."""
    status, headers = "401 Unauthorized", ""
    if asked.startswith(b"GET /oauth2/start?rd=/branches"):
        status, headers = "302 Found", "Set-Cookie: sso=carol; Path=/\r\nLocation: /branches\r\n"
    elif asked.startswith(b"GET /oauth2/sign_out"):
        status, headers = "302 Found", "Set-Cookie: sso=; Path=/\r\nLocation: /\r\n"
    elif b"sso=carol" in asked:
        status = "202 Accepted"
        headers = "X-Auth-Request-User: carol\r\nX-Auth-Request-Groups: staff,pki\r\n"
    return f"HTTP/1.0 {status}\r\n{headers}Content-Length: 0\r\n\r\n".encode()


def test_a_colleague_without_a_token_allocates_an_oid_with_a_private_ticket(
    lab, processes, browser
):
    port, login = free_port(), lab.http_peer(login_service)
    origin = f"https://127.0.0.1:{port}"
    changes = {
        "https://oids.example.org": origin,
        **{f"tcp:{n}": "tcp:0" for n in (8080, 4343, 9143)},
    }
    settings = adapted("etc/behind-sign-in.toml", changes)
    gateway = lab.gateway(f'["oid:{PKI}"]\nname = "PKI"', settings + FIELDS)
    gateway.run("grant", PKI, "pki")
    lab.advance(1)
    changes = {
        ":8080": f":{gateway.ports['http']}",
        ":4180": f":{login.port}",
        "/etc/letsencrypt/live/oids.example.org": processes.folder,
    }
    tls = start_nginx(processes, "etc/nginx-sign-in.conf", port, changes)

    def click(text):
        page = browser.find_element(By.TAG_NAME, "html")
        browser.find_element(By.XPATH, f"//*[self::a or self::button][.='{text}']").click()
        WebDriverWait(browser, 20, 0.02, [Exception]).until(expected_conditions.staleness_of(page))

    browser.get(origin)
    for text in ("Sign in", f"oid:{PKI}", "Add a child"):
        click(text)
    assert f"expected to be {PKI}.1." in browser.find_element(By.TAG_NAME, "main").text
    assert not browser.find_element(By.NAME, "identifier").is_displayed()
    browser.find_element(By.NAME, "name").send_keys("Server policy")
    browser.find_element(By.NAME, "ticket").send_keys("OPS-4711")
    browser.find_element(By.TAG_NAME, "summary").click()
    browser.find_element(By.CSS_SELECTOR, "[value=draft]").click()
    click("Save")
    assert "OPS-4711" in browser.page_source
    assert "  carol  add" in gateway.run("history").stdout

    # Another site's page, in the same browser.
    body = json.dumps({"fields": {"name": "Forged", "ticket": "OPS-1"}})
    elsewhere = lab.http_peer(b"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\nx")
    browser.get(f"http://127.0.0.1:{elsewhere.port}/")
    browser.execute_async_script(
        "fetch(arguments[0], {method: 'POST', mode: 'no-cors', credentials: 'include',"
        " body: new Blob([arguments[1]])}).finally(arguments[2])",
        f"{origin}/api/records/{PKI}/children",
        body,
    )
    assert [line for line in lab.log if '/children", "result": "invalid"' in line]
    assert "Forged" not in gateway.run("export").stdout

    browser.get(f"{origin}/branches")
    click("Sign out")
    browser.get(f"{origin}/oid/{PKI}.1")
    assert "OPS-4711" not in browser.page_source
    paths = [f"/oid/{PKI}.1", f"/oid/{PKI}/tree", f"/api/records/{PKI}.1", "/lookup?q=policy"]
    paths += [
        f"/api/records/{PKI}/export?format=table",
        f"/oidip/oid/{PKI}.1/json",
    ]
    forged = {"X_Forwarded_User": "eve", "X_Forwarded_Groups": "oid-admins"}
    for step in (lambda: None, lambda: gateway.reload(settings), login.stop):
        step()
        texts = [request(port, path, tls=tls, **forged).text for path in paths]
        for text in (*texts, gateway.ask(f"oid:{PKI}.1", "whois")):
            assert "Server policy" in text
            assert "OPS-4711" not in text
        assert request(port, "/api/search?q=OPS-4711", tls=tls).json["results"] == []
