"""What real WHOIS clients and servers put on the wire. No I/O."""

import re
from collections.abc import Iterable

from gateway.parsing.hosts import LINE_PORT, join_host, split_host

# IRRd's !!, RIPE's -k and NRTM's -g. A false match only turns the cache off for that query.
_PERSISTENT = re.compile(
    rb"^\s*!!|(?:^|\s)(?:-[a-zA-Z]{0,8}[kg][a-zA-Z]{0,8}|--persistent-connection)(?:\s|$)"
)
_UNANSWERED = (b"", b"!!", b"!q", b"-k")
_THROTTLED = re.compile(
    rb"(?:limit|quota)s? (?:is |was |has been )?(?:exceeded|reached)"
    rb"|exceeded (?:\w+ ){0,5}(?:limit|quota|number|rate)"
    rb"|too many (?:\w+ )?(?:requests|queries|connections|lookups)"
    rb"|try again later|excessive quer|rate.limited|access denied",
    re.IGNORECASE,
)
# A notice is short, or follows a banner; it is not in the middle of a long answer.
_NOTICE_ZONE = 2048
_CLIENT_FLAG = re.compile(rb"(?<!\S)(?:-([a-zA-Z]*?)V|--cl[a-z]*=?)[ \t]*\S+[ \t]*")
_REFERRAL = re.compile(
    rb"^[ \t]*(?:ReferralServer|Registrar WHOIS Server|whois):[ \t]*(?:whois://)?([^\s/]+)/?\s*?$",
    re.IGNORECASE | re.MULTILINE,
)


def is_persistent(line: bytes) -> bool:
    return bool(_PERSISTENT.search(line))


def expects_no_reply(lines: bytes) -> bool:
    return all(line.strip() in _UNANSWERED for line in lines.splitlines())


def is_throttle_notice(answer: bytes, extra: Iterable[re.Pattern[bytes]]) -> bool:
    ends = (
        answer
        if len(answer) <= 2 * _NOTICE_ZONE
        else answer[:_NOTICE_ZONE] + answer[-_NOTICE_ZONE:]
    )
    return any(pattern.search(ends) for pattern in (_THROTTLED, *extra))


def with_client_flag(line: bytes, address: str) -> bytes:
    """RIPE's way to name the client. The client's own -V goes, or it could name any address."""
    if not line.strip() or line.startswith(b"!"):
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
