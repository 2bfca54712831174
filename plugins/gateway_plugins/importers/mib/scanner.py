"""Finding the OID assignments in MIBs and ASN.1 modules.

A registry needs no valid module, so this knows no grammar. It looks for the few keywords that start
and end an assignment, and passes over whatever lies between them.
"""

import re

from msgspec import Struct

_NAME = r"[A-Za-z0-9][\w-]*+"
_ANY_HEADER = re.compile(r"DEFINITIONS\b(?>[A-Z\s]++|--.*+){0,200}+::\s*+=(?>\s|--.*+)*+BEGIN")
_MODULE_NAME = re.compile(
    rf'(?<![\w-])({_NAME})\s*+(\{{[^{{}}]*+\}}\s*+)?(?:"\s*+"\s*+)?(?:PIB-)?\Z'
)
# A quote before one of these clauses closes a text that has a stray quote in it.
_COMMENT_OR_TEXT = re.compile(
    r'--.*+|"(?!\s*+(?:::=\s*+[{0-9]|(?:INDEX|DEFVAL|AUGMENTS)\s*+\{|(?:REFERENCE|REVISION)\s++"))'
    r'[^"]*+"|/\*[^*]{0,4000}+(?>\*(?!/)[^*]{0,4000}+){0,400}+\*/'
)
# ASN.1 ends a comment at the next two hyphens. People forget that, so what follows must be code.
_CLOSED_COMMENT = re.compile(r"--[^\w-]*+\w(?>[^-]|-(?!-))*+--(?!-)")
_CODE = re.compile(
    rf"\s*+(?:\}}|::=|(?>(?:[0-9]++|{_NAME}\([0-9]++\))\s*+)++(?:\}}|--|$)"
    rf"|{_NAME}\s++(?:OBJECT[ -]|NOTIFICATION-|MODULE-|TRAP-))"
)
_RUNS_ON = re.compile(r'::=.*\bDESCRIPTION\s*+"\Z', re.DOTALL)
_KEYWORD = re.compile(
    r"::\s*+=|OBJECT(?:-TYPE|-IDENTITY|-GROUP|[\s_-]++IDENTIFIER)\b|MODULE-(?:IDENTITY|COMPLIANCE)\b"
    r"|NOTIFICATION-(?:TYPE|GROUP)\b|TRAP-TYPE\b|AGENT-CAPABILITIES\b|IMPORTS\b|MACRO\s*+::="
    r"|DEFINITIONS\b(?>\s*+[A-Z]++){0,4}+\s*+::\s*+=\s*+BEGIN"
)
_IN_A_LIST = re.compile(r"\s*+(?:[,;]|FROM\b|MACRO\b)")
_END = re.compile(r"END(?<![\w-]END)(?![\w-])")
_IMPORTS_END = re.compile(r";|::\s*+=|IMPORTS\b")
_FROM = re.compile(rf"FROM\s++({_NAME})(?:\s*+\{{[^{{}}]*+\}})?")
_VALUE = re.compile(rf"\s*+(?:\{{([^{{}}]{{0,4000}}+)\}}|({_NAME}))")
_OID_VALUE = re.compile(r"\s*+(?:[:=\s]*+\{([^{}]{0,4000}+)\}|::=\s*+([a-z][\w-]*+))")
_ENTERPRISE = re.compile(rf"ENTERPRISE\s*+(?:\{{([^{{}}]*+)\}}|({_NAME}))")
_COMPONENT = re.compile(r"([^\s.,()]++)(?:\s*+\(\s*+([^\s()]++)\s*+\))?")
_MAY_BE_OID = re.compile(
    rf"\s*+{_NAME}(?:\([0-9]++\))?(?>\s++(?:[0-9]++|{_NAME}\([0-9]++\)))++\s*+"
)
_IS_NAME = re.compile(_NAME)
_DEFINED_NAME = re.compile(r"[A-Za-z0-9][\w.+/-]*+")
_LOOK_BACK = 2000

PLAIN = "OBJECT IDENTIFIER"
# A value of some other type, which is an OID only if it turns out to be one.
TYPED = "typed"


class Component(Struct, frozen=True, gc=False):
    """One part of a value: `name`, `7` or `name(7)`."""

    name: str | None
    number: str | None


class Assignment(Struct, frozen=True, gc=False):
    """A name and its value. `start` and `end` are offsets in the text."""

    name: str
    kind: str
    components: tuple[Component, ...]
    start: int
    end: int


class Module(Struct, eq=False):
    """What one module assigns and imports."""

    name: str
    start: int = 0
    is_smi: bool = False
    has_end: bool = True
    imports: dict[str, str] = {}  # from each symbol to its module
    integers: dict[str, str] = {}
    relatives: dict[str, tuple[Component, ...]] = {}
    assignments: list[Assignment] = []


def find_header(text: str) -> int | None:
    """Where the first module starts, so that the quotes of any prose before it do not count."""
    for header in _ANY_HEADER.finditer(text):
        start = max(header.start() - _LOOK_BACK, 0)
        lead = text[start : header.start()]
        before = lead.rpartition("\n")[2]
        if "--" in before or before.lstrip().startswith(("#", '"', "//", "+", "<", ">")):
            continue
        masked = re.sub(r"--.*", lambda found: " " * len(found[0]), lead)
        if named := _MODULE_NAME.search(masked):
            return start + named.start()
    return None


class Scan:
    """The modules of a text. Assignments outside any make one without a name."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.errors: list[tuple[int, str]] = []  # each with its offset
        self.modules = [Module("")]
        start = find_header(text) or 0
        # The same text with comments and the insides of strings blanked out.
        self.masked = " " * start + _COMMENT_OR_TEXT.sub(self._blank, text[start:])
        self._pending: tuple[str, str, int] | None = None  # a macro's name, kind and start
        self._offset, self._line = 0, 1  # where `line_at` was last asked
        position = start
        while keyword := _KEYWORD.search(self.masked, position):
            position = self._take(keyword) or keyword.end()
        self._finish_module(len(text))

    def line_at(self, offset: int) -> int:
        """Return a line's number, which is cheap while the offsets rise."""
        self._line += self.text.count("\n", self._offset, offset)
        self._line -= self.text.count("\n", offset, self._offset)
        self._offset = offset
        return self._line

    def _blank(self, found: re.Match[str]) -> str:
        text = found[0]
        if text[0] == '"':
            if "::=" in text and _RUNS_ON.search(text[-_LOOK_BACK:]):
                offset = found.start() + len(self.text) - len(found.string)
                self.errors.append((offset, "this text has no closing quote"))
                return f'"{"~" * (len(text) - 2)}"'
            return f'"{" " * (len(text) - 2)}"'
        if text[0] == "-" and text.find("--", 2) > 0:
            return _without_comments(text)
        return " " * len(text)

    def _take(self, keyword: re.Match[str]) -> int | None:
        """Returns where to go on, if that is not just after the keyword."""
        word, masked = keyword[0], self.masked
        if word[0] == ":":
            return self._assign(keyword.start(), keyword.end())
        if word[0] == "D":
            self._open_module(keyword)
            return None
        if masked[keyword.start() - 1 : keyword.start()].strip() not in ("", "}", ";", ",", '"'):
            return None  # the end of a longer word
        if word == "IMPORTS":
            return self._import(keyword.end())
        if word.startswith("MACRO"):
            self.modules[-1].is_smi = True
            end = _END.search(masked, keyword.end())
            return end.end() if end else len(masked)
        if word.endswith("IDENTIFIER"):
            return self._assign_plain(keyword)
        name, start = self._word_before(keyword.start())
        if name and not _IN_A_LIST.match(masked, keyword.end()):
            self._abandon()
            self.modules[-1].is_smi = True
            self._pending = name, word, start
        return None

    def _word_before(self, position: int) -> tuple[str, int]:
        """The name that ends there, or none; and where it starts."""
        reach = 200
        while True:
            start = max(position - reach, 0)
            before = self.masked[start:position].rstrip()
            if len(before) >= 100 or not start:
                break
            reach *= 4
        name = before.rsplit(None, 1)[-1].rpartition("}")[2].rpartition(";")[2] if before else ""
        return (name if _DEFINED_NAME.fullmatch(name) else ""), start + len(before) - len(name)

    def _open_module(self, keyword: re.Match[str]) -> None:
        before = self.masked[max(keyword.start() - _LOOK_BACK, 0) : keyword.start()]
        named = _MODULE_NAME.search(before)
        self._finish_module(keyword.start())
        self.modules.append(Module(named[1] if named else "", keyword.start()))

    def _finish_module(self, end: int) -> None:
        self._abandon()
        module = self.modules[-1]
        last = module.assignments[-1].end if module.assignments else module.start
        module.has_end = not module.name or bool(_END.search(self.masked, last, end))
        module.is_smi |= any(name.startswith(("SNMP", "RFC")) for name in module.imports.values())

    def _import(self, position: int) -> int:
        end = _IMPORTS_END.search(self.masked, position)
        stop = end.start() if end else len(self.masked)
        for origin in _FROM.finditer(self.masked, position, stop):
            for symbol in _IS_NAME.findall(self.masked, position, origin.start()):
                self.modules[-1].imports.setdefault(symbol, origin[1])
            position = origin.end()
        return position

    def _assign_plain(self, keyword: re.Match[str]) -> int | None:
        value = _OID_VALUE.match(self.masked, keyword.end())
        if value is None:
            if self.masked[keyword.end() : keyword.end() + 80].lstrip().startswith("::="):
                name, start = self._word_before(keyword.start())
                if name != "SYNTAX":
                    self.errors.append((start, f"the value of {name} is not in braces"))
            return None
        name, start = self._word_before(keyword.start())
        if name == "SYNTAX" or "|" in (value[1] or ""):  # the second is a set of values
            return None
        if name:
            self._abandon()
            self._add(name, PLAIN, value[1] or value[2] or "", start, value.end())
        elif "::=" not in self.masked[max(keyword.start() - 20, 0) : keyword.start()]:
            self.errors.append((keyword.start(), "this OBJECT IDENTIFIER has no usable name"))
        return value.end()

    def _assign(self, before: int, position: int) -> int | None:
        value = _VALUE.match(self.masked, position)
        if self._pending is None:
            return self._assign_typed(before, value) if value else None
        name, kind, start = self._pending
        if value is None or (value[2] and not (kind == "TRAP-TYPE" and value[2].isdigit())):
            self._abandon()
            return None
        self._pending, written = None, value[1] or ""
        if '"~' in self.masked[start:before]:
            return value.end()  # the value is that of a later definition
        if value[2]:
            enterprise = _ENTERPRISE.search(self.masked, start, before)
            if enterprise is None:
                self.errors.append((start, f"the trap {name} has no ENTERPRISE"))
                return value.end()
            written = f"{enterprise[1] or enterprise[2]} 0 {value[2]}"
        self._add(name, kind, written, start, value.end())
        return value.end()

    def _assign_typed(self, before: int, value: re.Match[str]) -> int | None:
        is_number = bool(value[2]) and value[2].isdigit()
        if not is_number and not value[1]:
            return None
        kind, start = self._word_before(before)
        if not is_number and kind != "RELATIVE-OID" and not _MAY_BE_OID.fullmatch(value[1]):
            return None
        name, start = (kind, start) if kind[:1].islower() else self._word_before(start)
        if is_number:
            self.modules[-1].integers[name] = value[2]
        elif kind == "RELATIVE-OID":
            self.modules[-1].relatives[name] = _components(value[1])
        elif name[:1].islower():
            self._add(name, TYPED, value[1], start, value.end())
        else:
            self.errors.append((before, "this value belongs to no definition that can be read"))
        return value.end()

    def _add(self, name: str, kind: str, value: str, start: int, end: int) -> None:
        assignment = Assignment(name, kind, _components(value), start, end)
        self.modules[-1].assignments.append(assignment)

    def _abandon(self) -> None:
        if self._pending is not None:
            name, kind, start = self._pending
            self.errors.append((start, f"the {kind} {name} does not end in ::= and its value"))
        self._pending = None


def _without_comments(line: str) -> str:
    """The rest of a line from where a comment starts, with only its code left."""
    kept, position = [], 0
    while closed := _CLOSED_COMMENT.match(line, position):
        following = line.find("--", closed.end())
        code = line[closed.end() : following if following > 0 else None]
        if '"' in code or not _CODE.match(code):
            break
        kept.append(" " * len(closed[0]) + code)
        position = closed.end() + len(code)
    return "".join(kept).ljust(len(line))


def _components(value: str) -> tuple[Component, ...]:
    components = []
    for word, number in _COMPONENT.findall(value):
        if word.isdigit() and not number:
            components.append(Component(None, word))
        else:
            components.append(Component(word, number or None))
    return tuple(components)
