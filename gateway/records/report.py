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

    def __init__(self, readers: Readers, keeps_all: bool = False) -> None:
        self._readers = readers
        self._keeps_all = keeps_all
        self._all: list[Finding] = []
        # By kind and then by message: the first, and how often it came.
        self._kinds: dict[str, dict[str, tuple[Finding, int]]] = {}
        self._left_out: dict[str, int] = {}

    def add(self, finding: Finding) -> None:
        if not finding.is_for(self._readers):
            return
        if self._keeps_all:
            self._all.append(finding)
            return
        kind = finding.origin or finding.kind
        if kind not in self._kinds and len(self._kinds) >= _KINDS:
            kind = ""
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
        yield from self._all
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
        self,
        show_error: Callable[[Finding], None],
        readers: Readers = frozenset([ADMIN]),
        is_thorough: bool = False,
    ) -> None:
        """`readers` are the groups of the change's author.

        A thorough report is of a check that writes nothing. It keeps every finding, and those who
        report to it go on after an error, however much is left.
        """
        self.is_thorough = is_thorough
        self.readers = readers
        self.errors = 0
        self.skippable = 0  # those of the errors that --skip-bad might get past
        self.left_out = 0
        # The change goes ahead, but may not be what was meant.
        self.warnings = Findings(readers, is_thorough)
        self.notices = Findings(readers, is_thorough)
        self._show_error = show_error

    def error(self, finding: Finding, skippable: bool = False) -> None:
        self.errors += 1
        self.skippable += skippable
        self._show_error(finding)

    def leave_out(self, finding: Finding) -> None:
        """Show an error that the user has chosen to go past."""
        self.left_out += 1
        self._show_error(replace(finding, is_left_out=True))
