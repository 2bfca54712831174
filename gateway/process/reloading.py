"""New settings and renewed certificates: checked first, then swapped in."""

import os
from pathlib import Path

from msgspec.structs import replace
from twisted.logger import Logger

from gateway.config.loading import Config, ConfigError, KeyPair, load_certificates
from gateway.service import load_config

_log = Logger()


def reloaded(running: Config) -> Config:
    """The file as it is now, less what only a restart can change. Raises ConfigError."""
    new = load_config(running.path) if running.path else running
    old, settings = running.settings, new.settings
    fixed = {
        "listener": (old.listener, settings.listener),
        "workers": (old.workers, settings.workers),
        "registry.database": (running.database, new.database),
        "cache.redis": (old.cache.redis, settings.cache.redis),
    }
    if any(listener.tls for listener in old.listener) and not new.certificates:
        raise ConfigError(["tls.certificate: a running listener still needs one"])
    for name, (before, after) in fixed.items():
        if before != after:
            _log.warn("The change to {name} takes effect at the next restart.", name=name)
    settings = replace(
        settings,
        listener=old.listener,
        workers=old.workers,
        registry=replace(settings.registry, database=old.registry.database),
        cache=replace(settings.cache, redis=old.cache.redis),
    )
    return replace(new, settings=settings, database=running.database)


class CertificateWatch:
    """Notices when the certificates' files have changed."""

    def __init__(self, config: Config) -> None:
        self._seen = _stamps(config)

    def renewed(self, config: Config) -> tuple[KeyPair, ...] | None:
        """The certificates, if their files have changed. A bad change raises ConfigError once."""
        stamps = _stamps(config)
        if stamps == self._seen:
            return None
        self._seen = stamps
        errors: list[str] = []
        certificates = load_certificates(config.settings, Path(config.folder), errors)
        if errors:
            raise ConfigError(errors)
        return None if certificates == config.certificates else certificates


def _stamps(config: Config) -> list[object]:
    stamps: list[object] = []
    for entry in config.settings.tls.certificate:
        for name in (entry.chain, entry.key):
            try:
                status = os.stat(Path(config.folder, name))
                stamps.append((status.st_ino, status.st_ctime_ns, status.st_size))
            except OSError:
                stamps.append(None)
    return stamps
