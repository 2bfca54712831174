"""Every kind of WHOIS listener on one gateway, and a client for each."""

import re
import socket
import ssl
from dataclasses import dataclass

import trustme

from tests.support.clients import PATIENCE, read_to_end
from tests.support.sites import listeners, write_certificate

CA = trustme.CA()
_HEADER = b"PROXY TCP4 127.0.0.1 127.0.0.1 1 2\r\n"


@dataclass(frozen=True)
class Way:
    tls: ssl.TLSVersion | None = None
    proxy: bool = False
    unix: bool = False

    @property
    def hides_reset(self):
        return self.proxy or self.unix


WAYS = {
    "plain": Way(),
    "TLS 1.2": Way(ssl.TLSVersion.TLSv1_2),
    "TLS 1.3": Way(ssl.TLSVersion.TLSv1_3),
    "PROXY": Way(proxy=True),
    "PROXY and TLS": Way(ssl.TLSVersion.TLSv1_3, proxy=True),
    "UNIX": Way(unix=True),
    "UNIX and TLS": Way(ssl.TLSVersion.TLSv1_3, unix=True),
}


def all_listeners(folder):
    """The settings for their certificate, and the listeners."""
    ours = [
        {
            "protocol": "whois",
            "endpoint": f"unix:{folder}/{n}" if way.unix else "tcp:0:interface=127.0.0.1",
            "tls": bool(way.tls),
            "proxy_protocol": way.proxy,
        }
        for n, way in enumerate(WAYS.values())
    ]
    return write_certificate(folder, CA.issue_cert("127.0.0.1")), [*ours, *listeners()[1:]]


def open_way(log, name):
    """With a small window, so that the gateway soon has to wait for a reader."""
    way = WAYS[name]
    address = dict(zip(WAYS, re.findall(r"Listening for whois on (\S+)", log), strict=True))[name]
    client = socket.socket(socket.AF_UNIX if way.unix else socket.AF_INET)
    client.settimeout(PATIENCE)
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
    client.connect(address if way.unix else ("127.0.0.1", int(address.rpartition(":")[2])))
    if way.proxy:
        client.sendall(_HEADER)
    if not way.tls:
        return client
    context = ssl.create_default_context()
    CA.configure_trust(context)
    context.minimum_version = context.maximum_version = way.tls
    context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
    return context.wrap_socket(client, server_hostname="127.0.0.1", suppress_ragged_eofs=False)


def assert_whole(client, expected, name, begun=b""):
    with client:
        data, ending = read_to_end(client)
    assert ending == "clean", name
    assert len(begun + data) == len(expected), name
    assert begun + data == expected, name


def assert_cut(client, why, name):
    """Return what came. TCP and TLS each show the cut if they can, and else the last line does."""
    with client:
        data, ending = read_to_end(client)
    if WAYS[name].tls or not WAYS[name].hides_reset:
        assert ending != "clean", name
    if WAYS[name].hides_reset:
        assert re.search(rb"\r\n% Error: [^\n]*" + why + rb"[^\n]*\r\n\Z", data[-200:]), name
    return data
