"""The public Python API: what an embedding program or a plugin needs. All else is internal."""

from gateway.config.loading import ConfigError
from gateway.core.interfaces import INamespace
from gateway.core.resolver import Resolver
from gateway.core.values import (
    Fault,
    Hop,
    InvalidIdentifier,
    Outcome,
    Problem,
    Query,
    Reach,
    Record,
    Resolution,
)
from gateway.importing.source import Entry, IImporter, Source
from gateway.service import load_resolver

__all__ = [
    "ConfigError",
    "Entry",
    "Fault",
    "Hop",
    "IImporter",
    "INamespace",
    "InvalidIdentifier",
    "Outcome",
    "Problem",
    "Query",
    "Reach",
    "Record",
    "Resolution",
    "Resolver",
    "Source",
    "load_resolver",
]
