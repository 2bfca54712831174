import base64
import ssl

import pytest
import trustme

from tests.support import needs
from tests.support.clients import wait_until
from tests.support.peers import free_port, hang, http_answer
from tests.support.processes import is_listening
from tests.support.sites import ALLOW
from tests.support.xri import authority, delegation, descriptor, xrids


@pytest.fixture
def tinyproxy(processes):
    port, path = free_port(), processes.folder / "tinyproxy.conf"
    path.write_text(f"Listen 127.0.0.1\nPort {port}\nBasicAuth gw secret\nLogLevel Connect\n")
    processes.start(needs.program("tinyproxy"), "-d", "-c", path)
    wait_until(lambda: is_listening(port))
    return f'upstream.proxy = "http://gw:secret@127.0.0.1:{port}"\n'


def tunnels(processes):
    log = (processes.folder / "tinyproxy.log").read_text()
    return [line.split("CONNECT ")[-1].split()[0] for line in log.splitlines() if " HTTP/1" in line]


def test_https_through_a_real_proxy_is_verified_from_end_to_end(lab, processes, tinyproxy):
    ca, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    ca.issue_cert("127.0.0.1").configure_cert(context)
    ca.cert_pem.write_to_path(lab.folder / "ca.pem")
    root = lab.http_peer(xrids(descriptor("*a")), tls=context)
    gateway = lab.gateway(delegation("@", root.url), tinyproxy)
    assert "the certificate of" in gateway.get("/xri-proxy/@a").text
    gateway.reload(tinyproxy + 'upstream.ca_file = "../ca.pem"')
    assert gateway.get("/xri-proxy/@a").status == 200
    assert tunnels(processes) == [root.address] * 2
    assert b"Authorization" not in root.requests[0]


@pytest.mark.parametrize("host", ["127.0.0.1", "inner.localhost"])
def test_the_address_rule_holds_beyond_the_proxy(lab, processes, tinyproxy, host):
    inner = lab.http_peer(xrids(descriptor("*b")))
    root = lab.http_peer(xrids(descriptor("*a", authority(f"http://{host}:{inner.port}/"))))
    gateway = lab.gateway(delegation("@", root.url), tinyproxy)
    assert "not a public address" in gateway.get("/xri-proxy/@a*b").text
    assert (tunnels(processes), inner.requests) == ([root.address], [])
    gateway.reload(tinyproxy + ALLOW)
    assert gateway.get("/xri-proxy/@a*b").status == 200
    assert tunnels(processes)[-1] == inner.address


@pytest.mark.parametrize(
    ("host", "direct", "is_proxied"),
    [
        ("127.0.0.1", "127.0.0.0/8", False),
        ("a.b.localhost", "b.localhost", False),
        ("ab.localhost", "b.localhost", True),
    ],
)
def test_no_proxy(lab, host, direct, is_proxied):
    proxy, root = lab.http_peer(http_answer(status=403)), lab.http_peer(xrids(descriptor("*a")))
    settings = f'upstream = {{proxy = "{proxy.url}", no_proxy = ["{direct}"]}}'
    lab.gateway(delegation("@", f"http://{host}:{root.port}/"), settings).get("/xri-proxy/@a")
    assert (bool(proxy.requests), bool(root.requests)) == (is_proxied, not is_proxied)


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (http_answer(status=407), "the proxy answered 407"),
        (b"", "the proxy hung up"),
        (b"x" * 20_000, "the proxy did not answer in HTTP"),
        (lambda _, peer: hang(peer), "timed out"),
    ],
    ids=["refuses", "closes", "endless", "hangs"],
)
def test_a_failing_proxy_is_named_without_its_password(lab, script, cause):
    proxy = lab.http_peer(script)
    gateway = lab.gateway(
        delegation("@", f"http://127.0.0.1:{free_port()}/"),
        f'upstream.proxy = "http://gw:s%40cret@{proxy.address}"',
    )
    asking = lab.meanwhile(gateway.get, "/xri-proxy/@a")
    wait_until(lambda: proxy.requests)
    reply = lab.outwait(asking)[0] if callable(script) else asking.result()
    assert (cause in reply.text, "cret" in reply.text + "".join(lab.log)) == (True, False)
    assert b"Basic " + base64.b64encode(b"gw:s@cret") in proxy.requests[0]
    wait_until(lambda: not proxy.open)
