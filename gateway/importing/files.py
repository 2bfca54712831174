"""From files and folders to the new contents of datasets."""

import os
from collections.abc import Callable, Container, Mapping, Sequence
from pathlib import Path
from typing import Any

from gateway.core.namespace import Namespaces
from gateway.importing.options import withheld_columns
from gateway.importing.plausibility import Plausibility
from gateway.importing.recognition import INACCESSIBLE, Recognition
from gateway.importing.source import FOUND_COLUMNS, IImporter, Source
from gateway.importing.staging import Staging
from gateway.importing.validation import check_entry
from gateway.parsing.decoding import Unreadable
from gateway.records.findings import Finding, Place
from gateway.records.report import Report
from gateway.registry.changes.change import Change, Progress
from gateway.registry.engines.database import BATCH
from gateway.registry.layers import Layer

_AFTER_AN_ERROR = 50_000  # records that are still read and checked, though none will be written

# Is shown each definition as it is read, with its key, its body and its rank.
Watcher = Callable[[bytes, bytes, int | None, Place], None]


class Import:
    """Reads files, checks their records, and holds them ready for a change."""

    def __init__(
        self,
        namespaces: Namespaces,
        importers: Sequence[IImporter],
        report: Report,
        options: Mapping[str, str],
        groups: Container[str] = frozenset(),
        progress: Progress = lambda _phase, _count: None,
        watcher: Watcher | None = None,
    ) -> None:
        self._namespaces = namespaces
        self._recognition = Recognition(importers, options.get("format"))
        self._report = report
        self._options = options
        self._groups = groups
        self._progress = progress
        self._watcher = watcher
        self._datasets: dict[str, Staging] = {}
        self._paths: dict[str, list[str]] = {}
        self._named = False
        self._shown: set[tuple[Staging, str]] = set()  # the formats that were named for a dataset
        self._since_error = 0  # how many records have been read after the first error

    def read(self, paths: Sequence[Path], dataset: str | None = None) -> None:
        """Check and stage files and folders, each into the dataset of its name by default."""
        self._named = dataset is not None
        files = {path: _files_of(path) for path in paths}
        everything = [file for group in files.values() for file in group]
        memo: dict[str, Any] = {}
        for path, group in files.items():
            name = dataset or os.path.basename(os.path.abspath(path))
            if not name.isprintable() or not name.strip():
                text, advice = "not a dataset name", "give one with --dataset"
                self._report.error(Finding("name", text, place=Place(repr(name)), advice=advice))
                continue
            if name not in self._datasets:
                self._datasets[name] = Staging(self._namespaces, self._options)
            self._paths.setdefault(name, []).append(os.path.abspath(path))
            sources = [
                Source(file, self._report, self._options, self._namespaces, everything, memo)
                for file in group
            ]
            if path.is_dir():
                for source, importer in self._recognition.of_folder(sources):
                    self._stage(source, importer, self._datasets[name])
            elif found := self._recognition.of_file(sources[0]):
                self._stage(sources[0], found, self._datasets[name])
        # A slip in a header would publish the column that it was meant for.
        for use, header in withheld_columns(self._options):
            if (use, header) not in memo.get(FOUND_COLUMNS, ()):
                text = f"no table has the column {header!r}, which --{use}-column names"
                self._report.error(Finding("column", text))

    def plan(self, change: Change) -> None:
        """Add what was read to a change. It is planned despite errors, to find the rest of them."""
        if not self._report.errors and "allow-empty" not in self._options:
            for name in (name for name, staged in self._datasets.items() if not staged.size):
                advice = "--allow-empty makes the dataset empty"
                if self._report.left_out:
                    advice = "mend what was left out"
                self._report.error(Finding("empty", "no records", place=Place(name), advice=advice))
        if self._is_futile() and sum(s.size for s in self._datasets.values()) > _AFTER_AN_ERROR:
            text = "a large import is not checked to its end after an error, so there may be others"
            self._report.notices.add(Finding("unchecked", text, advice="--skip-bad goes on"))
            return
        for name, staging in self._datasets.items():
            change.replace(name, staging, self._paths[name], self._named)

    def close(self) -> None:
        for staging in self._datasets.values():
            staging.close()

    def _is_futile(self) -> bool:
        return bool(self._report.errors) and not self._report.is_thorough

    def _stage(self, source: Source, importer: IImporter, staging: Staging) -> None:
        source.describes = getattr(importer, "merges", False)
        source.is_exact = getattr(importer, "is_exact", False)
        source.protects = False if source.describes else getattr(importer, "protects", None)
        result = Plausibility(source)
        count, merges = 0, int("merge" in self._options or source.describes)
        try:
            for count, entry in enumerate(importer.read(source), 1):
                if checked := check_entry(
                    entry, source, self._report, self._namespaces, self._groups
                ):
                    key, body = checked
                    result.add(entry)
                    staging.add(key, Layer(body, merges), source, entry)
                    if self._watcher:
                        self._watcher(key, body, entry.rank, source.place(entry.line))
                if count % BATCH == 0:
                    self._progress("reading", BATCH)
                    self._since_error += BATCH if self._is_futile() else 0
                    if self._since_error > _AFTER_AN_ERROR:
                        break
        except OSError as error:
            source.fault(error.strerror or str(error), kind=INACCESSIBLE)
        except Unreadable as error:
            source.fault(str(error), error.line)
        except RecursionError:
            source.fault("its contents are nested too deeply")
        except MemoryError:
            source.fault("there is not enough memory to read it")
        if not source.is_exact:
            result.warn()
            if (examples := result.examples()) and (staging, importer.name) not in self._shown:
                self._shown.add((staging, importer.name))
                source.notice(f"read as {importer.name}, with records such as {examples}")
        source.forget()
        self._progress("reading", count % BATCH)


def _files_of(path: Path) -> list[Path]:
    """What cannot be looked into is listed too, so that reading it is a fault and drops nothing."""
    if not path.is_dir():
        return [path]
    found: list[Path] = []
    for folder, folders, files in os.walk(path, onerror=lambda e: found.append(Path(e.filename))):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for each in (Path(folder, name) for name in folders + files if not name.startswith(".")):
            if os.path.isfile(each) or os.path.islink(each) or not os.path.exists(each):
                found.append(each)
    return sorted(set(found))
