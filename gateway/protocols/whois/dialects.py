"""What real WHOIS clients and servers put on the wire. No I/O."""

import re
from ipaddress import ip_network

from gateway.parsing.hosts import LINE_PORT, join_host, split_host
from gateway.routing.subjects import Subject, read_as_number, read_network, read_subject

# IRRd's !!, a bulk query's begin, RIPE's -k and NRTM's -g. A false match only turns the cache off.
_PERSISTENT = re.compile(
    rb"^\s*(?:!!|(?i:begin)\s*$)|(?:^|\s)(?:-[a-zA-Z]{0,8}[kg][a-zA-Z]{0,8}|--persistent-connection)(?:\s|$)"
)
_UNANSWERED = (b"", b"!!", b"!q", b"-k", b"begin")
_CLIENT_FLAG = re.compile(rb"(?<!\S)(?:-([a-zA-Z]*?)V|--cl[a-z]*=?)[ \t]*\S+[ \t]*")
_RANGE_END = rb"(as[0-9.]++|[0-9a-f]*+[.:][0-9a-f.:]++)"
_RANGE = re.compile(rb"(?<![^\s=])%b\s*+-\s*+%b\s*+$" % (_RANGE_END, _RANGE_END), re.IGNORECASE)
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
    """What a query is about: its last word or a range, after any flags and keywords."""
    if ends := _range_ends(line):
        return _range(*ends)
    word = _last_word(line)
    try:
        return read_subject(word.decode()) if word else None
    except UnicodeDecodeError:
        return None


def for_referral(line: bytes) -> bytes:
    """Flags and keywords, such as `n + ` and `domain =`, are the first server's own."""
    if subject_of(line) is None:
        return line.strip()
    ends = _range_ends(line)
    return " - ".join(end.text for end in ends).encode() if ends else _last_word(line)


def _range_ends(line: bytes) -> tuple[Subject, Subject] | None:
    found = None if line.startswith(b"!") else _RANGE.search(line)
    if found is None:
        return None
    first, last = (
        read_network(end) or read_as_number(end) for end in map(bytes.decode, found.groups())
    )
    return (first, last) if first and last else None


def _range(first: Subject, last: Subject) -> Subject | None:
    """Addresses stand for the smallest prefix that covers them, and AS numbers for the first."""
    whole, low, high = f"{first.text} - {last.text}", first.network, last.network
    if low is None and high is None:
        return first._replace(text=whole) if first.number <= last.number else None
    if low is None or high is None or low.version != high.version:
        return None
    start, end = int(low.network_address), int(high.network_address)
    if start > end:
        return None
    free = (start ^ end).bit_length()
    cover = ip_network(f"{first.text}/{low.max_prefixlen - free}", strict=False)
    return Subject("ip", str(cover) if end - start + 1 == cover.num_addresses else whole, cover)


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
