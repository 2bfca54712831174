"""gateway add, set, retire, reset, release, grant, revoke and grants."""

from collections.abc import Callable
from typing import Any

import click

from gateway.cli.changes import (
    dry_run_option,
    field_lines,
    force_option,
    new_report,
    note_option,
    request_for,
    show_outcome,
    writing,
)
from gateway.cli.common import (
    checked,
    config_option,
    failure,
    open_config,
    reading_registry,
    say,
    tell,
)
from gateway.config.loading import Config
from gateway.core.values import Fields
from gateway.editing.edit import Edit
from gateway.editing.editors import EditRefused, Target, operator, target_of
from gateway.editing.fields import patch_of
from gateway.editing.records import Records
from gateway.editing.writing import write
from gateway.registry.changes.driver import ChangeRequest, Driver
from gateway.registry.changes.history import body_changes
from gateway.registry.changes.review import Rules
from gateway.service import load_namespaces

_FIELDS_HELP = """A repeated FIELD makes a list, and FIELD= removes one. A dot leads into a field,
as in description.de=Text. A VALUE that starts with json: is JSON."""


def _write_options(command: Callable[..., None]) -> Callable[..., None]:
    return config_option(note_option(dry_run_option(force_option(command))))


_fields_argument = click.argument(
    "fields", metavar="[FIELD=VALUE]...", nargs=-1, callback=checked(patch_of)
)


@click.command(epilog=_FIELDS_HELP)
@click.argument("parent")
@_fields_argument
@click.option("--plain", is_flag=True, help="Print an OID as its numbers alone.")
@_write_options
def add(parent: str, fields: Fields, plain: bool, **options: Any) -> None:
    """Take the next free number below PARENT, and print it."""
    added = _run("add", parent, lambda edit, target: edit.add(target, fields), options)
    say(added.plain if plain else added.identifier)


@click.command("set", epilog=_FIELDS_HELP)
@click.argument("identifier")
@_fields_argument
@_write_options
def set_fields(identifier: str, fields: Fields, **options: Any) -> None:
    """Create a record, or change some of its fields."""
    _run("set", identifier, lambda edit, target: edit.patch(target, fields, create=True), options)


@click.command()
@click.argument("identifier")
@click.option("--successor", metavar="IDENTIFIER", help="What takes its place.")
@_write_options
def retire(identifier: str, successor: str | None, **options: Any) -> None:
    """Mark an identifier as no longer in use. It stays resolvable."""
    _run("retire", identifier, lambda edit, target: edit.retire(target, successor), options)


@click.command()
@click.argument("identifier")
@_write_options
def reset(identifier: str, **options: Any) -> None:
    """Drop a record's edits, and serve its imported version."""
    _run("reset", identifier, Edit.reset, options)


@click.command()
@click.argument("identifier")
@click.argument("group")
@_write_options
def grant(identifier: str, group: str, **options: Any) -> None:
    """Let a group edit an identifier and all below it."""
    _run("grant", identifier, lambda edit, target: edit.grant(target, group), options)


@click.command()
@click.argument("identifier")
@click.argument("group")
@_write_options
def revoke(identifier: str, group: str, **options: Any) -> None:
    """Take back a grant."""
    _run("revoke", identifier, lambda edit, target: edit.revoke(target, group), options)


@click.command()
@click.argument("identifier")
@click.argument("value")
@_write_options
def release(identifier: str, value: str, **options: Any) -> None:
    """Free a persistent value that a name holds by mistake.

    Whichever name is given VALUE next takes over the identity that goes with it. So never release
    one that someone has used.
    """
    _run("release", identifier, lambda edit, target: edit.release(target, value), options)


@click.command()
@config_option
def grants(config_path: str | None) -> None:
    """List the identifiers that have been granted, with their groups."""
    config = open_config(config_path)
    with reading_registry(config) as database:
        for state, groups in Records(database, load_namespaces(config), operator("")).branches():
            say(f"{state.target.identifier}  {', '.join(groups)}")


def _run(
    action: str, text: str, operation: Callable[[Edit, Target], Target], options: dict[str, Any]
) -> Target:
    request = request_for(action, Rules(options["force"]), options["dry_run"], options["reason"])
    return make_edit(open_config(options["config_path"]), request, text, operation)


def make_edit(
    config: Config, request: ChangeRequest, text: str, operation: Callable[[Edit, Target], Target]
) -> Target:
    """Carry out an edit. All that it says goes to standard error."""
    driver = Driver(config, load_namespaces(config), new_report(), tell)
    try:
        target = target_of(driver.namespaces, text)
        with writing(config):
            change, state, _ = write(
                driver, request, operator(request.author), lambda edit: operation(edit, target)
            )
    except EditRefused as refusal:
        raise failure(f"{refusal}; nothing was changed") from None
    if change.edited and not driver.report.errors:
        tell(f"{state.target.identifier}:")
        for edited in change.edited:
            for line in field_lines(body_changes(edited.old, edited.new)):
                tell(f"  {line}")
    show_outcome(config, driver.report, request, change, is_quiet=True)
    return state.target
