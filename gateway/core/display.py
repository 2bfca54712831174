"""A resolution as named values, for people: on the WHOIS port, in a terminal or on a page."""

from collections.abc import Iterator, Sequence

from gateway.core.text import plain
from gateway.core.values import Resolution

Block = list[tuple[str, str]]


def verdict(asked: str, resolution: Resolution) -> Block:
    facts = [("query", asked), ("result", resolution.outcome.value)]
    facts += (("redirected-to", followed.target) for followed in resolution.redirects)
    if resolution.chain and resolution.remaining:
        facts.append(("nearest", resolution.chain[-1].identifier))
    if resolution.problem is not None:
        facts.append(("message", resolution.problem.message))
    return facts


def display_lines(blocks: Sequence[Block]) -> Iterator[tuple[str, str]]:
    """(padded label, text) for each line, with ("", "") between blocks. Every line has a label."""
    column = max((len(name) for facts in blocks for name, _ in facts), default=0) + 3
    for number, facts in enumerate(blocks):
        if number:
            yield "", ""
        for name, value in facts:
            for line in plain(value).split("\n"):
                yield f"{name}:".ljust(column), line
