"""HTML as plain text."""

import re
from html.parser import HTMLParser

_BLOCKS = {"p", "div", "br", "li", "tr", "pre", "blockquote", "hr", *(f"h{n}" for n in range(1, 7))}
_UNSEEN = ("script", "style")


class _Text(HTMLParser):
    """Collects the text of an HTML fragment."""

    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self._open = dict.fromkeys(("pre", *_UNSEEN), False)
        self._link: tuple[str, int] | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._boundary(tag, opening=True)
        if tag == "a":
            self._link = dict(attrs).get("href") or "", len(self.parts)

    def handle_endtag(self, tag: str) -> None:
        if tag == "a" and self._link is not None:
            target, start = self._link
            if target.startswith(("http://", "https://")) and target not in "".join(
                self.parts[start:]
            ):
                self.parts.append(f" ({target})")
            self._link = None
        self._boundary(tag, opening=False)

    def handle_data(self, data: str) -> None:
        if not any(self._open[tag] for tag in _UNSEEN):
            self.parts.append(data if self._open["pre"] else re.sub(r"\s+", " ", data))

    def _boundary(self, tag: str, opening: bool) -> None:
        if tag in self._open:
            self._open[tag] = opening
        if tag in _BLOCKS or tag in ("td", "th"):
            self.parts.append("\n" if tag in _BLOCKS else " ")


def html_to_text(html: str) -> str:
    parser = _Text()
    parser.feed(html)
    parser.close()
    return "\n".join(filter(None, map(str.strip, "".join(parser.parts).split("\n"))))
