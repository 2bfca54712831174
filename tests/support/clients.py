"""Blocking clients that send exactly what they are given."""

import http.client
import json
import socket
import ssl
import time
from dataclasses import dataclass
from email.message import Message

from lxml import etree

PATIENCE = 20


def wait_until(condition, what="the condition", patience=PATIENCE):
    """Wait for another thread or process to get somewhere."""
    deadline = time.monotonic() + patience
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.005)
    return result


def connect(port, source="127.0.0.1"):
    return socket.create_connection(("127.0.0.1", port), PATIENCE, (source, 0))


def read_all(connection):
    chunks = []
    while chunk := connection.recv(1 << 16):
        chunks.append(chunk)
    return b"".join(chunks)


def read_to_end(connection):
    """What came, and how it ended: "clean", "reset", or for TLS "no close_notify"."""
    chunks, ending = [], "clean"
    try:
        while chunk := connection.recv(1 << 16):
            chunks.append(chunk)
    except ConnectionResetError:
        ending = "reset"
    except ssl.SSLEOFError:
        ending = "no close_notify"
    return b"".join(chunks), ending


def read_exactly(connection, size):
    data = b""
    while len(data) < size:
        chunk = connection.recv(size - len(data))
        assert chunk, f"closed after {data!r}"
        data += chunk
    return data


def exchange(port, data, source="127.0.0.1", half_close=False):
    with connect(port, source) as connection:
        connection.sendall(data)
        if half_close:
            connection.shutdown(socket.SHUT_WR)
        return read_all(connection)


def fields_of(text):
    """The `name: value` lines of an answer, each name with all its values."""
    fields = {}
    for line in text.splitlines():
        if line and not line.startswith("%"):
            name, _, value = line.partition(":")
            fields.setdefault(name, []).append(value.strip())
    return fields


@dataclass
class Reply:
    status: int
    reason: str
    headers: Message
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def xml(self):
        return etree.fromstring(self.body)

    def texts(self, name):
        return [(element.text or "").strip() for element in self.xml.iter(f"{{*}}{name}")]


def request(port, path, method="GET", body=None, source="127.0.0.1", tls=None, **headers):
    options = {"timeout": PATIENCE, "source_address": (source, 0)}
    if tls:
        connection = http.client.HTTPSConnection("127.0.0.1", port, context=tls, **options)
    else:
        connection = http.client.HTTPConnection("127.0.0.1", port, **options)
    try:
        connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
        response = connection.getresponse()
        return Reply(response.status, response.reason, response.headers, response.read())
    finally:
        connection.close()


class Asks:
    """Queries to something that has `ports`."""

    def ask(self, line, protocol="oidip", **options):
        return exchange(self.ports[protocol], line.encode() + b"\r\n", **options).decode()

    def fields(self, line, protocol="oidip", **options):
        return fields_of(self.ask(line, protocol, **options))

    def whois(self, data, **options):
        return exchange(self.ports["whois"], data, **options)

    def get(self, path, **options):
        return request(self.ports["http"], path, **options)

    def admin(self, path):
        return request(self.ports["admin"], path)

    def metric(self, name):
        lines = self.admin("/metrics").text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))

    @property
    def url(self):
        return f"http://127.0.0.1:{self.ports['http']}"

    def address(self, protocol="oidip"):
        return f"127.0.0.1:{self.ports[protocol]}"
