"""The records that are served until there is a registry."""

from contextlib import closing
from pathlib import Path

from gateway.core.namespace import Namespaces
from gateway.importing.files import Import
from gateway.importing.native import TomlImporter
from gateway.records.findings import Finding
from gateway.records.report import Report
from gateway.registry.changes.change import Change
from gateway.registry.changes.review import Rules
from gateway.registry.engines.database import Database, RegistryError

EXAMPLES = Path(__file__).with_name("examples.toml")


def import_examples(database: Database, namespaces: Namespaces) -> None:
    """Inside the caller's transaction."""
    errors: list[Finding] = []
    report = Report(errors.append)
    with closing(Import(namespaces, [TomlImporter()], report, {})) as examples:
        examples.read([EXAMPLES])
        change = Change(database, namespaces, report, Rules())
        examples.plan(change)
        change.finish("import", "gateway", "", 0)
    if errors:
        raise RegistryError(str(errors[0]))
