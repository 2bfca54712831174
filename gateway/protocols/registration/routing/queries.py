"""What a line on port 43 asks. No I/O.

WHOIS has no grammar. These are the flags of RIPE's, ARIN's and DENIC's servers, and ICANN's
keywords. A line with any other is not taken for a lookup, though it is routed by its last word.
"""

import re
from ipaddress import ip_network
from typing import NamedTuple

from gateway.protocols.registration.routing.subjects import (
    Kind,
    Subject,
    read_as_number,
    read_handle,
    read_name_server,
    read_network,
    read_subject,
)

_RANGE_END = r"(as[0-9.]++|[0-9a-f]*+[.:][0-9a-f.:]++)"
_RANGE = re.compile(rf"(?<![^\s=]){_RANGE_END}\s*+-\s*+{_RANGE_END}\s*+$", re.I | re.ASCII)
# IRRd's commands, a request for help, and a search for a registrar by its name.
_NO_LOOKUP = re.compile(r"!\S|help$|registrar\s++[^\W\d_]++$", re.IGNORECASE)
_AS_SET = re.compile(r"(?:as|rs|rtrs|fltr|prng)-|as[0-9]+:", re.IGNORECASE)
# These change how much is shown of an object, and not which object it is.
_PLAIN_FLAGS = re.compile(
    r"-[aBbFGrR]+|[+=]|full|--(?:no-(?:referenced|filtering|grouping|personal)|all-sources|brief)"
)
_FLAGS_WITH_A_VALUE = ("-s", "--sources", "-V", "--client", "-C")
_KINDS: dict[Kind, str] = {
    "domain": "domain dom dn dn,ace",
    "nameserver": "nameserver host ns",
    "entity": "registrar contact entity handle person role organisation o p !",
    "ip": "n r net inetnum inet6num",
    "autnum": "a as aut-num",
}
_KEYWORDS = {word: kind for kind, words in _KINDS.items() for word in words.split()}
_ANY_KIND = "z"


class WhoisQuery(NamedTuple):
    """A line, as far as it is understood."""

    subject: Subject | None  # what it is routed by
    # The lookups that would answer it, to be tried in turn. There are none for a search, an inverse
    # query or a command.
    lookups: tuple[Subject, ...] = ()

    @property
    def is_plain_lookup(self) -> bool:
        """Whether the subject alone, without flags or keywords, asks the same."""
        is_resource = self.subject is not None and self.subject.kind not in ("entity", "nameserver")
        return is_resource and self.subject in self.lookups


def read_query(line: bytes) -> WhoisQuery:
    try:
        text = line.decode().strip()
    except UnicodeDecodeError:
        return WhoisQuery(None)
    if not text or _NO_LOOKUP.match(text):
        return WhoisQuery(None)
    before, word, subject = _split(text)
    is_understood, kind = _read_options(before.replace("=", " = ").split())
    if not is_understood or _AS_SET.match(word if "." not in word else ""):
        return WhoisQuery(subject)
    if kind == "entity":
        handles = _handles(word)
        return WhoisQuery(next(iter(handles), None), handles)
    if kind == "nameserver":
        server = read_name_server(word)
        return WhoisQuery(server, (server,)) if server else WhoisQuery(subject)
    if subject is None or kind not in (None, subject.kind):
        return WhoisQuery(subject)
    if kind is None and subject.kind == "domain" and "." not in word and word.isascii():
        return _single_word(word, subject)
    return WhoisQuery(subject, (subject,))


def _single_word(word: str, domain: Subject) -> WhoisQuery:
    """Read one word as a handle, and also as a top-level domain if it has that form."""
    if word.isalpha() or domain.text.startswith("xn--"):
        return WhoisQuery(domain, (domain, *_handles(word)))
    return WhoisQuery(domain, _handles(word))


def _handles(word: str) -> tuple[Subject, ...]:
    """Read a word as a handle, and in capitals too: Debian's whois sends it in lower case."""
    return tuple(filter(None, map(read_handle, dict.fromkeys((word, word.upper())))))


def _split(text: str) -> tuple[str, str, Subject | None]:
    """What stands before the last word or a range, that word, and what it reads as."""
    if found := _RANGE.search(text):
        first, last = (read_network(end) or read_as_number(end) for end in found.groups())
        if first and last:
            return text[: found.start()], found[0], _range(first, last)
    word = text.split()[-1].rpartition("=")[2]
    # JPRS takes /e for an answer in English.
    bare = word.removesuffix("/e")
    return text[: len(text) - len(word)], bare, read_subject(bare)


def _read_options(words: list[str]) -> tuple[bool, Kind | None]:
    """Whether all of them are understood, and the kind of object that they ask for."""
    kinds: set[Kind] = set()
    following = iter(words)
    for word in following:
        if word in _FLAGS_WITH_A_VALUE:
            next(following, None)
        elif word in ("-T", "--select-types"):
            types = next(following, "").lower().replace(",ace", "").split(",")
            if not all(each in _KEYWORDS for each in types):
                return False, None
            kinds.update(_KEYWORDS[each] for each in types)
        elif word.lower() in _KEYWORDS:
            kinds.add(_KEYWORDS[word.lower()])
        elif word != _ANY_KIND and not _PLAIN_FLAGS.fullmatch(word):
            return False, None
    return len(kinds) < 2, next(iter(kinds), None)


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


def bare_query(line: bytes) -> bytes:
    """Return the query as it is put to another server.

    Flags and keywords such as `n + ` and `domain =` are dropped, being the first server's own.
    """
    if not read_query(line).is_plain_lookup:
        return line.strip()
    return re.sub(r"\s*-\s+|\s+-", " - ", _split(line.decode().strip())[1]).encode()
