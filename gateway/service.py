"""From a configuration file to its protocols, namespaces, importers and exporters."""

import re
import time
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import msgspec

from gateway.config.checks import is_postgres
from gateway.config.loading import Config, ConfigError, read_config
from gateway.config.secrets import Purpose
from gateway.config.settings import Settings
from gateway.core.namespace import Namespaces
from gateway.parsing.hosts import ANY_ADDRESS, join_host
from gateway.plugins import load_plugins
from gateway.protocol import Protocol, Site
from gateway.protocols import PROTOCOLS
from gateway.registry.engines.database import Database
from gateway.registry.engines.location import is_missing

if TYPE_CHECKING:
    from gateway.exporting.exporter import IExporter
    from gateway.importing.source import IImporter


def load_config(
    path: str | Path | None,
    purpose: Purpose = Purpose.SERVING,
    more_checks: Callable[[Config], Iterable[str]] = lambda _config: (),
) -> Config:
    """Raises ConfigError."""
    return read_config(path, PROTOCOLS, purpose, more_checks)


def load_namespaces(config: Config) -> Namespaces:
    """For work on the registry alone, which needs no reactor. Raises ConfigError."""
    clock = SimpleNamespace(seconds=time.time)
    return namespaces_of(build_protocols(clock, config, None, {})[1])


def load_importers() -> list["IImporter"]:
    """In the order in which they get to recognise a file."""
    from gateway.importing.native import JsonLinesImporter, TomlImporter
    from gateway.importing.source import IImporter

    return [
        TomlImporter(),
        JsonLinesImporter(),
        *(importer for protocol in PROTOCOLS for importer in protocol.importers()),
        *load_plugins("gateway.importers", IImporter),
    ]


def load_exporters() -> dict[str, "IExporter"]:
    """By name. Raises ConfigError."""
    from gateway.exporting.exporter import IExporter
    from gateway.importing.export import FORMATS

    exporters: dict[str, IExporter] = {}
    for exporter in load_plugins("gateway.exporters", IExporter):
        if exporter.name in (*exporters, *FORMATS):
            raise ConfigError([f"a plugin's export format {exporter.name!r} is taken"])
        exporters[exporter.name] = exporter
    return exporters


def shown_settings(config: Config) -> dict[str, Any]:
    """Every setting in force, as plain data."""
    return {**msgspec.to_builtins(config.settings), **config.tables}


def serves_examples(config: Config) -> bool:
    """The examples are served only where the operator has named no registry."""
    registry = config.settings.registry
    return registry.database is None and registry.id is None and is_missing(config.database)


def stand_in(config: Config) -> Callable[[Database], None] | None:
    """What fills the registry that is served until the real one exists."""
    if not serves_examples(config):
        return None
    from gateway.importing.examples import import_examples

    return partial(import_examples, namespaces=load_namespaces(load_config(None)))


def build_protocols(
    clock: Any, config: Config, bound_url: str | None, kept: dict[object, object]
) -> tuple[Site, list[Protocol[Any]]]:
    settings, tables, key = config.settings, config.tables, None
    base_url = (settings.base_url or bound_url or _likely_base_url(settings)).removesuffix("/")
    if config.signing_key:
        from gateway.signing.keys import SigningKey

        key = SigningKey(config.signing_key)
    # The registry's folder is the one that the gateway is known to be able to write.
    state = Path.cwd() if is_postgres(config.database) else Path(config.database).parent
    site = Site(
        clock, settings, base_url, key, kept, config.folder, config.files, tables, str(state)
    )
    return site, [kind(site, msgspec.convert(tables[kind.name], kind.table)) for kind in PROTOCOLS]


def namespaces_of(protocols: Sequence[Protocol[Any]]) -> Namespaces:
    namespaces = Namespaces()
    namespaces.stand_in = lambda name: next(
        filter(None, (p.stand_in(name) for p in protocols)), None
    )
    offered = (namespace for protocol in protocols for namespace in protocol.namespaces)
    for namespace in sorted(offered, key=lambda namespace: namespace.is_plugin):
        if namespace.name in (*namespaces, "urn") or not re.fullmatch("[a-z0-9]+", namespace.name):
            raise ConfigError([f"a plugin's namespace {namespace.name!r} is taken or malformed"])
        namespaces[namespace.name] = namespace
    return namespaces


def _likely_base_url(settings: Settings) -> str:
    """For a process that has not bound the listeners itself."""
    for listener in settings.listener:
        port = re.match(r"(tcp6?):(?:port=)?([0-9]+)", listener.endpoint)
        if listener.protocol == "http" and port:
            named = re.search(r":interface=((?:\\.|[^:])+)", listener.endpoint)
            host = named[1].replace("\\", "") if named else "::" if port[1] == "tcp6" else "0.0.0.0"
            address = join_host(ANY_ADDRESS.get(host, host), int(port[2]))
            return f"https://{address}" if listener.tls else f"http://{address}"
    return "http://localhost"
