"""gateway export, datasets and remove."""

import io
import sys

import click

from gateway.cli.common import config_option, count_of, existing_registry, say
from gateway.importing.export import FORMATS, write_records
from gateway.registry.database import Database
from gateway.registry.writer import Writer, dataset_id
from gateway.service import load_config, load_namespaces


@click.command()
@config_option
@click.option("--dataset", metavar="NAME", help="One dataset. Default: what all of them serve.")
@click.option("--format", "form", type=click.Choice(list(FORMATS)), default="toml")
def export(config_path: str | None, dataset: str | None, form: str) -> None:
    """Write records to standard output, protected ones too, in a form that imports back."""
    config = load_config(config_path, secrets=False)
    namespaces = load_namespaces(config)
    with existing_registry(config) as database, database.transaction():
        chosen = None if dataset is None else _find(database, dataset)
        out = io.TextIOWrapper(sys.stdout.buffer, "utf-8", newline="")
        write_records(database, namespaces, chosen, form, out)
        out.detach()


@click.command()
@config_option
def datasets(config_path: str | None) -> None:
    """List the datasets. Where two hold the same identifier, the later one wins."""
    with existing_registry(load_config(config_path, secrets=False)) as database:
        rows = database.query("SELECT name, records, imported FROM datasets ORDER BY id")
    width = max((len(name) for name, _, _ in rows), default=0)
    for name, records, imported in rows:
        say(f"{name:{width}}  {count_of(records, 'record'):>17}  imported {imported}")


@click.command()
@click.argument("name")
@config_option
def remove(name: str, config_path: str | None) -> None:
    """Remove a dataset, uncovering what it overrode."""
    config = load_config(config_path, secrets=False)
    namespaces = load_namespaces(config)
    with existing_registry(config) as database, database.transaction(writing=True):
        Writer(database, namespaces, lambda _phase, _count: None).remove(_find(database, name))
    say(f"Removed {name}.")


def _find(database: Database, name: str) -> int:
    found = dataset_id(database, name) if name.isprintable() else None
    if found is None:
        raise click.ClickException(f"there is no dataset {name!r}; gateway datasets lists them")
    return found
