"""What real WHOIS clients and servers put on the wire. No I/O."""

import re

from gateway.parsing.hosts import LINE_PORT, join_host, split_host
from gateway.routing.subjects import Subject, read_subject

# IRRd's !!, a bulk query's begin, RIPE's -k and NRTM's -g. A false match only turns the cache off.
_PERSISTENT = re.compile(
    rb"^\s*(?:!!|(?i:begin)\s*$)|(?:^|\s)(?:-[a-zA-Z]{0,8}[kg][a-zA-Z]{0,8}|--persistent-connection)(?:\s|$)"
)
_UNANSWERED = (b"", b"!!", b"!q", b"-k", b"begin")
_CLIENT_FLAG = re.compile(rb"(?<!\S)(?:-([a-zA-Z]*?)V|--cl[a-z]*=?)[ \t]*\S+[ \t]*")
_REFERRAL = re.compile(
    rb"^[ \t]*+(?:ReferralServer|(?:Registr(?:ar|y) )?WHOIS Server|whois|refer):"
    rb"[ \t]*+(?:whois://)?([^\s/]++)/?\s*?$",
    re.IGNORECASE | re.MULTILINE,
)


def is_persistent(line: bytes) -> bool:
    return bool(_PERSISTENT.search(line))


def expects_no_reply(lines: bytes) -> bool:
    return all(line.strip() in _UNANSWERED for line in lines.splitlines())


def subject_of(line: bytes) -> Subject | None:
    """What a query is about: its last word, after any flags and keywords."""
    word = _last_word(line)
    try:
        return read_subject(word.decode()) if word else None
    except UnicodeDecodeError:
        return None


def for_referral(line: bytes) -> bytes:
    """Flags and keywords, such as `n + ` and `domain =`, are the first server's own."""
    return _last_word(line) if subject_of(line) else line.strip()


def _last_word(line: bytes) -> bytes:
    word = line.split()[-1] if line.strip() and not line.startswith(b"!") else b""
    # JPRS takes /e for an answer in English.
    return word.rpartition(b"=")[2].removesuffix(b"/e")


def with_client_flag(line: bytes, address: str) -> bytes:
    """RIPE's way to name the client. The client's own -V goes, or it could name any address."""
    if line.strip() in (b"", b"-k", b"--persistent-connection") or line.startswith(b"!"):
        return line
    line = _CLIENT_FLAG.sub(lambda flag: b"-%b " % flag[1] if flag[1] else b"", line)
    return b"-V gateway," + address.encode() + b" " + line


def referrals(answer: bytes) -> list[str]:
    """The servers that an answer refers to, as host:port, each once. rwhois is not WHOIS."""
    found = []
    for match in _REFERRAL.finditer(answer):
        try:
            found.append(join_host(*split_host(match[1].decode(), LINE_PORT)))
        except ValueError:
            continue
    return list(dict.fromkeys(found))
