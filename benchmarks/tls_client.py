"""One request for each TLS connection: `python -m benchmarks.tls_client PORT SECONDS ...`.

It prints what lines.c does. An answer is wrong too if it was not resumed as it should be.
"""

import socket
import ssl
import sys
import time


def main(port: str, seconds: str, path: str, expected: str, kind: str) -> None:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.set_ecdh_curve("X25519")  # as browsers do; the system's choice may cost ten times more
    request = f"GET {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n".encode()
    session, times, wrong = None, [], 0
    began = time.monotonic()
    while (started := time.monotonic()) < began + float(seconds):
        plain = socket.create_connection(("127.0.0.1", int(port)))
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with context.wrap_socket(plain, server_hostname="localhost", session=session) as connection:
            connection.sendall(request)
            answer = connection.makefile("rb").read()
            if expected.encode() not in answer or connection.session_reused != bool(session):
                wrong += 1
            session = connection.session if kind == "resumed" else None
        times.append(time.monotonic() - started)
    p99 = sorted(times)[len(times) * 99 // 100]
    print(len(times), time.monotonic() - began, p99 * 1000, wrong)


if __name__ == "__main__":
    main(*sys.argv[1:])
