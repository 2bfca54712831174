"""Following the servers that an answer names, and adding what they say."""

import re
from collections import deque
from collections.abc import Callable

from msgspec.structs import replace

from gateway.core.resolver import Resolver
from gateway.core.upstream.budget import Budget
from gateway.core.values import Fault, Query, Resolution, expect
from gateway.parsing.hosts import LINE_PORT, join_host, split_host
from gateway.protocols.registration.routing.queries import read_query
from gateway.protocols.registration.whois.namespace import CutAnswer, NoRecord, Relayed
from gateway.protocols.registration.whois.verdicts import Verdict, judge, reads_as_denial
from gateway.server.responses import remark

# Referrals stand near the top of an answer.
SCANNED = 1 << 16

_REFERRAL = re.compile(
    rb"^[ \t]*+(?:ReferralServer|(?:Registr(?:ar|y) )?WHOIS Server|whois|refer):[ \t]*+(\S++)\s*?$",
    re.IGNORECASE | re.MULTILINE,
)
# Registrars write their WHOIS server as a web address too.
_SERVER = re.compile(
    r"whois://([^/]++)/?|https?://([^/:]*whois[^/:]*+)/?|([^/]++)/?", re.IGNORECASE
)
_DELEGATION = re.compile(rb"^refer:", re.IGNORECASE | re.MULTILINE)


def referrals(answer: bytes) -> list[str]:
    """The servers that an answer refers to, each once: as host:port, or as a URL if not WHOIS."""
    found = []
    for match in _REFERRAL.finditer(answer[:SCANNED]):
        text = match[1].decode(errors="replace")
        try:
            if server := _SERVER.fullmatch(text):
                found.append(join_host(*split_host(server[server.lastindex or 0], LINE_PORT)))
            elif "://" in text:
                found.append(text[:200])
        except ValueError:
            continue
    return list(dict.fromkeys(found))


async def follow(
    resolver: Resolver, query: Query, first: bytes, budget: Budget, write: Callable[[bytes], None]
) -> None:
    """Ask the servers that the answer `first` refers to, with `query`, and write their answers."""
    relayed, line = expect(Relayed, query.options), query.steps[0].encode("latin-1")
    budget.spend()  # for the backend's own answer
    asked = set(relayed.backend.hosts)
    most, answers, waiting = budget.limit + len(asked), [first], deque(referrals(first))
    while len(asked) <= most and (waiting := deque(s for s in waiting if s not in asked)):
        # The time that is left is divided, so that a silent server leaves some for the rest.
        share = resolver.share(budget, min(len(waiting), budget.limit))
        asked.add(server := waiting.popleft())
        if "://" in server:
            write(_note(f"Referral not followed: {server} is not the address of a WHOIS server"))
            continue
        further = replace(query, options=replace(relayed, referral=server))
        resolution = await resolver.walk(further, share)
        budget.spent, problem, answer = share.spent, resolution.problem, _answer_of(resolution)
        if answer is None:
            assert problem is not None
            if problem.fault is not Fault.LOOP:
                write(_note(f"Referral not followed: {problem.message}"))
            if budget.spent >= budget.limit and problem.fault is Fault.LIMIT:
                return
        elif _denies(answer, line) and any(_is_record_of(each, line) for each in answers):
            # A parser would take the words for the verdict on a name that is registered.
            write(_note(f"{server} added nothing to this answer."))
        elif answer not in answers:
            answers.append(answer)
            write(_note(f"Answer of {server}:") + answer)
            waiting += referrals(answer)
            if resolution.record and isinstance(resolution.record.detail, CutAnswer):
                write(_note(f"Error: the answer of {server} was cut off"))


def _answer_of(resolution: Resolution) -> bytes | None:
    if resolution.record is not None:
        return resolution.record.raw or b""
    code = resolution.problem and resolution.problem.code
    return code.body if isinstance(code, NoRecord) else None


def _denies(answer: bytes, line: bytes) -> bool:
    verdict = judge(answer, line)
    if verdict in (Verdict.RECORD, Verdict.PARTIAL):
        return False
    return verdict in (Verdict.NO_MATCH, Verdict.UNSERVED) or reads_as_denial(answer)


def _is_record_of(answer: bytes, line: bytes) -> bool:
    """Whether the answer is the record of the very subject that was asked about.

    IANA's answer is the record of the zone or block above, so a denial after it is the news.
    """
    subject = read_query(line).subject
    if _DELEGATION.search(answer) or judge(answer, line) not in (Verdict.RECORD, Verdict.PARTIAL):
        return False
    if subject is None or subject.kind != "domain":
        return True
    return subject.text.encode() in answer.lower() or line.lower() in answer.lower()


def _note(text: str) -> bytes:
    return b"\r\n" + remark(text)
