"""Scripted upstream servers on loopback."""

import socket
import socketserver
import struct
import threading
from contextlib import suppress

# Below the ephemeral range, so that no client's socket takes a port before its server does.
_PORTS = iter(range(20_000, 31_000))
_CLAIMS = []


def free_port():
    """No other test process gets it: this one holds a name for it, which the kernel frees at exit."""
    for port in _PORTS:
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0identifier-gateway-test-port-{port}")
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            claim.close()
        else:
            _CLAIMS.append(claim)
            return port
    raise AssertionError("no port is free")


def reset(connection):
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    connection.close()


def hang(connection):
    """Say nothing until the other side gives up."""
    while connection.recv(4096):
        pass


def read_until(connection, ending):
    data = b""
    while not data.endswith(ending) and (byte := connection.recv(1)):
        data += byte
    return data


class Peer(socketserver.ThreadingTCPServer):
    """Reads up to `ending`, then sends bytes, or what `script(request, connection)` returns."""

    daemon_threads = True
    block_on_close = False
    allow_reuse_address = True
    request_queue_size = 256

    def __init__(self, script, ending=b"\n", host="127.0.0.1", port=0, tls=None):
        super().__init__((host, port), None)
        self.script, self.ending, self.tls = script, ending, tls
        self.requests = []
        self.open = set()
        self.port = self.server_address[1]
        self.address = f"{host}:{self.port}"
        self.url = f"http{'s' if tls else ''}://{self.address}/"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def finish_request(self, request, client_address):
        self.open.add(client_address)
        with suppress(OSError):
            connection = self.tls.wrap_socket(request, server_side=True) if self.tls else request
            with connection:
                self.requests.append(asked := read_until(connection, self.ending))
                answer = self.script(asked, connection) if callable(self.script) else self.script
                connection.sendall(answer or b"")
        self.open.discard(client_address)

    @property
    def paths(self):
        return [request.split(b" ")[1].decode() for request in self.requests]

    def stop(self):
        self.shutdown()
        self.server_close()


def http_answer(body=b"", status=200, **headers):
    body = body.encode() if isinstance(body, str) else body
    lines = [f"HTTP/1.1 {status} X", f"Content-Length: {len(body)}"]
    lines += (f"{name.replace('_', '-')}: {value}" for name, value in headers.items())
    return "\r\n".join([*lines, "", ""]).encode() + body


def by_path(answers):
    return lambda asked, _: answers.get(asked.split(b" ")[1].decode(), http_answer(status=404))
