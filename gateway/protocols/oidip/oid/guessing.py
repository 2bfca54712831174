"""OIDs and UUIDs as people write them without a prefix."""

import re
from uuid import UUID

from gateway.core.values import InvalidIdentifier
from gateway.parsing.der import OID, BadDer, decode_oid, elements

_DOTTED = re.compile(r"\.?[0-9]+(\.[0-9]+)*\.?")
_UUID = re.compile(r"\{?([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})\}?", re.IGNORECASE)
_COMPONENT = re.compile(r"\s*(?:([0-9]+)|[\w-]+\s*\(\s*([0-9]+)\s*\)|([\w-]+))\s*")
_SPACED = re.compile(r"[012](?>[ \t]++(?:0|[1-9][0-9]*+))++")
_COMMAS = re.compile(r"[{\[(]?\s*+[012](?>\s*+,\s*+(?:0|[1-9][0-9]*+)){2,}+\s*+[}\])]?")
_NUMBERS = r"\.?[012](?>\.[0-9]++)++|[012](?> [0-9]++)++"
# With a label, a name, quotes or brackets around it, as in dumps and source code.
_WRAPPED = re.compile(
    rf"""(?:OID(?:\.|\s*+[:=]\s++|\s++)|["'<(]|[A-Za-z][\w-]*+\s++\()({_NUMBERS})["'>)]?[,;]?""",
    re.IGNORECASE,
)
_HEX_MARKS = re.compile(r"0x|\\x|[\s,:{}\"]", re.IGNORECASE)
_OCTETS = re.compile(r"(?:[0-9a-f]{2}){2,}", re.IGNORECASE)
# The first octets of the OIDs that people meet: 0.4, 0.9, 1.0, 1.2, 1.3, 2.5, 2.16, 2.23, 2.25.
_USUAL_STARTS = bytes.fromhex("04 09 28 2a 2b 55 60 67 69")
_SURE_STARTS = ("5504", "60864801", "0992268993")  # though they may have only digits
_LONGEST_HEX = 8192

# The names that ASN.1 lets stand without their number (ITU-T X.660), by parent.
NAMED_ARCS: dict[tuple[str, ...], dict[str, str]] = {
    (): {"itu-t": "0", "ccitt": "0", "iso": "1", "joint-iso-itu-t": "2", "joint-iso-ccitt": "2"},
    ("0",): {
        "recommendation": "0",
        "question": "1",
        "administration": "2",
        "network-operator": "3",
        "identified-organization": "4",
    },
    ("1",): {
        "standard": "0",
        "registration-authority": "1",
        "member-body": "2",
        "identified-organization": "3",
    },
}


def bare_uuid(text: str) -> str | None:
    uuid = _UUID.fullmatch(text)
    return uuid[1] if uuid else None


def bare_oid(text: str) -> str | None:
    """The dotted form of an OID in dots or in ASN.1 notation. Raises InvalidIdentifier."""
    if _DOTTED.fullmatch(text):
        return text.rstrip(".")
    if text.startswith("{") and text.endswith("}") and not bare_uuid(text):
        return ".".join(_asn1_arcs(text[1:-1].strip()))
    return None


def likely_oid(text: str) -> str | None:
    """The dotted form of arcs with blanks or commas, of `OID.2.5.4.3` and its like, and of DER."""
    if wrapped := _WRAPPED.fullmatch(text):
        return wrapped[1].replace(" ", ".")
    if _SPACED.fullmatch(text) or _COMMAS.fullmatch(text):
        return ".".join(re.findall("[0-9]+", text))
    return _from_hex(text)


def _from_hex(text: str) -> str | None:
    digits = _HEX_MARKS.sub("", text) if len(text) <= _LONGEST_HEX else ""
    if not _OCTETS.fullmatch(digits):
        return None
    data = bytes.fromhex(digits)
    try:
        if data[0] == OID:
            (_, contents), *more = elements(data)
            return None if more else ".".join(decode_oid(contents))
        # Without its tag, nearly anything decodes: a number, a word, a UUID, an address.
        is_marked = "x" in text.lower() or (digits != text and text[0] != "{")
        is_other = len(data) == 16 or (len(data) == 6 and text.count(":") == 5)
        if data[0] in _USUAL_STARTS and len(data) > 2 and not is_other:
            is_sure = is_marked or not digits.isdigit() or digits.startswith(_SURE_STARTS)
            return ".".join(decode_oid(data)) if is_sure else None
    except BadDer:
        pass
    return None


def uuid_of(arcs: tuple[str, ...]) -> str | None:
    """The UUID that an arc of 2.25 stands for (ITU-T X.667)."""
    if len(arcs) != 3 or arcs[:2] != ("2", "25") or len(arcs[2]) > 39 or int(arcs[2]) >> 128:
        return None
    return str(UUID(int=int(arcs[2])))


def _asn1_arcs(notation: str) -> list[str]:
    arcs: list[str] = []
    position = 0
    while position < len(notation):
        component = _COMPONENT.match(notation, position)
        if component is None:
            raise InvalidIdentifier(f"{notation[position:][:40]!r} is not ASN.1 notation")
        number, named_number, name = component.groups()
        arc = number or named_number or NAMED_ARCS.get(tuple(arcs), {}).get(name)
        if arc is None:
            raise InvalidIdentifier(f"the arc {name!r} is not known; write it as {name}(NUMBER)")
        arcs.append(arc)
        position = component.end()
    return arcs
