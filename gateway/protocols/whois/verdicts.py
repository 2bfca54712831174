"""What a backend's bytes amount to: a record, a denial, a refusal, or none of those. No I/O.

Terms of use speak of limits and errors too, so such words make a refusal only where there is no
record, and only outside long paragraphs.
"""

import re
from collections.abc import Iterator
from enum import Enum
from itertools import pairwise


class Verdict(Enum):
    """The first two may be cached."""

    RECORD = "record"
    NO_MATCH = "no match"
    PARTIAL = "partial"  # a record, with a notice that some of it is withheld
    REFUSAL = "refusal"  # it is throttling us, or is out of order
    COMMENTS = "comments"  # nothing else, as in a greeting
    UNCLEAR = "unclear"


# A record starts within this, after any terms of use.
JUDGED = 1 << 14
_TAIL = 2048  # of a longer answer, where a notice would end it
_FIELDS = 3  # different ones make a record, unless one of them names an object
_SHORT_PARAGRAPH = 200
_FIELD = re.compile(
    rb"^[ \t]*+(?:[a-z][. ] ?(?=\[))?(?:\[([^\]\n]{1,40})\]"
    rb"|([^\s%#*>:;,(\[-][^\n:;,]{0,49}+):(?!//)|([a-z][\w-]{1,30}+)(?: {3}|\t))"
    rb"[ \t]*+(?:\S[^\n]*+|\r?\n[ \t]*+\S)",
    re.MULTILINE,
)
_OBJECT = re.compile(
    rb"domain(?:[ _]?name)?|inet6?num|route6?|aut-num|as-set|route-set|person|role|mntner"
    rb"|organisation|netrange|asnumber|network|nserver|registrar|server name|object"
    rb"|refer|referralserver|(?:registr(?:ar|y) )?whois(?: server)?"
)
_NO_FIELD = re.compile(rb"error|notice|note|warning|terms|disclaimer|(?:\S+ ){5}")
_STATE = re.compile(rb"^[\w ]{0,20}(?:status|error|message|result)[ \t]*+:(.*)", re.MULTILINE)
# Rows of a table, IRRd's answers, JSON, and ARIN's list of networks.
_OTHER_RECORD = re.compile(
    rb"\A(?:a[0-9]++\n|[cd]\n\Z|\s*+\{\s*+\"(?!error))"
    rb"|^[^%#|\n]++\|[^|\n]*+\||\([a-z0-9]++-[a-z0-9-]++\)\s++[0-9]",
    re.MULTILINE,
)
_NO_MATCH = re.compile(
    rb"no[ _]?match|not[ _]?(?:found|known)|nothing found|no (?:se )?encontr"
    rb"|no existe|no se encuentra registrad|nicht gefunden"
    rb"|\bno (?:[\w-]++ ){0,3}?(?:found|exists?|entr(?:y|ies)|information|data|such|records?)\b"
    rb"|(?:not|n't) (?:been |currently |have an?y? )?(?:registe?red|exist|find|entry|records)"
    rb"|\b(?:0|zero) (?:objects|results|records)|is (?:free|available)\b|\bavailable[.!]?\s*$"
    rb"|^\W*+available|(?:has been|is|in the) (?:reserved|restricted|prohibited)"
    rb"|reserved (?:by|name)",
    re.MULTILINE,
)
# These count even beside "no entries found", which some servers add to a notice.
_THROTTLED = re.compile(
    rb"exceeded|excessive querying|too (?:many|busy|fast|often)|limit (?:\w++ ){0,2}reached"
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
)
_CONDITIONAL = re.compile(rb"\b(?:if|(?<!too )may|might|can|should|subject to|reserves?)\b")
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
    if _has_record(text):
        ends = text + answer[JUDGED:][-_TAIL:].lower()
        if max(map(ends.find, _THROTTLED_WORDS)) < 0:
            return Verdict.RECORD
        states = _STATE.findall(_without_query(text, query)[:2048])
        if any(map(_THROTTLED.search, states)) and _count_fields(text, 8) < 8:
            return Verdict.REFUSAL
        return Verdict.PARTIAL if _has_notice_line(ends) else Verdict.RECORD
    said = _without_query(text, query)
    lines = [line for line in _outside_terms(said) if not _CONDITIONAL.search(line)]
    words = _THROTTLED if any(map(_NO_MATCH.search, lines)) else _REFUSAL
    if any(map(words.search, lines)):
        return Verdict.REFUSAL
    if _NO_MATCH.search(said):
        return Verdict.NO_MATCH
    if not _NOT_COMMENT.search(text):
        return Verdict.COMMENTS
    # A bare value, as some servers give for a flag, is no sentence and so no notice.
    is_value = not (_SENTENCE.search(text) or _ERROR.search(said))
    return Verdict.RECORD if is_value else Verdict.UNCLEAR


def _without_query(text: bytes, query: bytes) -> bytes:
    """A server repeats the query, which must not be able to pose as a notice."""
    for word in set(_REFUSAL.findall(query.lower())):
        text = text.replace(word, b"_")
    return text


def _has_record(text: bytes) -> bool:
    return _count_fields(text, _FIELDS) >= _FIELDS or bool(_OTHER_RECORD.search(text))


def _has_notice_line(text: bytes) -> bool:
    """Terms of use state a rule, or reach such words in the middle of a wrapped sentence."""
    for before, line in pairwise([b"", *text.splitlines()]):
        if _NOTICE_LINE.match(line):
            is_field = _FIELD.match(before) and not _NO_FIELD.search(before.partition(b":")[0])
            is_wrapped = _OPEN_SENTENCE.search(before) and not is_field
            is_rule = _RULE.search(_CLAUSE_END.split(line, 1)[0])
            if line.startswith(b"%error:") or not (is_wrapped or is_rule):
                return True
    return False


def _count_fields(text: bytes, enough: int) -> int:
    names: set[bytes] = set()
    for field in _FIELD.finditer(text):
        name = (field[1] or field[2] or field[3]).rstrip(b". \t")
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
        if len(paragraph) <= _SHORT_PARAGRAPH:
            yield from paragraph.splitlines()
    if len(last := text.strip().rpartition(b"\n")[2]) <= _SHORT_PARAGRAPH // 2:
        yield last
