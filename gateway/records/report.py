"""What the user is told about a change: errors, warnings and notices."""

import re
from collections.abc import Callable, Iterator

_KINDS = 200
# What differs between messages of one kind: the first word, quoted text, and words with digits.
_PARTICULARS = re.compile(r"""^\S+|"[^"]*"|'[^']*'|\S*[0-9:=@]\S*|\(did you mean .*\)""")


class _Messages:
    """Shows the first few of each kind, so that a flood of one kind hides no other."""

    def __init__(self, examples: int) -> None:
        self._examples = examples
        self._kinds: dict[str, dict[str, tuple[str, int]]] = {}  # to first place and count
        self._left_out: dict[str, int] = {}

    def add(self, place: str, message: str, kind: str | None) -> None:
        kind = _PARTICULARS.sub("", message).strip() if kind is None else kind
        if kind not in self._kinds and len(self._kinds) >= _KINDS:
            kind = ""
        shown = self._kinds.setdefault(kind, {})
        if message in shown or len(shown) < self._examples:
            first, count = shown.get(message, (place, 0))
            shown[message] = first, count + 1
        else:
            self._left_out[kind] = self._left_out.get(kind, 0) + 1

    def is_full(self, kind: str) -> bool:
        return len(self._kinds.get(kind, ())) >= self._examples

    def __iter__(self) -> Iterator[str]:
        for kind, shown in self._kinds.items():
            for message, (place, count) in shown.items():
                more = f" (and {count - 1:,} more like it)" if count > 1 else ""
                yield f"{place}: {message}{more}" if place else message + more
            if left_out := self._left_out.get(kind):
                yield f"and {left_out:,} more like the last"


class Report:
    """An error stops the change and is passed on at once. The others are gathered by kind."""

    def __init__(self, show_error: Callable[[str], None], examples: int = 20) -> None:
        self.errors = 0
        self.skippable = 0  # those of the errors that --skip-bad might get past
        self.left_out = 0
        self.warnings = _Messages(examples)
        self.notices = _Messages(examples)
        self._show_error = show_error

    def leave_out(self, place: str, message: str) -> None:
        """An error that the user has chosen to go past. Each is shown, however many there are."""
        self.left_out += 1
        self._show_error(f"Left out: {place}: {message}")

    def error(self, place: str, message: str, skippable: bool = False) -> None:
        self.errors += 1
        self.skippable += skippable
        self._show_error(f"{place}: {message}" if place else message)

    def warning(self, place: str, message: str, kind: str | None = None) -> None:
        """The change goes ahead, but may not be what was meant."""
        self.warnings.add(place, message, kind)

    def warn_lazily(self, kind: str, message: Callable[[], str]) -> None:
        """`warning` for what may be said of every record: most are only counted."""
        self.warnings.add("", "" if self.warnings.is_full(kind) else message(), kind)

    def notice(self, place: str, message: str) -> None:
        self.notices.add(place, message, None)
