"""What a backend's bytes amount to: a record, a denial, a refusal, or none of those. No I/O.

Terms of use speak of limits and errors too, so such words make a refusal only where there is no
record, and only outside long paragraphs.
"""

import re
from collections.abc import Iterator
from enum import Enum
from itertools import pairwise


class Verdict(Enum):
    """What a WHOIS answer is judged to be. Only RECORD and NO_MATCH may be cached."""

    RECORD = "record"
    NO_MATCH = "no match"
    PARTIAL = "partial"  # a record, with a notice that some of it is withheld
    REFUSAL = "refusal"  # it is throttling us, or is out of order
    UNSERVED = "unserved"  # it does not serve the zone, or has been retired
    COMMENTS = "comments"  # nothing else, as in a greeting
    UNCLEAR = "unclear"


# A record starts within this, after any terms of use.
JUDGED = 1 << 14
_TAIL = 2048  # of a longer answer, where a notice would end it
_FIELDS = 3  # different ones make a record, unless one of them names an object
_SHORT_PARAGRAPH = 200
_SHORT_ANSWER = 300  # too short to be terms of use
_ECHOED_WORDS = 8
_WORD_BREAK = re.compile(rb"[\s=]+")
# These patterns start with a line break, and the text is given one: ^ is tried at every byte, and
# is ten times slower.
_FIELD = re.compile(
    rb"\n[ \t]*+(?:[a-z][. ] ?(?=\[))?(?:\[([^\]\n]{1,40})\]"
    rb"|([^\s%#*>:;,(\[-][^\n:;,]{0,49}+):(?!//)|([a-z][\w-]{1,30}+)(?: {3}|\t))"
    rb"[ \t]*+(?:\S[^\n]*+|\r?\n[ \t]*+\S)"
)
_OBJECT = re.compile(
    rb"domain(?:[ _]?name)?|inet6?num|route6?|aut-num|as-set|route-set|person|role|mntner"
    rb"|organisation|netrange|asnumber|network|nserver|registrar|server name|object"
    rb"|refer|referralserver|(?:registr(?:ar|y) )?whois(?: server)?"
)
_NO_FIELD = re.compile(rb"error|notice|note|warning|terms|disclaimer|(?:\S+ ){5}")
_STATE = re.compile(rb"^[\w ]{0,20}(?:status|error|message|result)[ \t]*+:(.*)", re.MULTILINE)
# The start of IRRd's answers and of JSON, a row of a table, and one of ARIN's list of networks.
_RECORD_START = re.compile(rb"a[0-9]++\n|[cd]\n\Z|\s*+\{\s*+\"(?!error)")
_TABLE_ROW = re.compile(rb"\n[^%#|\n]++\|[^|\n]*+\|")
_LISTED_NETWORK = re.compile(rb"\([a-z0-9]++-[a-z0-9-]++\)\s++[0-9]")
_NO_MATCH = re.compile(
    rb"no[ _]?match|not[ _]?(?:found|known)|nothing found|no (?:se )?encontr"
    rb"|no existe|no se encuentra registrad|nicht gefunden"
    rb"|\bno (?:[\w-]++ ){0,3}?(?:found|exists?|entr(?:y|ies)|information|data|such|records?)\b"
    rb"|(?:not|n't) (?:been |currently |have an?y? )?(?:registe?red|exist|find|entry|records)"
    rb"|\b(?:0|zero) (?:objects|results|records)|not available in (?:our|the) (?:\w++ )?database"
    rb"|(?:_|\.[a-z-]++|domain|name|query|^)\W{0,4}is (?:still )?(?:free|available)\b"
    rb"(?! (?:at|on|from)\b)"
    rb"|(?<!not )(?<!longer )(?<!currently )\bavailable[.!]?\s*$"
    rb"|^\W*+available|(?:has been|is|in the) (?:reserved|restricted|prohibited)"
    rb"|reserved (?:by|name)|domain reserved",
    re.MULTILINE,
)
# Some denials have the shape of a record.
_FREE = re.compile(
    rb"\n(?:[ \t]*+(?:(?:domain|query|registration)[ _]?)?(?:status|state|result)[ \t.]*+:[ \t]*+"
    rb"(?:[0-9]++ )?"
    rb"(?:free|available(?! soon)|(?:not |un)registered|reserved"
    rb"|no (?:object|match|entries)|not found)\b"
    rb"|[ \t]*+available[ \t]*+:[ \t]*+yes|[ \t]*+registered[ \t]*+:[ \t]*+no\b"
    rb"|[%# \t]*+(?:no match for|not found|domain not found|no (?:data|entries|object) found))"
)
_REGISTERED = re.compile(
    rb"\n[ \t]*+(?:creat|changed|n(?:ame ?)?server|expir|registry expiry|inet6?num|aut-num|source)"
    rb"[^:\n]*+:[ \t]*+\w"
)
_UNSERVED = re.compile(
    rb"\b(?:tld|top.level domain|zone|extension|suffix)\b[^\n]{0,40}?\b(?:not|no longer) (?:\w++ )?"
    rb"(?:supported|served|handled|managed|found|available|known)"
    rb"|\b(?:unsupported|unknown|invalid) (?:tld|top.level domain|zone|(?:domain )?extension)"
    rb"|no whois server is known|not authoritative|out of this registry|for (?:that|this) zone"
    rb"|\b(?:not|no longer) (?:serves?|supports?|handles?) (?:this|that|the) (?:tld|zone|domain)"
    rb"|\b(?:whois|service|server|port 43)\b[^\n]{0,40}?\b(?:is|been|was) (?:now |permanently )?"
    rb"(?:retired|discontinued|decommissioned|sunset"
    rb"|no longer (?:available|supported|provided|offered))"
)
# Without a record or a denial, this counts even in a long paragraph.
_RETIRED = re.compile(
    rb"\b(?:whois|port 43)\b[^.]{0,60}?\b(?:is|been|being|was)\s++"
    rb"(?:retired|discontinued|decommissioned|sunset)"
)
# Said of a name, these are no refusal of the client.
_OF_THE_NAME = re.compile(
    rb"\b(?:name|domain|label)\b[^\n.]{0,30}?\b(?:blocked|banned|unavailable)"
)
# These count even beside "no entries found", which some servers add to a notice.
_THROTTLED = re.compile(
    rb"exceeded|excessive querying|too (?:many|busy|fast|often)"
    rb"|(?:limit|\brate) (?:\w++ ){0,2}reached"
    rb"|reached (?:\w++ ){0,3}limit|\bdenied|wait [0-9]++ sec|%error:(?:100|2[0-9][0-9])"
    rb"|too \w++ (?:requests|queries|connections)"
)
# Whatever that or _NOTICE_LINE matches has one of these, which are much quicker to look for.
_THROTTLED_WORDS = (b"%error:", b"exceeded", b"excessive", b"reached", b"too ", b"denied", b"wait ")
_REFUSAL = re.compile(
    _THROTTLED.pattern
    + rb"|\bquota\b|per (?:second|minute|hour|day)|rate.limit|try again|slow down|\bwait\b"
    rb"|[0-9](?: seconds|-second)|\brefused"
    rb"|(?:address|ip|been|are) (?:\w++ )?(?:blocked|banned|blacklisted)"
    rb"|unavailable|currently down|maintenance|overload|\bbusy\b"
    rb"|\b(?:no|out of) service|internal (?:\w++ )?error|connection (?:\w++ )?failed"
    rb"|(?:service|server|database|system) (?:\w++ ){0,2}not (?:\w++ )?available|temporar"
    rb"|(?:not|unable to) connect|no such file|database (?:not found|error)|interval is too"
    rb"|not allowed to connect|(?:requests?|queries) [\w ]{0,20}not permitted|\Ahttp/1"
    rb"|(?:not|n't|unable to) process your (?:request|query)(?! (?:because|as|since)\b)"
)
_OUTAGE = re.compile(
    rb"available|down\b(?<!slow down)|maintenance|overload|busy|service|error|fail"
)
# Beside a denial, these are a footer that states the limits.
_POLICY = re.compile(rb"rate.limit|quota|per (?:second|minute|hour|day)|[0-9](?: seconds|-second)")
_CONDITIONAL = re.compile(
    rb"\b(?:if|might|can(?!'t| not)|should|subject to|reserves?"
    rb"|(?<!too )(?<!\bin )(?<!\bof )(?<![0-9] )may(?! [0-9]))\b"  # the verb, and not the month
)
# Beside a record, only a line that opens by stating the refusal counts.
_NOTICE_LINE = re.compile(
    rb"%error:(?:100|2[0-9][0-9])"
    rb"|(?:[%#*>]++[ \t]*+)?(?:(?:error|warning|notice):[ \t]*+)?"
    rb"(?:(?:[\w-]++ ){0,4}(?:limit|quota) (?:\S++ ){0,4}(?:exceeded|reached)"
    rb"|(?:you have |you've )?(?:exceeded|reached) (?:\w++ ){0,4}(?:limit|quota)"
    rb"|(?:too \w++ (?:requests|queries|connections)|access denied)(?:\s*+$|[.,:;!]| f(?:or|rom) ))"
)
_RULE = re.compile(_CONDITIONAL.pattern + rb"|\b(?:when|whenever|where|once|unless|until|will)\b")
_OPEN_SENTENCE = re.compile(rb"[a-z,]\s*+$")
_CLAUSE_END = re.compile(rb"[.!;]\s")
_SENTENCE = re.compile(rb"(?:(?<!\S)[a-z]++[.,:;!]?\s++){2}[a-z]|[\x80-\xff]{9}")
_ERROR = re.compile(rb"error|invalid|fail")
_PARAGRAPH_BREAK = re.compile(rb"\n[ \t%#*-]*+\r?(?=\n)")
_NOT_COMMENT = re.compile(rb"^[ \t]*+[^\s%#\0]", re.MULTILINE)


def judge(answer: bytes, query: bytes = b"") -> Verdict:
    text = answer[:JUDGED].lower()
    if _has_record(text) and not text.startswith(b"http/1"):
        return _judge_fields(text, answer[JUDGED:][-_TAIL:].lower(), query)
    verdict = _judge_prose(without_query(text, query))
    masked = without_query(text, query, every_word=True)
    if masked == text or (other := _judge_prose(masked)) is verdict:
        return verdict
    # A word of the query is in the text, and may be the server's own or an echo.
    return other if other is Verdict.REFUSAL else Verdict.UNCLEAR


def without_query(text: bytes, query: bytes, every_word: bool = False) -> bytes:
    """A server repeats the query, which must not be able to start or complete a phrase.

    A plain word, which includes a domain's first label, could also be the server's own.
    """
    whole = query.lower().strip()
    parts = {whole, *(word.rstrip(b".") for word in _WORD_BREAK.split(whole)[-_ECHOED_WORDS:])}
    if every_word:
        parts |= {part.partition(b".")[0] for part in parts}
    for part in sorted(parts, key=len, reverse=True):
        if len(part) > 1 and (every_word or not part.isalnum()):
            text = _replace_word(text, part)
    return text


def _replace_word(text: bytes, word: bytes) -> bytes:
    pieces = text.split(word)
    joined = [pieces[0]]
    for before, after in pairwise(pieces):
        is_within_a_word = before[-1:].isalnum() or after[:1].isalnum()
        joined += (word if is_within_a_word else b"_", after)
    return b"".join(joined)


def _judge_fields(text: bytes, tail: bytes, query: bytes) -> Verdict:
    ends = text + tail
    if max(map(ends.find, _THROTTLED_WORDS)) >= 0:
        states = _STATE.findall(without_query(text, query)[:2048])
        if any(map(_THROTTLED.search, states)) and _count_fields(text, 8) < 8:
            return Verdict.REFUSAL
        if _has_notice_line(ends):
            return Verdict.PARTIAL
    if _REGISTERED.search(b"\n" + text):
        return Verdict.RECORD
    said = without_query(text, query)
    if _FREE.search(b"\n" + said):
        return Verdict.NO_MATCH
    fields = _count_fields(text, _FIELDS + 1)
    if fields > _FIELDS or _is_other_record(text):
        return Verdict.RECORD
    # Little more than the name that was asked for, so a sentence beside it is the answer.
    prose = b"\n".join(line for line in _outside_terms(said) if not _is_field(line))
    verdict = _judge_prose(prose) if prose else Verdict.RECORD
    if verdict is Verdict.REFUSAL and fields == 1:
        return verdict
    return verdict if verdict in (Verdict.NO_MATCH, Verdict.UNSERVED) else Verdict.RECORD


def _judge_prose(text: bytes) -> Verdict:
    lines = [line for line in _outside_terms(text) if not _CONDITIONAL.search(line)]
    if any(_UNSERVED.search(line) and not _RULE.search(line) for line in lines):
        return Verdict.UNSERVED
    refusals = [line for line in lines if _REFUSAL.search(_OF_THE_NAME.sub(b"", line))]
    if any(map(_THROTTLED.search, refusals)):
        return Verdict.REFUSAL
    if refusals and not any(map(_NO_MATCH.search, lines)):
        return Verdict.REFUSAL
    if any(_REFUSAL.search(_POLICY.sub(b"", line)) for line in refusals):
        return Verdict.UNCLEAR  # as in "No data found. Try again later."
    if _NO_MATCH.search(text):
        return Verdict.NO_MATCH
    if not _NOT_COMMENT.search(text) and not any(map(_OF_THE_NAME.search, lines)):
        return Verdict.COMMENTS
    if _RETIRED.search(text):
        return Verdict.UNSERVED
    # A bare value, as some servers give for a flag, is no sentence and so no notice.
    is_value = not (_SENTENCE.search(text) or _ERROR.search(text) or _OF_THE_NAME.search(text))
    return Verdict.RECORD if is_value else Verdict.UNCLEAR


def names_object(answer: bytes) -> bool:
    """Whether it has a field that only a record has. A notice can have fields too."""
    text = answer[:JUDGED].lower()
    names = map(_name_of, _FIELD.finditer(b"\n" + text))
    return any(map(_OBJECT.fullmatch, names)) or _is_other_record(text)


def is_outage(notice: bytes) -> bool:
    """Whether a notice says that the server is out of order, and not that we ask too much."""
    lines = list(_outside_terms(notice[:JUDGED].lower()))
    return any(map(_OUTAGE.search, lines)) and not any(map(_THROTTLED.search, lines))


def reads_as_denial(answer: bytes) -> bool:
    """Whether a parser that looks for the usual words would find them."""
    return bool(_NO_MATCH.search(answer[:JUDGED].lower()))


def _is_field(line: bytes) -> bool:
    field = _FIELD.match(b"\n" + line)
    return field is not None and not _NO_FIELD.search(_name_of(field))


def _name_of(field: re.Match[bytes]) -> bytes:
    return (field[1] or field[2] or field[3]).rstrip(b". \t")


def _has_record(text: bytes) -> bool:
    return _count_fields(text, _FIELDS) >= _FIELDS or _is_other_record(text)


def _is_other_record(text: bytes) -> bool:
    return bool(
        _RECORD_START.match(text) or _TABLE_ROW.search(b"\n" + text) or _LISTED_NETWORK.search(text)
    )


def _has_notice_line(text: bytes) -> bool:
    """Whether a line is a notice, and not part of the terms of use.

    Terms of use state a rule, or reach such words in the middle of a wrapped sentence.
    """
    for before, line in pairwise([b"", *text.splitlines()]):
        if _NOTICE_LINE.match(line):
            name = before.partition(b":")[0]
            is_field = _FIELD.match(b"\n" + before) and not _NO_FIELD.search(name)
            is_wrapped = _OPEN_SENTENCE.search(before) and not is_field
            is_rule = _RULE.search(_CLAUSE_END.split(line, 1)[0])
            if line.startswith(b"%error:") or not (is_wrapped or is_rule):
                return True
    return False


def _count_fields(text: bytes, enough: int) -> int:
    names: set[bytes] = set()
    for field in _FIELD.finditer(b"\n" + text):
        name = _name_of(field)
        if enough <= _FIELDS and _OBJECT.fullmatch(name):
            return enough
        if not _NO_FIELD.search(name):
            names.add(name)
        if len(names) >= enough:
            break
    return len(names)


def _outside_terms(text: bytes) -> Iterator[bytes]:
    """The lines of short paragraphs, and the last line, which is where a notice is put."""
    for paragraph in _PARAGRAPH_BREAK.split(text):
        if len(paragraph) <= _SHORT_PARAGRAPH or len(text) <= _SHORT_ANSWER:
            yield from paragraph.splitlines()
    if len(last := text.strip().rpartition(b"\n")[2]) <= _SHORT_PARAGRAPH // 2:
        yield last
