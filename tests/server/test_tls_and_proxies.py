import json
import socket
import ssl
from contextlib import suppress
from ipaddress import ip_address

import pytest
import trustme
from hypothesis import given
from hypothesis import strategies as st

from gateway.server.proxy_protocol import BadHeader, Peer, read_header, write_header
from tests.support.clients import connect, exchange, read_all, wait_until
from tests.support.sites import PROTOCOLS, listeners, write_certificate

RECORD = '["oid:2.9"]\nname = "Nine"\n'
CA = trustme.CA()


def client_context():
    context = ssl.create_default_context()
    CA.configure_trust(context)
    return context


def ask_securely(port, name, before=b"", data=b"oid:2.9\r\n", context=None):
    with connect(port) as plain:
        plain.sendall(before)
        with (context or client_context()).wrap_socket(plain, server_hostname=name) as secure:
            secure.sendall(data)
            return read_all(secure)


def test_tls_on_every_listener_with_full_chains_sni_and_renewal(lab):
    intermediate = CA.create_child_ca()
    settings = write_certificate(lab.folder, intermediate.issue_cert("127.0.0.1"), "first")
    settings += write_certificate(lab.folder, intermediate.issue_cert("*.example.org"), "second")
    settings += f'[[whois.backend]]\naddresses = "{lab.peer(b"x" * 3_000_000).address}"'
    gateway = lab.gateway(
        RECORD, settings, listener=listeners(**{p: {"tls": True} for p in PROTOCOLS})
    )
    assert b"Nine" in ask_securely(gateway.ports["oidip"], "127.0.0.1")
    assert len(ask_securely(gateway.ports["whois"], "id.example.org", data=b"big\r\n")) == 3_000_000
    assert b"query_line" in ask_securely(gateway.ports["whois"], "127.0.0.1", data=b"x" * 5000)
    assert f"https://{gateway.address('http')}/" in gateway.get("/help", tls=client_context()).text
    assert gateway.get("/help?" + "x" * 9000, tls=client_context()).status == 414
    with pytest.raises(ssl.SSLCertVerificationError):
        ask_securely(gateway.ports["oidip"], "new.example")
    (lab.folder / "second.crt").write_text("half written")
    lab.advance(1)
    assert "Keeping the old certificates" in lab.log[-1]
    assert b"Nine" in ask_securely(gateway.ports["oidip"], "id.example.org")
    write_certificate(lab.folder, CA.issue_cert("new.example"), "second")
    lab.advance(1)
    assert b"Nine" in ask_securely(gateway.ports["oidip"], "new.example")


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion")
def test_old_versions_and_stalled_handshakes_are_refused(lab):
    settings = write_certificate(lab.folder, CA.issue_cert("127.0.0.1"))
    gateway = lab.gateway(
        RECORD, settings, listener=listeners(oidip={"tls": True}, http={"tls": True})
    )
    context = client_context()
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    assert b"Nine" in ask_securely(gateway.ports["oidip"], "127.0.0.1", context=context)
    context.set_ciphers("ALL:@SECLEVEL=0")
    context.minimum_version = context.maximum_version = ssl.TLSVersion.TLSv1_1
    with pytest.raises(ssl.SSLError, match=r"PROTOCOL_VERSION|EOF"):
        ask_securely(gateway.ports["oidip"], "127.0.0.1", context=context)
    lab.outwait(lab.meanwhile(wait_until, lambda: gateway.connections == 0))
    with connect(gateway.ports["oidip"]), connect(gateway.ports["http"]):
        wait_until(lambda: gateway.connections == 2)
        _, waited = lab.outwait(lab.meanwhile(wait_until, lambda: gateway.connections == 0), 3)
    assert waited >= 30


def test_the_proxy_header_comes_before_tls_and_only_from_trusted_proxies(lab):
    settings = 'trusted_proxies = "127.0.0.1"\n' + write_certificate(
        lab.folder, CA.issue_cert("a.example")
    )
    layers = listeners(oidip={"tls": True, "proxy_protocol": True}, whois={"proxy_protocol": True})
    gateway = lab.gateway(RECORD, settings, listener=layers)
    header = write_header(2, Peer(ip_address("192.0.2.7"), 1), None)
    assert b"Nine" in ask_securely(gateway.ports["oidip"], "a.example", header)
    assert json.loads(lab.log[-1])["client"] == "192.0.2.7"
    assert b"Nine" in gateway.whois(header + b"oid:2.9", half_close=True)
    for data, source in ((header + b"oid:2.9\r\n", "127.0.0.2"), (b"oid:2.9\r\n", "127.0.0.1")):
        with pytest.raises(ConnectionResetError):
            exchange(gateway.ports["whois"], data, source)


@given(st.sampled_from([1, 2]), st.ip_addresses(), st.integers(0, 65535), st.binary(max_size=9))
def test_a_header_reads_back_however_it_is_split(version, address, port, rest):
    header = write_header(version, Peer(address, port), None)
    assert all(read_header(header[:end]) is None for end in range(len(header)))
    assert read_header(header + rest) == (Peer(address, port), rest)


@pytest.mark.parametrize(
    "header",
    [
        b"GET /",
        b"PROXY TCP4 x y 1 2\r\n",
        b"PROXY " + b"x" * 110,
        b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\0",
    ],
)
def test_bad_headers(header):
    with pytest.raises(BadHeader):
        read_header(header)


@pytest.mark.parametrize(
    ("source", "headers", "client"),
    [
        ("127.0.0.2", {"X_Forwarded_For": "192.0.2.1"}, "127.0.0.2"),
        ("127.0.0.1", {}, "127.0.0.1"),
        ("127.0.0.1", {"X_Forwarded_For": "192.0.2.66, 192.0.2.1, 127.0.0.1"}, "192.0.2.1"),
        (
            "127.0.0.1",
            {"Forwarded": 'for=192.0.2.66, proto=https;For="[2001:db8::1]:4711"'},
            "2001:db8::1",
        ),
        ("127.0.0.1", {"Forwarded": "for=unknown"}, "0.0.0.0"),
        ("127.0.0.1", {"Forwarded": "for=192.0.2.66", "X_Forwarded_For": "192.0.2.1"}, "0.0.0.0"),
    ],
)
def test_forwarding_headers_count_from_trusted_proxies_only(lab, source, headers, client):
    lab.gateway(None, 'trusted_proxies = "127.0.0.1"').get("/help", source=source, **headers)
    assert json.loads(lab.log[-1])["client"] == client


@pytest.mark.parametrize("order", [1, -1])
def test_each_client_gets_the_kind_of_certificate_that_it_can_use(lab, order):
    kinds = {"ECDSA": trustme.KeyType.ECDSA, "RSA": trustme.KeyType.RSA}
    settings = "".join(
        write_certificate(
            lab.folder, CA.create_child_ca().issue_cert(name, key_type=kind), name + label
        )
        for name in ("a.example", "b.example")
        for label, kind in list(kinds.items())[::order]
    )
    gateway = lab.gateway(RECORD, settings, listener=listeners(oidip={"tls": True}))
    for label in kinds:
        context = client_context()
        context.maximum_version = ssl.TLSVersion.TLSv1_2
        context.set_ciphers(f"ECDHE-{label}-AES128-GCM-SHA256")
        for name in ("a.example", "b.example"):
            assert b"Nine" in ask_securely(gateway.ports["oidip"], name, context=context)


def test_the_command_asks_a_tls_port(lab, processes):
    settings = write_certificate(lab.folder, CA.issue_cert("127.0.0.1"))
    gateway = lab.gateway(RECORD, settings, listener=listeners(oidip={"tls": True}))
    CA.cert_pem.write_to_path(lab.folder / "ca.pem")
    asking = ("query", "2.9", "--server", gateway.address(), "--tls")
    trusting = processes.site(None, 'upstream.ca_file = "../ca.pem"').config
    assert "Nine" in processes.command(*asking, "--config", trusting).stdout
    refused = processes.command(*asking)
    assert "the certificate of" in refused.stdout + refused.stderr
    assert (refused.returncode > 0, "Nine" in refused.stdout) == (True, False)


@pytest.mark.parametrize("header", [b"", b"PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n"])
def test_a_tls_client_that_half_closes_gets_all_of_an_answer_that_is_ready(lab, header):
    gateway = lab.gateway(
        RECORD + f'information = "{"word " * 100_000}end"',
        write_certificate(lab.folder, CA.issue_cert("127.0.0.1")),
        listener=listeners(http={"tls": True, "proxy_protocol": bool(header)}),
    )
    (port,) = (each.port for each in gateway.server.bound if each.listener.protocol == "http")
    port.socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    with connect(gateway.ports["http"]) as plain:
        plain.sendall(header)
        with client_context().wrap_socket(plain, server_hostname="127.0.0.1") as secure:
            secure.sendall(b"GET /oidip/oid/2.9 HTTP/1.1\r\nHost: h\r\n\r\n")
            socket.socket.shutdown(secure, socket.SHUT_WR)
            assert read_all(secure).count(b"word") == 100_000


@pytest.mark.parametrize(
    ("source", "data", "why"),
    [
        ("127.0.0.2", b"PROXY UNKNOWN\r\n", "it is not in trusted_proxies"),
        ("127.0.0.1", b"oid:2.9\r\n", "no PROXY header"),
        ("127.0.0.1", b"PROXY TCP4", "the PROXY header is incomplete"),
    ],
)
def test_what_a_proxy_listener_drops_is_logged_but_cannot_flood_the_log(lab, source, data, why):
    layers = listeners(whois={"proxy_protocol": True})
    gateway = lab.gateway(RECORD, 'trusted_proxies = "127.0.0.1"', listener=layers)
    for _ in range(15):
        with suppress(OSError):
            gateway.whois(data, source=source, half_close=True)
    line = f"Dropped a connection from {source} to a proxy_protocol listener: {why}"
    assert lab.log.count(line) == 10


def test_a_full_proxy_listener_refuses_in_the_protocols_form(lab):
    layers = listeners(whois={"proxy_protocol": True}, http={"proxy_protocol": True})
    gateway = lab.gateway(RECORD, "limits.connections = 1", listener=layers)
    header = b"PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n"
    with connect(gateway.ports["whois"]) as first:
        first.sendall(header)
        wait_until(lambda: gateway.connections == 1)
        assert b"limits.connections" in gateway.whois(header + b"a.example\r\n")
        asking = header + b"GET / HTTP/1.1\r\nHost: h\r\n\r\n"
        assert exchange(gateway.ports["http"], asking).startswith(b"HTTP/1.1 503")
