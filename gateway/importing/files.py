"""An import from files to commit: all of it happens, or none."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from gateway.config.checks import is_postgres
from gateway.core.namespace import Namespaces
from gateway.importing.source import IImporter, Report, Source
from gateway.importing.staging import Staging
from gateway.importing.validation import check_entry
from gateway.parsing.decoding import Unreadable
from gateway.registry.database import BATCH, Database, RegistryError
from gateway.registry.location import connect
from gateway.registry.schema import migrate
from gateway.registry.writer import Progress, Summary, Writer


class _Undo(Exception):
    """Leaves a transaction without committing it."""


class Import:
    """Reads files, checks their records and writes them to the registry."""

    def __init__(
        self,
        namespaces: Namespaces,
        importers: Sequence[IImporter],
        report: Report,
        options: Mapping[str, str],
        groups: frozenset[str] = frozenset(),
        progress: Progress = lambda _phase, _count: None,
    ) -> None:
        self._namespaces = namespaces
        self._importers = importers
        self._report = report
        self._options = options
        self._groups = groups
        self._progress = progress
        self._datasets: dict[str, Staging] = {}

    def read(self, paths: Sequence[Path], dataset: str | None = None) -> None:
        """Check and stage files and folders, each into the dataset of its name by default."""
        files = {path: _files_of(path) for path in paths}
        everything = [file for group in files.values() for file in group]
        for path, group in files.items():
            name = dataset or os.path.basename(os.path.abspath(path))
            if not name.isprintable() or not name.strip():
                self._report.fault(repr(name), "not a dataset name; give one with --dataset")
                continue
            if name not in self._datasets:
                self._datasets[name] = Staging(self._options.get("duplicates", "refuse"))
            for file in group:
                source = Source(file, self._report, self._options, self._namespaces, everything)
                try:
                    self._stage(source, self._datasets[name], in_folder=file != path)
                except OSError as error:
                    source.fault(error.strerror or str(error))
                except Unreadable as error:
                    source.fault(str(error), error.line)

    def write(self, database: Database, dry_run: bool = False) -> list[Summary]:
        """Write what was read. With any fault, found before or now, nothing is kept."""
        if not self._report.faults and "allow-empty" not in self._options:
            for name in (name for name, staged in self._datasets.items() if not staged.size):
                self._report.fault(name, "no records; --allow-empty makes the dataset empty")
        try:
            with database.transaction(writing=True):
                summaries = Writer(database, self._namespaces, self._progress).replace(
                    self._datasets
                )
                if dry_run or self._report.faults:
                    raise _Undo
        except _Undo:
            pass
        return summaries

    def close(self) -> None:
        for staging in self._datasets.values():
            staging.close()

    def _stage(self, source: Source, staging: Staging, in_folder: bool) -> None:
        complain = source.notice if in_folder else source.fault
        if source.path.exists() and not source.path.is_file():
            complain("not read: a pipe or a linked folder; name a file, or the folder itself")
            return
        if not source.head.strip():
            source.notice("the file is empty")
            return
        importer = self._importer(source)
        if importer is None:
            complain(self._unrecognised(source) + ("; skipped" if in_folder else ""))
            return
        count = 0
        for count, entry in enumerate(importer.read(source), 1):
            if checked := check_entry(entry, source, self._namespaces, self._groups):
                staging.add(*checked, source, entry.line)
            if count % BATCH == 0:
                self._progress("reading", BATCH)
        self._progress("reading", count % BATCH)

    def _importer(self, source: Source) -> IImporter | None:
        if chosen := self._options.get("format"):
            return next(importer for importer in self._importers if importer.name == chosen)
        return next((importer for importer in self._importers if importer.recognises(source)), None)

    def _unrecognised(self, source: Source) -> str:
        if source.head.lstrip().lower().startswith(("<!doctype html", "<html")):
            return "this is an HTML page, as a failed download leaves behind"
        names = ", ".join(sorted(importer.name for importer in self._importers))
        return f"the format is not recognised; --format names one of {names}"


@contextmanager
def open_for_import(location: str, report: Report, dry_run: bool) -> Iterator[Database]:
    """A new SQLite registry is built aside, so that only a good import brings it into being."""
    new = not is_postgres(location) and not os.path.exists(location)
    draft = f"{location}.{os.getpid()}.new"
    with ExitStack() as cleanup:
        if new and not dry_run:
            for suffix in ("", "-wal", "-shm"):
                cleanup.callback(Path(draft + suffix).unlink, missing_ok=True)
        target = location if not new else "" if dry_run else draft
        with closing(connect(target, create=new)) as database:
            migrate(database)
            yield database
            if new and not dry_run:
                # Closing would do this too, but would keep quiet about a full disk.
                database.query("PRAGMA wal_checkpoint(TRUNCATE)")
        if new and not dry_run and not report.faults:
            if os.path.exists(location):
                raise RegistryError("another import created it meanwhile; run this one again")
            os.rename(draft, location)


def _files_of(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return sorted(
        file
        for file in path.rglob("*")
        if (file.is_file() or file.is_symlink())
        and not any(p.startswith(".") for p in file.relative_to(path).parts)
    )
