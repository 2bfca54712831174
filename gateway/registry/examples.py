"""The records that are served until there is a registry."""

from contextlib import closing
from pathlib import Path

from gateway.core.scheme import Schemes
from gateway.registry.database import Database, RegistryError
from gateway.registry.importing import Import
from gateway.registry.native import TomlImporter
from gateway.registry.source import Report

EXAMPLES = Path(__file__).with_name("examples.toml")


def import_examples(database: Database, schemes: Schemes) -> None:
    faults: list[str] = []
    with closing(Import(schemes, [TomlImporter()], Report(faults.append), {})) as examples:
        examples.read([EXAMPLES])
        examples.write(database)
    if faults:
        raise RegistryError(faults[0])
