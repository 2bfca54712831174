"""AsciiDoc and the wiki markups as HTML: only their headings, lists, tables and blocks of code.

They differ little in those, so one reader serves MediaWiki, DokuWiki, Confluence, Textile, Trac,
Creole and Org.
"""

import re
from collections import deque
from collections.abc import Callable, Iterator
from html import escape
from itertools import groupby, islice

_HEADING = re.compile(r"(={1,6}|h[1-6]\.)\s*+(\S.*?)[\s=]*+")
_ITEM = re.compile(r"(\s*+)([*#.:]{1,8}+|[-+])\s++(.*)|()([*#]{1,8}+)([^*#\s].*)")
_TERM = re.compile(r"(\S.*?)::(?:\s++(.*))?")
_CODE = {
    re.compile(r"-{4,}|\.{4,}"): None,  # closed by the same line
    re.compile(r"<(?:pre|code|syntaxhighlight|source|file)\b[^<>]*+>"): "</",
    re.compile(r"\{(?:code|noformat)[^{}]*+\}"): "{",
    re.compile(r"\{\{\{"): "}}}",
    re.compile(r"#\+begin_.*", re.IGNORECASE): "#+",
}
_LONGEST_CODE = 1999  # lines
_IGNORED = re.compile(r"//.*|:[\w-]++:.*|\[[^\[\]]*+\]|#\+.*|\+")
_LINK = re.compile(
    r"\[\[[^\[\]|]*+(?:\||\]\[)([^\[\]]*+)\]\]|\[\[([^\[\]]*+)\]\]"
    r"|\[https?://[^\s\]]++ ([^\[\]]*+)\]"
    r"|\[([^\[\]|]++)\|https?://[^\[\]]*+\]|(?:link:|xref:|https?://)[^\s\[|]++\[([^\[\]]++)\]"
    r"|<<[^<>,]*+,([^<>]*+)>>"
)
_EMPHASIS = re.compile(
    r"''++|\*\*|\{\{\{?|\}?\}\}|`|</?(?:code|tt|nowiki|b|i|em|strong|span|small|ref)\b[^<>]*+>"
    r"|(?<!\S)[*_~=@+](?=\w)(?=\S.{0,200}?[\w.)][*_~=@+](?!\w))|(?<=[\w.)])[*_~@](?!\w)|(?<=\d)[=+](?!\S)"
)
_BREAK = re.compile(r" \+$|<br\s*+/?>|\\\\ ", re.MULTILINE)
# Such as 2+ or .2+^m before an AsciiDoc cell's bar.
_CELL = re.compile(r"(?:(?<!\S)(?:(\d++)?(?:\.(\d++))?[+*])?(?:\.?[<^>]){0,2}[adehlms]?)?(?<!\\)\|")
_COLUMNS = re.compile(r'cols\s*+=\s*+(?:"([^"]*+)"|([^,\]]++))')
_ATTRIBUTES = re.compile(r'\s*+((?>[\w-]++\s*+=\s*+(?:"[^"]*+"|[^\s|]++)\s*+)++)\|')
_RULE = re.compile(r"[|+:\s-]++")


def wiki_to_html(text: str) -> str:
    return "\n".join(_blocks([line.rstrip() for line in text.split("\n")]))


def _blocks(lines: list[str]) -> Iterator[str]:
    rest = deque(lines)

    def take(belongs: Callable[[str], object]) -> list[str]:
        taken = []
        while rest and belongs(rest[0]):
            taken.append(rest.popleft())
        return taken

    def take_until(end: str) -> list[str]:
        taken = take(lambda line: not line.strip().startswith(end))
        if rest:
            rest.popleft()
        return taken

    while rest:
        position, written = len(lines) - len(rest), rest.popleft()
        line = written.strip()
        if re.fullmatch(r"\|={3,}", line):
            above = " ".join(lines[max(position - 3, 0) : position])
            yield _asciidoc_table("\n".join(take_until("|===")), above)
        elif line.startswith("{|"):
            yield _mediawiki_table(take_until("|}"))
        elif _is_row(line):
            rows = [row for row in (written, *take(_is_row)) if not _RULE.fullmatch(row)]
            yield _table([list(map(_cell, _cells_of(row))) for row in rows])
        elif ends := [end or line for start, end in _CODE.items() if start.fullmatch(line)]:
            # If nothing closes it, it is a rule across the page.
            if any(each.strip().startswith(ends[0]) for each in islice(rest, _LONGEST_CODE)):
                yield f"<pre>{escape(chr(10).join(take_until(ends[0])))}</pre>"
        elif heading := _HEADING.fullmatch(line):
            yield f"<h2>{_inline(heading[2])}</h2>"
        elif not line or _IGNORED.fullmatch(line):
            continue
        elif _ITEM.fullmatch(written):
            yield _list([written, *take(lambda each: _ITEM.fullmatch(each) or not each.strip())])
        elif term := _TERM.fullmatch(line):
            said = term[2] or " ".join(take(lambda x: _is_prose(x) and not _TERM.fullmatch(x)))
            yield f"<dl><dt>{_inline(term[1])}</dt><dd>{_inline(said)}</dd></dl>"
        else:
            yield f"<p>{_inline(chr(10).join([line, *take(_is_prose)]))}</p>"


def _is_prose(line: str) -> bool:
    text = line.strip()
    starts_block = (
        text.startswith(("|", "{|", "^", "[")) or _HEADING.fullmatch(text) or _ITEM.fullmatch(line)
    )
    return bool(text) and not starts_block and not any(start.fullmatch(text) for start in _CODE)


def _link_texts(text: str) -> str:
    """Replace each link by the text that it shows."""
    return _LINK.sub(lambda link: link[link.lastindex or 0], text)


def _inline(text: str) -> str:
    text = _EMPHASIS.sub("", _link_texts(text.strip()))
    return "<br>".join(map(escape, _BREAK.split(text)))


def _list(lines: list[str]) -> str:
    parts: list[str] = []
    depths: list[int] = []
    for item in filter(None, map(_ITEM.fullmatch, lines)):
        margin, marks, text = item.groups()[:3] if item[2] else item.groups()[3:]
        depth = len(margin.expandtabs(4)) + len(marks)
        while depths and depths[-1] > depth:
            parts.append("</li></ul>")
            depths.pop()
        if depths and depths[-1] == depth:
            parts.append("</li>")
        else:
            parts.append("<ul>")
            depths.append(depth)
        parts.append(f"<li>{_inline(text)}")
    return "".join(parts) + "</li></ul>" * len(depths)


def _is_row(line: str) -> bool:
    text = line.strip()
    return text.startswith(("|", "^")) and not text.startswith("|===") and len(text) > 2


def _cells_of(row: str) -> list[str]:
    row = _link_texts(row.strip())
    separator = r"\|\|" if row.startswith("||") else r"[|^]" if row.startswith("^") else r"\|"
    cells = re.split(separator, row)[1:]
    # Textile, Creole and Trac mark a header cell within it.
    return [
        re.sub(r"\A(?:_?[<>=]?\.\s|=)|=\Z", "", cell)
        for cell in (cells if cells[-1].strip() else cells[:-1])
    ]


def _cell(text: str, attributes: str = "") -> str:
    return f"<td {attributes}>{_inline(text)}</td>"


def _table(rows: list[list[str]]) -> str:
    return f"<table>{''.join(f'<tr>{chr(10).join(row)}</tr>' for row in rows)}</table>"


def _asciidoc_table(text: str, above: str) -> str:
    """Its cells run on across lines, and the first line or `cols` says how many make a row."""
    _, *parts = _CELL.split(text)
    cells = [
        (int(parts[n] or 1), int(parts[n + 1] or 1), parts[n + 2]) for n in range(0, len(parts), 3)
    ]
    first = next(filter(str.strip, text.split("\n")), "")
    width = sum(int(bar[1] or 1) for bar in _CELL.finditer(first))
    if declared := _COLUMNS.search(above):
        specs = re.split("[,;]", declared[1] or declared[2] or "")
        counts = [
            re.match(r"\s*+(\d{1,3})\*" if specs[1:] else r"\s*+(\d{1,3})", each) for each in specs
        ]
        width = sum(int(count[1]) if count else 1 for count in counts)
    elif width == 1:  # then a blank line ends each row
        width = len(_CELL.findall(text.strip().partition("\n\n")[0]))
    rows: list[list[str]] = [[]]
    taken = [0]  # of each row: the columns that have a cell, or one that spans from above
    for columns, height, content in cells:
        if taken[len(rows) - 1] >= width:
            rows.append([])
        taken += [0] * (len(rows) + min(height, 1000) - len(taken))
        for number in range(len(rows) - 1, len(rows) - 1 + min(height, 1000)):
            taken[number] += columns
        rows[-1].append(_cell(content, f'colspan="{columns}" rowspan="{height}"'))
    return _table(rows)


def _mediawiki_table(lines: list[str]) -> str:
    rows = []
    for is_rule, part in groupby(map(str.strip, lines), lambda line: line.startswith(("|-", "|+"))):
        if not is_rule:
            text = _link_texts("\n".join(part))
            rows.append(list(map(_mediawiki_cell, re.split(r"(?:\A|\n)[|!]|\|\||!!", text)[1:])))
    return _table(rows)


def _mediawiki_cell(text: str) -> str:
    if styled := _ATTRIBUTES.match(text):
        spans = re.findall(r'(rowspan|colspan)\s*+=\s*+"?(\d++)', styled[1])
        return _cell(text[styled.end() :], " ".join(f'{name}="{value}"' for name, value in spans))
    return _cell(text)
