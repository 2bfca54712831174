"""JSON, YAML and XML as lists, dictionaries and text. Numbers stay text: 2.10 is not 2.1."""

import json
import re
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from typing import Any, NamedTuple

from lxml import etree

from gateway import Source
from gateway_plugins.importers.data.placed_text import at_line, line_of
from gateway_plugins.importers.oid_text import is_sure, oid_in

ELEMENT = "<>"  # no member can have this name

_ABOUT_A_TEXT = {"lang", "language", "mediaType"}
_DEEPEST = 100
_VALUE = re.compile(r"\S")
_STRING_OR_COMMENT = re.compile(r'("(?>[^"\\\n]++|\\.)*+")|//.*+|/\*(?>[^*]++|\*(?!/))*+(?:\*/|\Z)')
_NULLS = ("", "~", "null")
_STRING_OR_NUMBER = re.compile(r'"(?>[^"\\]++|\\.)*+"|[0-9][0-9.eE+-]*+')
_DECLARATION = re.compile(r"(\s*+)(<\?xml\s[^>]*+>)")


class Malformed(ValueError):
    """A file that cannot be parsed."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class Repeat(NamedTuple):
    """A member that its object has already. The parsers would keep only the last."""

    name: str
    value: Any
    first_line: int | None


def read_tree(source: Source, text: str, language: str) -> Any:
    """Return the values of a file in JSON, YAML or XML, or None after reporting why not."""
    repeats: list[Repeat] = []
    try:
        tree = _PARSERS[language](text, repeats)
    except Malformed as error:
        source.fault(str(error), error.line)
        return None
    for name, value, first_line in repeats:
        said = f", as {value[:60]!r}" if isinstance(value, str) else ""
        source.fault(
            f"not valid {language.upper()}: the member {name!r} is repeated{said}; remove one"
            f" (the first is at line {first_line})",
            line_of(name),
            "repeated" if is_sure(oid_in(name)) else "invalid",
        )
    # Which of the two is meant cannot be told, so nothing may be imported.
    return None if repeats and not source.is_thorough else tree


def _parse_json(text: str, repeats: list[Repeat]) -> Any:
    """A document, or the list of a file's lines."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, object_pairs_hook=tuple)
    values, position = [], 0
    if "//" in text or "/*" in text:
        text = _STRING_OR_COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    try:
        while start := _VALUE.search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            values.append(value)
    except json.JSONDecodeError as error:
        raise Malformed(f"not valid JSON: {error}", error.lineno) from None
    return _with_lines(values, _lines_of_texts(text), repeats)


def _lines_of_texts(text: str) -> Iterator[int]:
    """Yield the line of each string and number in valid JSON, since its parser gives none."""
    line, position = 1, 0
    for found in _STRING_OR_NUMBER.finditer(text):
        line, position = line + text.count("\n", position, found.start()), found.start()
        yield line


def _with_lines(value: Any, lines: Iterator[int], repeats: list[Repeat]) -> Any:
    """Go through parsed JSON in the order of its text. An object is still a tuple of pairs."""
    if isinstance(value, str):
        return at_line(value, next(lines))
    if isinstance(value, list):
        return [_with_lines(item, lines, repeats) for item in value]
    if isinstance(value, tuple):
        pairs = [(at_line(k, next(lines)), _with_lines(v, lines, repeats)) for k, v in value]
        return _members(pairs, repeats)
    return value


def _parse_yaml(text: str, repeats: list[Repeat]) -> Any:
    """The list of a file's documents."""
    if find_spec("yaml") is None:
        raise Malformed("YAML needs PyYAML; install the gateway with its [import] extra")
    import yaml

    # From events, since libyaml's own way of building a tree has no limit on its depth.
    stack: list[tuple[list[Any], str | None]] = [([], None)]
    anchors: dict[str | None, Any] = {}
    line = 1
    try:
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            line = event.start_mark.line + 1 if event.start_mark else line
            if isinstance(event, yaml.CollectionStartEvent):
                if len(stack) > _DEEPEST:
                    raise ValueError("its values are nested too deeply")
                stack.append(([], event.anchor))
                continue
            if isinstance(event, yaml.ScalarEvent):
                is_null = event.implicit[0] and event.value in _NULLS
                value: Any = None if is_null else at_line(event.value, line)
                anchors[event.anchor] = value
            elif isinstance(event, yaml.AliasEvent):
                value = anchors.get(event.anchor)
            elif isinstance(event, yaml.CollectionEndEvent):
                items, anchor = stack.pop()
                is_list = isinstance(event, yaml.SequenceEndEvent)
                value = anchors[anchor] = items if is_list else _mapping(items, repeats)
            else:
                continue
            stack[-1][0].append(value)
    except (yaml.YAMLError, ValueError) as error:
        if mark := getattr(error, "problem_mark", None):
            line = min(mark.line, text.rstrip().count("\n")) + 1
        raise Malformed(f"not valid YAML: {' '.join(str(error).split())}", line) from None
    return stack[0][0]


def xml_root(text: str) -> Any:
    """Parse without entities or the network. Raises lxml's XMLSyntaxError."""
    parser = etree.XMLParser(
        encoding="utf-8",
        resolve_entities=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
    )
    # A declaration must come first. The blank lines above it move below it, and so still count.
    if found := _DECLARATION.match(text):
        text = found[2] + "\n" * found[1].count("\n") + text[found.end() :]
    else:
        text = "\n" * text.count("\n", 0, len(text) - len(text.lstrip())) + text.lstrip()
    return etree.fromstring(text.encode(errors="replace"), parser)


def _parse_xml(text: str, _repeats: list[Repeat]) -> Any:
    """Return the root element as an object, with its name as `ELEMENT`."""
    try:
        return _object_of(xml_root(text))
    except etree.XMLSyntaxError as error:
        raise Malformed(f"not valid XML: {error.msg}", error.lineno) from None


def _object_of(element: Any) -> dict[str, Any]:
    """Its attributes and elements are its members. Elements come in lists, as they may repeat."""
    line = element.sourceline
    members: dict[str, Any] = {ELEMENT: at_line(etree.QName(element).localname, line)}
    members |= {name: at_line(value, line) for name, value in element.items() if "}" not in name}
    if text := " ".join("".join([element.text or "", *(c.tail or "" for c in element)]).split()):
        members.setdefault("value", at_line(text, line))
    inner: dict[str, list[Any]] = {}
    for child in map(_object_of, element.iterchildren(etree.Element)):
        is_text = child.keys() - _ABOUT_A_TEXT == {ELEMENT, "value"}
        inner.setdefault(child[ELEMENT], []).append(child["value"] if is_text else child)
    for name, values in inner.items():
        is_one_text = len(values) == 1 and isinstance(values[0], str)
        members[f"{name} element" if name in members else name] = (
            values[0] if is_one_text else values
        )
    return members


def _mapping(items: list[Any], repeats: list[Repeat]) -> dict[str, Any]:
    if any(isinstance(key, list | dict) for key in items[::2]):
        raise ValueError("a key is not text")
    pairs = [(key or "", value) for key, value in zip(items[::2], items[1::2], strict=True)]
    members = _members(pairs, repeats)
    merged = members.pop("<<", [])
    for inherited in merged if isinstance(merged, list) else [merged]:
        members = {**inherited, **members} if isinstance(inherited, dict) else members
    return members


def _members(pairs: list[tuple[str, Any]], repeats: list[Repeat]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    lines: dict[str, int | None] = {}
    for name, value in pairs:
        if name not in members:
            members[name], lines[name] = value, line_of(name)
        elif not (isinstance(value, str) and members[name] == value):
            repeats.append(Repeat(name, value, lines[name]))
            if is_sure(oid_in(name)):  # a blank keeps both records, so that lint can compare them
                members[at_line(name + " " * (len(repeats) % 100 + 1), line_of(name))] = value
    return members


_PARSERS: dict[str, Callable[[str, list[Repeat]], Any]] = {
    "json": _parse_json,
    "yaml": _parse_yaml,
    "xml": _parse_xml,
}
