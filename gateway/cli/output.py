"""Printing a resolution. Nothing that a server sent reaches a terminal unfiltered."""

import json
import sys
from collections.abc import Sequence
from typing import Any

import click

from gateway.core.namespace import Namespace, Namespaces
from gateway.core.text import for_terminal, one_line
from gateway.core.values import Hop, Listing, Resolution
from gateway.display.blocks import Block, display_lines, summary

_MOST_SIBLINGS = 20
_RESULT_COLOURS = {"found": "green", "not found": "yellow", "referred": "yellow"}


def show_blocks(blocks: Sequence[Block]) -> None:
    """Print blocks with coloured labels. click drops the colour if this is no terminal."""
    for label, line in display_lines(blocks):
        text = for_terminal(line)
        if label.startswith("result:"):
            text = click.style(text, fg=_RESULT_COLOURS.get(line, "red"), bold=True)
        click.echo(click.style(for_terminal(label), fg="cyan") + text if label else "")


def show_text(asked: str, resolution: Resolution, namespace: Namespace) -> None:
    chain, head = resolution.chain, summary(asked, resolution)
    if chain and (instance := namespace.presenter.instance(chain, resolution.query.steps)):
        head.append(("instance", instance))
    presenter, languages = namespace.presenter, resolution.query.languages
    blocks = []
    if chain:
        blocks = [*presenter.display(chain, languages), presenter.inherited(chain, languages)]
    if blocks and resolution.remaining:
        # The nearest record's many other children are not what was asked for.
        listed = [line for line in blocks[0] if line[0].startswith("subordinate")]
        if len(listed) > _MOST_SIBLINGS:
            blocks[0] = [line for line in blocks[0] if not line[0].startswith("subordinate")]
    show_blocks([head, *filter(None, blocks)])


def show_listing(asked: str, listing: Listing, namespaces: Namespaces) -> None:
    head = [("query", asked), ("result", "found" if listing.records else "not found")]
    blocks = [[*head, *(("notice", notice) for notice in listing.notices)]]
    for record in listing.records:
        blocks += namespaces.split(record.identifier)[0].presenter.display([record])
    show_blocks(blocks)


def show_trace(resolution: Resolution, error: bool) -> None:
    chains = [*(followed.chain for followed in resolution.redirects), resolution.chain]
    local = [[record for record in chain if record.raw is None] for chain in chains]
    lines = [f"registry: {records[-1].identifier}" for records in local if records]
    for line in (*lines, *map(_hop_line, resolution.hops)):
        click.secho(f";; {for_terminal(one_line(line))}", dim=True, err=error)


def show_object(value: dict[str, Any]) -> None:
    click.echo(json.dumps(value))


def show_bytes(data: bytes) -> None:
    """Print bytes unchanged to a pipe or a file, and as safe text to a terminal."""
    if sys.stdout.isatty():
        click.echo(for_terminal(data.decode(errors="replace")).removesuffix("\n"))
    else:
        click.echo(data, nl=False)


def _hop_line(hop: Hop) -> str:
    source = "cached" if hop.cached else f"{hop.seconds * 1000:.0f} ms, not cached"
    signature = "signature good" if hop.verified else "signature not checked"
    return f"{hop.address}: {source}, {hop.problem.message if hop.problem else signature}"
