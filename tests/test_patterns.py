"""Regular expressions must mean the same on every Python that we allow.

Debian 12's Python 3.11.2 keeps what the last, failed round of a possessive repeat has consumed:
`(?:a|b(?!c))*+` matches all of "abc". An atomic group gives that back, so write `(?>...)*+`.
`(?>(?:...)*)` is right too, but takes over 100 bytes of memory for each round.
"""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
INSERTED = "\N{OBJECT REPLACEMENT CHARACTER}"  # an f-string's field, which may hold a group
TOKEN = re.compile(
    r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|(?P<opening>\((?:\?>)?)"
    rf"|(?P<end>[){INSERTED}])(?P<possessive>(?:[*+?]|\{{[0-9,{INSERTED}]+\}})\+)?"
)


def strings(node):
    if isinstance(node, ast.JoinedStr):
        parts = (p.value if isinstance(p, ast.Constant) else INSERTED for p in node.values)
        yield node.lineno, "".join(parts)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str | bytes):
        text = node.value
        yield node.lineno, text.decode("latin-1") if isinstance(text, bytes) else text
    else:
        for child in ast.iter_child_nodes(node):
            yield from strings(child)


def is_faulty(text):
    openings = []
    for token in TOKEN.finditer(text):
        if token["opening"]:
            openings.append(token["opening"])
        elif token["end"]:
            opening = openings.pop() if token["end"] == ")" and openings else None
            # ()*+ is no pattern, but a run of ASCII's punctuation.
            if token["possessive"] and opening != "(?>" and text[token.start() - 1] + ")" != "()":
                return True
    return False


def faulty_lines(source):
    return [line for line, text in strings(ast.parse(source)) if is_faulty(text)]


@pytest.mark.parametrize(
    ("source", "faulty"),
    [
        ('"(?:ab)*+"', True),
        ('b"(ab)?+"', True),
        ('"(?:a(?>b)" "[)]){2,}+"', True),
        ('f"(?:ab){{0,{most}}}+"', True),
        ('f"{group}++"', True),
        ('"(?>a(?:b|[(]))*+"', False),
        ('f"(?>{group})++"', False),
        (r'r"\)*+[)*+]++(?:ab)+"', False),
    ],
)
def test_the_scan_tells_the_forms_apart(source, faulty):
    assert bool(faulty_lines(source)) == faulty


def test_only_atomic_groups_are_repeated_possessively():
    found = [
        f"{path}:{line}"
        for folder in ("gateway", "plugins")
        for path in sorted((ROOT / folder).rglob("*.py"))
        for line in faulty_lines(path.read_bytes())
    ]
    assert not found, "write (?>...)*+ for (?:...)*+"
