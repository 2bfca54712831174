"""gateway search."""

import click

from gateway.cli.common import (
    config_option,
    format_option,
    known_readers,
    open_config,
    reader_option,
    say,
    tell,
    viewing,
)
from gateway.cli.output import show_object
from gateway.search import ranking as searching

_LONGEST_DESCRIPTION = 100
_WIDEST_COLUMN = 40


@click.command(epilog="Exit codes: 0 if anything is found, else 1.")
@click.argument("words", metavar="WORD...", nargs=-1, required=True)
@config_option
@format_option
@click.option(
    "--limit",
    metavar="NUMBER",
    type=click.IntRange(1, 100_000),
    help="The most results to show. Default: limits.search_results.",
)
@reader_option
def search(
    words: tuple[str, ...],
    config_path: str | None,
    form: str,
    limit: int | None,
    readers: tuple[str, ...],
) -> None:
    """Find records by their words, the best first.

    It looks in names, identifiers, descriptions and registration authorities.
    """
    config = open_config(config_path)
    limit = limit or config.settings.limits.search_results
    with viewing(config, known_readers(config, readers)) as snapshot, snapshot() as views:
        found = searching.search(views, " ".join(words), limit)
    summaries = [hit.summary() for hit in found.hits]
    width = min(max((len(each["id"]) for each in summaries), default=0), _WIDEST_COLUMN)
    for summary in summaries:
        if form == "json":
            show_object(summary)
        else:
            say(f"{summary['id']:{width}}  {_caption(summary)}".rstrip())
    if found.more:
        tell(f"These are the first {limit:,}; --limit shows more.")
    if not found.hits:
        hint = f" Did you mean {found.suggestion}?" if found.suggestion else ""
        tell(f"Nothing was found.{hint}")
        raise SystemExit(1)


def _caption(summary: dict[str, str]) -> str:
    name, about = summary["name"], " ".join(summary["description"].split())
    if len(about) > _LONGEST_DESCRIPTION:
        about = about[:_LONGEST_DESCRIPTION] + "..."
    return f"{name} - {about}" if name and about and about != name else name or about
