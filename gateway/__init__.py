"""The public Python API: what an embedding program or a plugin needs. All else is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gateway.client.http import Fetched
    from gateway.config.loading import ConfigError
    from gateway.core.interfaces import INamespace
    from gateway.core.resolver import Resolver
    from gateway.core.values import (
        Fault,
        Hop,
        InvalidIdentifier,
        Listing,
        Outcome,
        Problem,
        Query,
        Reach,
        Record,
        Resolution,
        ResolutionError,
    )
    from gateway.embedding import EmbeddedResolver, load_resolver
    from gateway.exporting.branch import Branch
    from gateway.exporting.exporter import CannotExport, IExporter
    from gateway.exporting.nodes import Node
    from gateway.exporting.spelling import Spelling
    from gateway.importing.source import Entry, IImporter, Source

__all__ = [
    "Branch",
    "CannotExport",
    "ConfigError",
    "EmbeddedResolver",
    "Entry",
    "Fault",
    "Fetched",
    "Hop",
    "IExporter",
    "IImporter",
    "INamespace",
    "InvalidIdentifier",
    "Listing",
    "Node",
    "Outcome",
    "Problem",
    "Query",
    "Reach",
    "Record",
    "Resolution",
    "ResolutionError",
    "Resolver",
    "Source",
    "Spelling",
    "load_resolver",
]

# Every command imports this package, so each name is loaded when it is first used.
_MODULES = dict.fromkeys(__all__, "core.values") | {
    "Branch": "exporting.branch",
    "ConfigError": "config.loading",
    "Fetched": "client.http",
    "INamespace": "core.interfaces",
    "Node": "exporting.nodes",
    "Resolver": "core.resolver",
    "Spelling": "exporting.spelling",
    **dict.fromkeys(("EmbeddedResolver", "load_resolver"), "embedding"),
    **dict.fromkeys(("CannotExport", "IExporter"), "exporting.exporter"),
    **dict.fromkeys(("Entry", "IImporter", "Source"), "importing.source"),
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # a type checker is to see only the names above

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'gateway' has no attribute {name!r}")
        return getattr(import_module(f"gateway.{_MODULES[name]}"), name)
