"""The gateway command. A subcommand's module is loaded only when that is run."""

from importlib import import_module
from typing import Any

import click

QUERY_FAILED = 3  # for query, 1 means "not found"

# Each with where it is, and the first sentence of its help.
_COMMANDS = {
    "init": ("starting:init", "Start a registry for an arc, and print an admin's token."),
    "serve": ("starting:serve", "Serve in the foreground, as twistd -n gateway does."),
    "add": ("editing:add", "Take the next free number below PARENT, and print it."),
    "set": ("editing:set_fields", "Create a record, or change some of its fields."),
    "retire": ("editing:retire", "Mark an identifier as no longer in use."),
    "reset": ("editing:reset", "Drop a record's edits, and serve its imported version."),
    "release": ("editing:release", "Free a persistent value that a name holds by mistake."),
    "grant": ("editing:grant", "Let a group edit an identifier and all below it."),
    "revoke": ("editing:revoke", "Take back a grant."),
    "grants": ("editing:grants", "List the identifiers that have been granted, with their groups."),
    "import": ("importing:import_files", "Import records from files or folders."),
    "lint": ("lint:lint_files", "Check files or folders of OIDs, and write nothing."),
    "export": ("exporting:export", "Write records to standard output."),
    "publish": ("publish:publish", "Write the public site to FOLDER as static files."),
    "datasets": ("datasets:datasets", "List the datasets."),
    "remove": ("datasets:remove", "Remove a dataset."),
    "history": ("history:history", "List the changes, newest first."),
    "undo": ("history:undo", "Take back a change, by default the latest."),
    "forget": ("history:forget", "Erase an identifier's earlier versions from the history."),
    "backup": ("backups:backup", "Copy the whole registry, with its history, to FILE."),
    "restore": ("backups:restore", "Replace the whole registry with the back-up in FILE."),
    "reindex": ("backups:reindex", "Rebuild the indexes from the records."),
    "query": ("query:query", "Resolve identifiers or names, following referrals."),
    "search": ("search:search", "Find records by their words, the best first."),
    "annotate": ("annotate:annotate", "Copy text with names after its OIDs."),
    "check": ("setup:check", "Check the configuration, its files and the registry."),
    "keygen": ("setup:keygen", "Write a new signing key to FILE, and print its public key."),
    "token": ("setup:token", "Make a token, and its hash for the configuration."),
}


class _Gateway(click.Group):
    """The command, which turns the usual errors into messages."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module, function = _COMMANDS[cmd_name][0].split(":")
        command: click.Command = getattr(import_module(f"gateway.cli.{module}"), function)
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, _COMMANDS[name][1]) for name in self.list_commands(ctx)])

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        ctx.invoked_subcommand = args[0]  # click sets it only after the module has been loaded
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return self._invoke_with_messages(ctx)
        except KeyboardInterrupt:
            if ctx.invoked_subcommand not in ("query", None):
                raise
            return ctx.exit(QUERY_FAILED)

    def _invoke_with_messages(self, ctx: click.Context) -> Any:
        from gateway.cli.common import tell
        from gateway.config.loading import ConfigError

        try:
            return super().invoke(ctx)
        except ConfigError as error:
            for message in error.faults:
                tell(f"Error: {message}")
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            tell(f"Error: {error}")
        return ctx.exit(QUERY_FAILED if ctx.invoked_subcommand == "query" else 1)


@click.group(
    cls=_Gateway,
    # Their names alone, from which click suggests one after a typing slip.
    commands=[click.Command(name) for name in _COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="identifier-gateway")
def main() -> None:
    """Look up identifiers, keep a registry of them, and serve it."""
