"""gateway init and serve."""

import shlex
import sys
from pathlib import Path

import click
import tomli_w

from gateway.cli.changes import request_for
from gateway.cli.common import config_option, reading_registry, say, tell
from gateway.cli.editing import make_edit
from gateway.config.loading import USUAL_FILE, VARIABLE
from gateway.config.settings import DEFAULT_DATABASE
from gateway.core.access import hash_token, new_token
from gateway.core.text import one_line
from gateway.editing.edit import Edit
from gateway.editing.editors import Target
from gateway.registry.changes.review import Rules
from gateway.registry.identity import registry_id
from gateway.service import load_config

_ADVICE = """\
# Without any [[listener]], the gateway listens on loopback only.
# `gateway token` makes the token of a further [users.NAME].

"""


@click.command()
@click.argument("arc")
@click.option("--name", required=True, help="Whose arc it is, such as 'Example Ltd'.")
@click.option(
    "--config",
    "path",
    metavar="FILE",
    type=click.Path(path_type=Path),
    envvar=VARIABLE,
    default=USUAL_FILE,
    help=f"The file to write. Default: ${VARIABLE}, or {USUAL_FILE}.",
)
def init(arc: str, name: str, path: Path) -> None:
    """Start a registry for an arc, and print an admin's token.

    It writes a configuration file and the arc's record.
    """
    token, name = new_token(), one_line(name)
    registry = {"database": DEFAULT_DATABASE, "well_known": True}
    settings = {
        "site": {"name": name},
        "registry": registry,
        "users": {"admin": {"tokens": [hash_token(token)], "admin": True}},
    }

    def create(edit: Edit, target: Target) -> Target:
        return edit.supply(target, {"name": name, "ra": name})

    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(_ADVICE + tomli_w.dumps(settings))
    except FileExistsError:
        raise click.ClickException(f"{path} exists already, and is not overwritten") from None
    try:
        config = load_config(path)
        make_edit(config, request_for("set", Rules(), False, "init"), arc, create)
        with reading_registry(config) as database:
            registry["id"] = registry_id(database)
        path.write_text(_ADVICE + tomli_w.dumps(settings), encoding="utf-8")
    except BaseException:
        path.unlink()
        raise
    tell(f"Wrote {path}. Next: export {VARIABLE}={shlex.quote(str(path.absolute()))}")
    tell("Then run gateway serve, and sign in with this token. It is shown only now:")
    say(token)


@click.command()
@config_option
def serve(config_path: str | None) -> None:
    """Serve in the foreground, as twistd -n gateway does."""
    from twisted.scripts import twistd  # slow to import

    named = ["--config", config_path] if config_path else []
    sys.argv[1:] = ["--nodaemon", "--pidfile=", "gateway", *named]
    twistd.run()
