"""Gathering the findings of a change."""

from collections.abc import Callable, Iterator

from msgspec.structs import replace

from gateway.core.values import ADMIN, Readers
from gateway.records.findings import Finding

_KINDS = 200
_EXAMPLES = 20


class Findings:
    """Keeps the first few of each kind, so that a flood of one kind hides no other.

    What its readers may not know is not even counted, so that leaving it out tells them nothing.
    """

    def __init__(self, readers: Readers) -> None:
        self._readers = readers
        # By kind and then by message: the first, and how often it came.
        self._kinds: dict[str, dict[str, tuple[Finding, int]]] = {}
        self._left_out: dict[str, int] = {}

    def add(self, finding: Finding) -> None:
        if not finding.is_for(self._readers):
            return
        kind = finding.kind if finding.kind in self._kinds or len(self._kinds) < _KINDS else ""
        shown, message = self._kinds.setdefault(kind, {}), finding.message
        if message in shown or len(shown) < _EXAMPLES:
            first, count = shown.get(message, (finding, 0))
            shown[message] = first, count + 1
        else:
            self._left_out[kind] = self._left_out.get(kind, 0) + 1

    def add_lazily(self, kind: str, make: Callable[[], Finding]) -> None:
        """Add what may be said of every record. Most are only counted, and so never made."""
        if len(self._kinds.get(kind, ())) < _EXAMPLES or ADMIN not in self._readers:
            self.add(make())
        else:
            self._left_out[kind] = self._left_out.get(kind, 0) + 1

    def __iter__(self) -> Iterator[Finding]:
        for kind, shown in self._kinds.items():
            for finding, count in shown.values():
                if count > 1:
                    text = f"{finding.text} (and {count - 1:,} more like it)"
                    finding = replace(finding, text=text)
                yield finding
            if left_out := self._left_out.get(kind):
                yield Finding(kind, f"and {left_out:,} more like the last")


class Report:
    """An error stops the change and is passed on at once. The others are gathered by kind."""

    def __init__(
        self, show_error: Callable[[Finding], None], readers: Readers = frozenset([ADMIN])
    ) -> None:
        """`readers` are the groups of the change's author."""
        self.readers = readers
        self.errors = 0
        self.skippable = 0  # those of the errors that --skip-bad might get past
        self.left_out = 0
        self.warnings = Findings(readers)  # the change goes ahead, but may not be what was meant
        self.notices = Findings(readers)
        self._show_error = show_error

    def error(self, finding: Finding, skippable: bool = False) -> None:
        self.errors += 1
        self.skippable += skippable
        self._show_error(finding)

    def leave_out(self, finding: Finding) -> None:
        """Show an error that the user has chosen to go past."""
        self.left_out += 1
        self._show_error(replace(finding, place=f"Left out: {finding.place}"))
