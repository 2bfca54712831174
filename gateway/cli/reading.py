"""The options that say how files are read, for every command that reads them."""

import codecs
import io
from collections.abc import Callable, Mapping
from typing import Any

import click

from gateway.cli.common import checked
from gateway.importing.options import read_arc, read_columns, read_headers
from gateway.importing.staging import DUPLICATE_RULES
from gateway.service import load_importers


def _text_encoding(name: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), codecs.lookup(name).name)
    except LookupError:
        raise ValueError(f"{name} is not a text encoding that Python knows") from None
    return name


def format_names(_context: object = None, _option: object = None, start: str = "") -> list[str]:
    return sorted(each.name for each in load_importers() if each.name.startswith(start))


class ReadingCommand(click.Command):
    """Plugins add formats, so the list is made only when the help is shown."""

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Formats"):
            formatter.write_text(", ".join(format_names()))


def _known_format(_context: click.Context, option: click.Parameter, name: str | None) -> Any:
    if name is not None and name not in (names := format_names()):
        raise click.BadParameter(f"it is one of {', '.join(names)}", param_hint=option.opts[0])
    return name


def input_format_option(flag: str) -> Callable[[Any], Any]:
    """Its flag varies, as --format may stand for a command's output."""
    return click.option(
        flag,
        "format",
        metavar="NAME",
        shell_complete=format_names,
        callback=_known_format,
        help="One of the formats below. Default: detected.",
    )


under_option = click.option(
    "--under",
    metavar="OID",
    callback=checked(read_arc),
    help="The arc that numbers are relative to.",
)
column_option = click.option(
    "--column",
    metavar="FIELD=HEADER",
    multiple=True,
    callback=checked(read_columns),
    help="Which column holds a field, or the OID. HEADER may be its number.",
)
drop_column_option = click.option(
    "--drop-column",
    metavar="HEADER",
    multiple=True,
    callback=checked(read_headers),
    help="Leave out this column.",
)
private_column_option = click.option(
    "--private-column",
    metavar="HEADER",
    multiple=True,
    callback=checked(read_headers),
    help="Show this column only to a record's editors and readers, and to admins.",
)
encoding_option = click.option(
    "--encoding", metavar="NAME", callback=checked(_text_encoding), help="Such as cp1250."
)
date_order_option = click.option(
    "--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 03/04/2020."
)
duplicates_option = click.option(
    "--duplicates", type=click.Choice(DUPLICATE_RULES), help="What to do with repeats."
)
numeric_oids_option = click.option(
    "--numeric-oids", is_flag=True, help="Take number cells as the OIDs that they show."
)


def reading_options(chosen: Mapping[str, Any]) -> dict[str, str]:
    """Return a command's arguments as importers get them."""
    return {name.replace("_", "-"): str(value) for name, value in chosen.items() if value}
