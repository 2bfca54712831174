"""What real WHOIS clients and servers put on the wire. No I/O."""

import re

# IRRd's !!, a bulk query's begin, RIPE's -k and NRTM's -g. A false match only turns the cache off.
_PERSISTENT = re.compile(
    rb"^\s*(?:!!|(?i:begin)\s*$)|(?:^|\s)(?:-[a-zA-Z]{0,8}[kg][a-zA-Z]{0,8}|--persistent-connection)(?:\s|$)"
)
_PLAIN_WORD = re.compile(r"(?:[A-Za-z0-9_]|::)[A-Za-z0-9_.:/-]*")
_UNANSWERED = {b"", b"!!", b"!q", b"-k", b"begin"}
_CLIENT_FLAG = re.compile(rb"(?<!\S)(?:-([a-zA-Z]*?)V|--cl[a-z]*=?)[ \t]*\S+[ \t]*")


def is_persistent(line: bytes) -> bool:
    return bool(_PERSISTENT.search(line))


def is_plain_word(text: str) -> bool:
    """Whether a server cannot take it for a flag, a command or a second line."""
    return bool(_PLAIN_WORD.fullmatch(text)) and not is_persistent(text.encode())


def expects_no_reply(lines: bytes) -> bool:
    return _UNANSWERED.issuperset(map(bytes.strip, lines.splitlines()))


def with_client_flag(line: bytes, address: str) -> bytes:
    """Name the client with RIPE's -V flag.

    The client's own -V is removed, or it could name any address.
    """
    if line.strip() in (b"", b"-k", b"--persistent-connection") or line.startswith(b"!"):
        return line
    line = _CLIENT_FLAG.sub(lambda flag: b"-%b " % flag[1] if flag[1] else b"", line)
    return b"-V gateway," + address.encode() + b" " + line
