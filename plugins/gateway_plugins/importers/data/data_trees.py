"""JSON, YAML and XML as lists, dictionaries and text. Numbers stay text: 2.10 is not 2.1."""

import json
import re
from importlib.util import find_spec
from typing import Any

from lxml import etree

ELEMENT = "<>"  # no member can have this name

_ABOUT_A_TEXT = {"lang", "language", "mediaType"}
_DEEPEST = 100
_VALUE = re.compile(r"\S")
_STRING_OR_COMMENT = re.compile(r'("(?>[^"\\\n]++|\\.)*+")|//.*+|/\*(?>[^*]++|\*(?!/))*+(?:\*/|\Z)')
_NULLS = ("", "~", "null")


def parse_json(text: str) -> Any:
    """A document, or the list of a file's lines. Raises ValueError."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, object_pairs_hook=_members)
    values, position = [], 0
    if "//" in text or "/*" in text:
        text = _STRING_OR_COMMENT.sub(lambda found: found[1] or "\n" * found[0].count("\n"), text)
    try:
        while start := _VALUE.search(text, position):
            value, position = decoder.raw_decode(text, start.start())
            values.append(value)
    except ValueError as error:
        raise ValueError(f"not valid JSON: {error}") from None
    return values


def parse_yaml(text: str) -> Any:
    """The list of a file's documents. Raises ValueError."""
    if find_spec("yaml") is None:
        raise ValueError("YAML needs PyYAML; install the gateway with its [import] extra")
    import yaml

    # From events, since libyaml's own way of building a tree has no limit on its depth.
    stack: list[tuple[list[Any], str | None]] = [([], None)]
    anchors: dict[str | None, Any] = {}
    try:
        for event in yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader)):
            if isinstance(event, yaml.CollectionStartEvent):
                if len(stack) > _DEEPEST:
                    raise ValueError("its values are nested too deeply")
                stack.append(([], event.anchor))
                continue
            if isinstance(event, yaml.ScalarEvent):
                value: Any = None if event.implicit[0] and event.value in _NULLS else event.value
                anchors[event.anchor] = value
            elif isinstance(event, yaml.AliasEvent):
                value = anchors.get(event.anchor)
            elif isinstance(event, yaml.CollectionEndEvent):
                items, anchor = stack.pop()
                is_list = isinstance(event, yaml.SequenceEndEvent)
                value = anchors[anchor] = items if is_list else _mapping(items)
            else:
                continue
            stack[-1][0].append(value)
    except (yaml.YAMLError, ValueError) as error:
        raise ValueError(f"not valid YAML: {' '.join(str(error).split())}") from None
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
    return etree.fromstring(text.lstrip().encode(errors="replace"), parser)


def parse_xml(text: str) -> Any:
    """Return the root element as an object, with its name as `ELEMENT`. Raises ValueError."""
    try:
        return _object_of(xml_root(text))
    except etree.XMLSyntaxError as error:
        raise ValueError(f"not valid XML: {error.msg}") from None


def _object_of(element: Any) -> dict[str, Any]:
    """Its attributes and elements are its members. Elements come in lists, as they may repeat."""
    members: dict[str, Any] = {ELEMENT: etree.QName(element).localname}
    members |= {name: value for name, value in element.items() if "}" not in name}
    if text := " ".join("".join([element.text or "", *(c.tail or "" for c in element)]).split()):
        members.setdefault("value", text)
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


def _mapping(items: list[Any]) -> dict[str, Any]:
    if any(isinstance(key, list | dict) for key in items[::2]):
        raise ValueError("a key is not text")
    members = _members(
        [(key or "", value) for key, value in zip(items[::2], items[1::2], strict=True)]
    )
    merged = members.pop("<<", [])
    for inherited in merged if isinstance(merged, list) else [merged]:
        members = {**inherited, **members} if isinstance(inherited, dict) else members
    return members


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make an object, refusing a repeated name, of which the parsers would keep the last."""
    members: dict[str, Any] = {}
    for name, value in pairs:
        if name in members and not (isinstance(value, str) and members[name] == value):
            said = f", as {value[:60]!r}" if isinstance(value, str) else ""
            raise ValueError(f"the member {name!r} is repeated{said}; remove one")
        members[name] = value
    return members
