"""The gateway command."""

from typing import Any

import click

from gateway.cli import (
    annotate,
    backups,
    datasets,
    editing,
    history,
    importing,
    query,
    search,
    setup,
    starting,
)
from gateway.cli.common import say
from gateway.config.loading import ConfigError


class _Gateway(click.Group):
    """The command, which turns the usual errors into messages."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ConfigError as error:
            for message in error.faults:
                say(f"Error: {message}", error=True)
        except BrokenPipeError:
            raise  # click ends quietly
        except OSError as error:
            say(f"Error: {error}", error=True)
        # For query, 1 means "not found".
        return ctx.exit(query.FAILED if ctx.invoked_subcommand == "query" else 1)


@click.group(
    cls=_Gateway,
    commands=[
        starting.init,
        starting.serve,
        editing.add,
        editing.set_fields,
        editing.retire,
        editing.reset,
        editing.grant,
        editing.revoke,
        editing.grants,
        importing.import_files,
        datasets.export,
        datasets.datasets,
        datasets.remove,
        history.history,
        history.undo,
        backups.backup,
        backups.restore,
        query.query,
        search.search,
        annotate.annotate,
        setup.check,
        setup.keygen,
        setup.token,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="identifier-gateway")
def main() -> None:
    """Look up identifiers, keep a registry of them, and serve it."""
