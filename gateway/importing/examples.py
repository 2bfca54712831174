"""The records that are served until there is a registry."""

from contextlib import closing
from pathlib import Path

from gateway.core.namespace import Namespaces
from gateway.importing.files import Import
from gateway.importing.native import TomlImporter
from gateway.importing.source import Report
from gateway.registry.database import Database, RegistryError

EXAMPLES = Path(__file__).with_name("examples.toml")


def import_examples(database: Database, namespaces: Namespaces) -> None:
    errors: list[str] = []
    with closing(Import(namespaces, [TomlImporter()], Report(errors.append), {})) as examples:
        examples.read([EXAMPLES])
        examples.write(database)
    if errors:
        raise RegistryError(errors[0])
