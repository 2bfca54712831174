"""A resolution as named values, for people: on a line port, in a terminal or on a page."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gateway.core.text import plain
from gateway.core.values import Resolution

# Labelled values that belong together, such as those of one record. A label may repeat.
Block = list[tuple[str, str]]


class Card(NamedTuple):
    """A block with its heading, as a page shows it."""

    caption: str
    block: Block
    comes_last: bool = False  # whether it follows the list of children


class Label(NamedTuple):
    """What a page calls a field, and whether its value is set in a fixed-width font."""

    text: str
    is_code: bool = False


def summary(asked: str, resolution: Resolution) -> Block:
    block = [("query", asked), ("result", resolution.outcome.value)]
    block += (("redirected-to", followed.target) for followed in resolution.redirects)
    if resolution.chain and resolution.remaining:
        block.append(("nearest", resolution.chain[-1].identifier))
    if resolution.problem is not None:
        block.append(("message", resolution.problem.message))
    return block


def display_lines(blocks: Sequence[Block]) -> Iterator[tuple[str, str]]:
    """Yield (padded label, text) for each line, with ("", "") between blocks."""
    column = max((len(name) for block in blocks for name, _ in block), default=0) + 3
    for number, block in enumerate(blocks):
        if number:
            yield "", ""
        for name, value in block:
            for line in plain(value).split("\n"):
                yield f"{name}:".ljust(column), line
