"""The example in etc/, through a real HAProxy. Only its ports and its certificate's path change."""

import json
import ssl
import tomllib

import trustme

from tests.support import needs
from tests.support.clients import exchange, request
from tests.support.engines import start_haproxy
from tests.support.peers import free_port


def test_the_example_passes_the_clients_address_and_links_use_base_url(lab, processes):
    example = (needs.ROOT / "etc/behind-haproxy.toml").read_text()
    for port in (4343, 8080, 9143):
        example = example.replace(f"tcp:{port}", "tcp:0")
    assert len(tomllib.loads(example)["listener"]) == 3
    gateway = lab.gateway(None, example + "[registry]")
    ca, context = trustme.CA(), ssl.create_default_context()
    ca.configure_trust(context)
    ca.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(lab.folder / "tls.pem")
    whois, https = free_port(), free_port()
    configuration = (needs.ROOT / "etc/haproxy.cfg").read_text()
    for old, new in {
        ":4343": f":{gateway.ports['whois']}",
        ":8080": f":{gateway.ports['http']}",
        "port 9143": f"port {gateway.ports['admin']}",
        "bind :43\n": f"bind 127.0.0.1:{whois}\n",
        "bind :443 ": f"bind 127.0.0.1:{https} ",
        "/etc/haproxy/id.example.org.pem": str(lab.folder / "tls.pem"),
    }.items():
        assert old in configuration
        configuration = configuration.replace(old, new)
    start_haproxy(processes, configuration, https)
    assert b"Example" in exchange(whois, b"oid:2.999", "127.0.0.2", half_close=True)
    forged = {"X_Forwarded_For": "192.0.2.1", "Forwarded": "for=192.0.2.1"}
    reply = request(https, "/identifier/86.100.1", source="127.0.0.3", tls=context, **forged)
    assert reply.json["links"][0]["href"] == "https://id.example.org/identifier/86.100.1"
    assert [json.loads(line)["client"] for line in lab.log[-2:]] == ["127.0.0.2", "127.0.0.3"]
