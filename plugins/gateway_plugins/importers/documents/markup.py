"""Every markup as an HTML tree. Nothing is fetched or included."""

import re
from importlib.util import find_spec
from typing import Any

from lxml import etree

from gateway import Source
from gateway_plugins.importers.documents.wiki import wiki_to_html

MARKDOWN, RST, HTML, WIKI = "Markdown", "reStructuredText", "HTML", "AsciiDoc or wiki"
_BY_SUFFIX = {
    **dict.fromkeys((".md", ".markdown", ".mdx"), MARKDOWN),
    ".rst": RST,
    **dict.fromkeys((".html", ".htm", ".xhtml"), HTML),
    **dict.fromkeys((".adoc", ".asciidoc", ".wiki", ".mediawiki", ".dokuwiki", ".creole"), WIKI),
    **dict.fromkeys((".textile", ".confluence", ".org"), WIKI),
}
MARKUP_SUFFIXES = tuple(_BY_SUFFIX)

_MARKS = {
    HTML: re.compile(r"\A\s*+<(?s:.*?)(?<=<)(?:!doctype html|html|body|table|ul|h[1-6])\b", re.I),
    RST: re.compile(
        r"^ *+(?:\+(?>[-=]{2,}+\+){2,}+|={3,}+(?> ++={2,}+)++|\.\. [\w-]++::.*+) *+$", re.M
    ),
    MARKDOWN: re.compile(r"^ *+\|? *+:?-{2,}+:? *+(?>\| *+:?-++:? *+)++\|? *+$|^```", re.M),
    WIKI: re.compile(r"^(?:\|===|\{\||\|\|.+\|\| *+$|\^.+\^ *+$|\|_\.|\|=| *+\|-++\+)", re.M),
}
# The parsers hold many times a document's size in memory.
_LARGEST = {MARKDOWN: 16 << 20, RST: 4 << 20, WIKI: 4 << 20, HTML: 64 << 20}
_ROLE = re.compile(r":[a-z][\w:-]{1,30}+(?<=:)`([^`<\n]{1,300}+)(?:<[^`<>\n]*+>)?`")
_SPHINX_OPTION = re.compile(r"\n ++:(?:caption|linenos|emphasize-lines|dedent):.*+")
_RST_SETTINGS = {
    "_disable_config": True,
    "file_insertion_enabled": False,
    "raw_enabled": False,
    "embed_stylesheet": False,
    "syntax_highlight": "none",
    "doctitle_xform": False,
    "docinfo_xform": False,
    "halt_level": 5,
    "warning_stream": False,
    "traceback": True,
}


def has_markup(text: str) -> bool:
    return any(mark.search(text) for mark in _MARKS.values())


def markup_of(source: Source) -> str | None:
    by_content = (kind for kind, mark in _MARKS.items() if mark.search(source.head))
    return _BY_SUFFIX.get(source.path.suffix.lower()) or next(by_content, None)


def parse_markup(text: str, kind: str) -> Any:
    """Parse a document into an HTML tree. Raises ValueError."""
    if len(text) > _LARGEST[kind]:
        raise ValueError(f"a {kind} document may have at most {_LARGEST[kind] >> 20} MiB")
    to_html = {MARKDOWN: _from_markdown, RST: _from_rst, WIKI: wiki_to_html}.get(kind, str)
    parser = etree.HTMLParser(
        encoding="utf-8", remove_comments=True, remove_pis=True, no_network=True
    )
    root = etree.fromstring(f"<body>{to_html(text)}".encode(errors="replace"), parser)
    for error in parser.error_log:
        if error.level == etree.ErrorLevels.FATAL:
            raise ValueError(f"the document cannot be read to its end: {error.message.strip()}")
    etree.strip_elements(root, "script", "style", "nav", "head", "sup", with_tail=False)
    for complaint in root.xpath("//*[@class='system-message']/p"):  # docutils' own words
        complaint.clear(keep_tail=True)
    return root


def _from_markdown(text: str) -> str:
    from markdown_it import MarkdownIt

    parser = MarkdownIt("commonmark", {"maxNesting": 40}).enable(["table", "strikethrough"])
    return str(parser.render(text))


def _from_rst(text: str) -> str:
    if find_spec("docutils") is None:
        raise ValueError(f"{RST} needs docutils; install the gateway with its [import] extra")
    from docutils.core import publish_parts

    # docutils knows neither Sphinx's roles, of which only the text matters, nor its options.
    text = _ROLE.sub(lambda role: role[1].strip().ljust(len(role[0])), text)
    text = _SPHINX_OPTION.sub("", text)
    try:
        return str(publish_parts(text, writer="html5", settings_overrides=_RST_SETTINGS)["body"])
    except Exception as error:  # docutils has no one error for what it cannot read
        raise ValueError(f"not readable {RST} ({error!r})") from None
