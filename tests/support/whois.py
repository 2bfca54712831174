"""WHOIS backends: their settings and their scripts."""

from tests.support.peers import read_until


def backend(*addresses, more=""):
    addresses = [getattr(address, "address", address) for address in addresses]
    return f"[[whois.backend]]\naddresses = {addresses}\n{more}\n"


def echo(line, _):
    return b"got " + line


def session(line, connection):
    """IRRd's persistent mode: `!!` has no reply, and `!q` ends it."""
    while (line := read_until(connection, b"\n")) not in (b"!q\n", b""):
        connection.sendall(b"got " + line)
