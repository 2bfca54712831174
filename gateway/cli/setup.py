"""gateway check, keygen and token."""

import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import tomli_w

from gateway.cli.common import config_option, note, note_missing_registry, open_config, say, tell
from gateway.config.loading import Config
from gateway.config.secrets import Purpose
from gateway.core.access import hash_token, new_token
from gateway.process.checks import (
    certificate_dates,
    certificate_errors,
    redis_errors,
    registry_errors,
    settings_errors,
)
from gateway.service import shown_settings
from gateway.signing.keys import KEY_TYPES, generate_key

_KEYS = ("headers", "parameters")
_PASSWORD = re.compile(r"(://[^:/@]*:).*(?=@)|(password=)[^&]*")


@click.command()
@config_option
@click.option("--show", is_flag=True, help="Print every setting in force, defaults included.")
@click.option(
    "--before-reload", is_flag=True, help="Fail only if a running server would refuse the file."
)
def check(config_path: str | None, show: bool, before_reload: bool) -> None:
    """Check the configuration, its files and the registry."""

    def errors(config: Config) -> Iterator[str]:
        yield from settings_errors(config)
        yield from certificate_errors(config)
        for warning in certificate_dates(config, time.time()):
            if warning.is_invalid and not before_reload:
                yield warning.text
            else:
                note(warning.text)
        if not before_reload:  # which changes neither
            yield from redis_errors(config, note)
            yield from registry_errors(config, note=note)

    config = open_config(config_path, Purpose.SERVING, errors)
    note_missing_registry(config)
    if (sign_in := config.settings.sign_in).proxies:
        note(
            f"the proxy must replace {sign_in.user_header} and {sign_in.groups_header}, spelt"
            " just so, in every request; else a client can choose its own name or groups."
        )
    if show:
        click.echo(tomli_w.dumps(_presentable(shown_settings(config))), nl=False)
    else:
        say(f"{config_path or 'The default configuration'} is valid.")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--type", "key_type", type=click.Choice(KEY_TYPES), default="p256", show_default=True)
def keygen(file: Path, key_type: str) -> None:
    """Write a new signing key to FILE, and print its public key."""
    key = generate_key(key_type)
    try:
        with open(file, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as out:
            out.write(key.pem)
    except OSError as error:
        raise click.ClickException(f"cannot write {file}: {error.strerror}") from None
    click.echo(key.public.pem.decode(), nl=False)
    tell(f"Wrote {file}. Name it as key under [signing], and publish the public key.")


@click.command()
def token() -> None:
    """Make a token, and its hash for the configuration."""
    secret = new_token()
    say(f"token: {secret}")
    say(f"hash:  {hash_token(secret)}")
    tell("Hand the token over; list the hash in tokens under [users.NAME] or [readers.NAME].")


def _is_of_texts(table: Any) -> bool:
    return isinstance(table, dict) and all(isinstance(item, str) for item in table.values())


def _presentable(value: Any) -> Any:
    """TOML has no null. A URL may hold a password, and a request's additions a key."""
    if isinstance(value, dict):
        return {
            key: dict.fromkeys(item, "***")
            if key in _KEYS and _is_of_texts(item)
            else _presentable(item)
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, list | tuple):
        return list(map(_presentable, value))
    return _PASSWORD.sub(r"\1\2***", value) if isinstance(value, str) else value
