"""Finding the plugins that installed packages offer."""

from importlib.metadata import entry_points
from typing import Any

from zope.interface.interface import InterfaceClass
from zope.interface.verify import verifyObject

from gateway.config.loading import ConfigError


def load_plugins(group: str, interface: InterfaceClass) -> list[Any]:
    """Load an entry point group. A broken plugin is an error: skipping it would hide records."""
    plugins, errors = [], []
    for entry in sorted(entry_points(group=group), key=lambda entry: entry.name):
        try:
            plugin = entry.load()
            verifyObject(interface, plugin)
        except Exception as error:
            errors.append(f"plugin {entry.name} ({entry.value}) cannot be loaded: {error!r}")
        else:
            plugins.append(plugin)
    if errors:
        raise ConfigError(errors)
    return plugins
