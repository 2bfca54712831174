"""gateway datasets and remove."""

from collections.abc import Iterator

import click

from gateway.cli.changes import (
    dry_run_option,
    force_option,
    make_change,
    note_option,
    request_for,
)
from gateway.cli.common import (
    config_option,
    named_dataset,
    open_config,
    reading_registry,
    require_registry,
    say,
)
from gateway.core.namespace import Namespaces
from gateway.core.text import count_of
from gateway.registry.changes.change import Change
from gateway.registry.changes.review import Rules
from gateway.registry.datasets import Dataset, all_datasets, branches, overlaps
from gateway.registry.engines.database import Database
from gateway.registry.keys import decode_steps, namespace_of
from gateway.registry.layers import EDITS
from gateway.service import load_namespaces

_NAMED_OVERLAPS = 3


@click.command()
@config_option
def datasets(config_path: str | None) -> None:
    """List the datasets. Where two hold the same identifier, the later one wins."""
    config = open_config(config_path)
    namespaces = load_namespaces(config)
    with reading_registry(config) as database:
        listed = [
            (each, list(_particulars(database, namespaces, each)))
            for each in all_datasets(database)
        ]
    width = max((len(dataset.name) for dataset, _ in listed), default=0)
    for dataset, particulars in listed:
        size = count_of(dataset.records, "record")
        verb = "changed" if dataset.id == EDITS else "imported"
        start = f"{dataset.name:{width}}  {size:>17}  {verb} {dataset.imported}"
        say(f"{start} {'; '.join(particulars)}")


@click.command()
@click.argument("name")
@config_option
@force_option
@dry_run_option
@note_option
def remove(
    name: str, config_path: str | None, force: bool, dry_run: bool, reason: str | None
) -> None:
    """Remove a dataset. The records that it overrode are served again."""
    config = open_config(config_path)
    require_registry(config)

    def plan(change: Change) -> str:
        change.remove(named_dataset(change.database, name))
        return f"remove {name}"

    request = request_for("remove", Rules(force), dry_run, reason)
    make_change(config, load_namespaces(config), request, plan, f"Removed {name}.")


def _particulars(database: Database, namespaces: Namespaces, dataset: Dataset) -> Iterator[str]:
    if dataset.id != EDITS:
        yield f"from {', '.join(dataset.paths) or 'a path that was not recorded'}"
    names = []
    for key in branches(database, dataset):
        namespace, steps = namespaces.for_stored(namespace_of(key)), decode_steps(key)
        names.append(namespace.format(steps) if steps else namespace.prefix)
    if names:
        yield f"branch {', '.join(names)}"
    shared = overlaps(database, dataset)
    for relation, is_lower in (("covers", True), ("is covered by", False)):
        others = [each for each in shared if (each.other.id < dataset.id) == is_lower]
        for other, size, _ in others[:_NAMED_OVERLAPS]:
            yield f"{relation} {other.name} in {count_of(size, 'record')}"
        if len(others) > _NAMED_OVERLAPS:
            yield f"{relation} {count_of(len(others) - _NAMED_OVERLAPS, 'more dataset')}"
