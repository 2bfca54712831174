"""How a namespace's records are shown to people."""

from collections.abc import Sequence

from gateway.core.values import Record, Steps
from gateway.display.blocks import Block, Card, Label


class Presenter:
    """Shows a namespace's records to people. It also gets redacted ones, which have no fields."""

    caption = ""  # what a page calls a list of the records
    shows_chain = False  # whether a page shows every record of the chain, and not only the last
    has_short_links = False  # whether the pages are at /<namespace>/<the text after the colon>

    def display(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> list[Block]:
        """Return what the chain says, for a terminal or a line port."""
        return []

    def cards(self, chain: Sequence[Record], languages: Sequence[str]) -> list[Card]:
        """Return what the chain says, for a page."""
        return [Card("Record", block) for block in self.display(chain, languages)]

    def label(self, field: str, value: str) -> Label:
        """Return how a page presents one line of a card."""
        return Label(field.replace("-", " ").capitalize())

    def title(self, record: Record, languages: Sequence[str] = ()) -> str:
        return ""

    def describe(self, record: Record, languages: Sequence[str] = ()) -> str:
        """Return a sentence to go with the record's title in a list."""
        return ""

    def remark(self, record: Record) -> str:
        """Return a word on the record's state, such as `retired`."""
        return ""

    def marks(self, record: Record) -> list[str]:
        """Return the words that stand beside a record in a tree: its remark, and any others."""
        return [remark] if (remark := self.remark(record)) else []

    def plain(self, steps: Steps) -> str:
        """Return an identifier as other programs take it, if they reject its usual form."""
        return ""

    def authority(self, record: Record, languages: Sequence[str] = ()) -> str:
        """Return who the record itself says is responsible for it."""
        return ""

    def links(self, record: Record) -> list[tuple[str, str]]:
        """Return the name and relative URL of each form in which a protocol serves the record."""
        return []

    def inherited(self, chain: Sequence[Record], languages: Sequence[str] = ()) -> Block:
        """Return who is responsible for the last record, if only an ancestor says so."""
        return []

    def owner(self, chain: Sequence[Record], steps: Steps) -> str:
        """Return who is responsible for a path, in a few words."""
        return ""

    def instance(self, chain: Sequence[Record], steps: Steps) -> str | None:
        """Return what a path that goes past the last record stands for, if that is known."""
        return None
