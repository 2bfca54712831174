"""A registry that holds some files for as long as one command needs them."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from gateway.core.namespace import Namespaces
from gateway.importing.files import Import
from gateway.records.report import Report
from gateway.registry.changes.change import Change
from gateway.registry.changes.review import Rules
from gateway.registry.engines.database import Database
from gateway.registry.engines.sqlite import TEMPORARY, Sqlite
from gateway.registry.schema import create


@contextmanager
def scratch_registry(
    work: Import,
    paths: Sequence[Path],
    namespaces: Namespaces,
    report: Report,
    rules: Rules,
    dataset: str | None = None,
) -> Iterator[Database]:
    """Import the files as `gateway import` would. The result is whole unless there is an error."""
    with closing(Sqlite(TEMPORARY, create=True)) as database:
        with closing(work), database.writing():
            work.read(paths, dataset)
            create(database)
            change = Change(database, namespaces, report, rules)
            work.plan(change)
            change.finish("import", "gateway", "", 0)
        yield database
