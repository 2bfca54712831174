"""Reading the configuration file and the files that it names."""

import tomllib
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from msgspec import Struct

from gateway.config.checks import contradictions, is_postgres
from gateway.config.settings import DEFAULT_DATABASE, Settings
from gateway.parsing.decoding import Unreadable, read_text
from gateway.parsing.validation import build
from gateway.signing.keys import SigningKey


class ConfigError(Exception):
    """The gateway cannot run as it is set up; `faults` lists every reason."""

    def __init__(self, errors: Sequence[str]) -> None:
        super().__init__("\n".join(errors))
        self.faults = list(errors)


class KeyPair(Struct, frozen=True):
    chain: bytes
    key: bytes


class Config(Struct, frozen=True):
    """Settings with their files' contents, so that a worker needs no right to read them."""

    settings: Settings
    path: str | None
    folder: str
    database: str
    certificates: tuple[KeyPair, ...] = ()
    signing_key: bytes | None = None
    trusted_cas: bytes | None = None


def load_config(
    path: str | Path | None,
    secrets: bool = True,
    more_checks: Callable[[Config], Iterable[str]] = lambda _config: (),
) -> Config:
    """Load and check everything; with `secrets` false, all but certificates and keys."""
    errors: list[str] = []
    file = None if path is None else Path(path).absolute()
    folder = Path.cwd() if file is None else file.parent
    settings = build(Settings, {} if file is None else _parse(file), errors) or Settings()
    errors += contradictions(settings)
    database = settings.registry.database or DEFAULT_DATABASE
    config = Config(
        settings,
        None if file is None else str(file),
        str(folder),
        database if is_postgres(database) else str(folder / database),
        load_certificates(settings, folder, errors) if secrets else (),
        _read(folder, "signing.key", settings.signing.key, SigningKey, errors) if secrets else None,
        _read(folder, "upstream.ca_file", settings.upstream.ca_file, _certificates, errors),
    )
    errors += more_checks(config)
    if errors:
        raise ConfigError([f"{path}: {message}" if path else message for message in errors])
    return config


def load_certificates(settings: Settings, folder: Path, errors: list[str]) -> tuple[KeyPair, ...]:
    pairs = []
    for number, entry in enumerate(settings.tls.certificate, 1):
        place = f"tls.certificate[{number}]"
        chain = _read(folder, f"{place}.chain", entry.chain, _certificates, errors)
        key = _read(folder, f"{place}.key", entry.key, _public_half, errors)
        if chain is None or key is None:
            continue
        if _certificates(chain)[0].public_key() == _public_half(key):
            pairs.append(KeyPair(chain, key))
        else:
            errors.append(f"{place}: {entry.key} is not the key of {entry.chain}")
    return tuple(pairs)


def _parse(file: Path) -> dict[str, object]:
    try:
        return tomllib.loads(read_text(file))
    except OSError as error:
        raise ConfigError([f"{file}: {error.strerror}"]) from None
    except Unreadable as error:
        raise ConfigError([f"{file}:{error.line}: the text is not valid UTF-8"]) from None
    except tomllib.TOMLDecodeError as error:
        raise ConfigError([f"{file}: not valid TOML: {error}"]) from None


def _read(
    folder: Path, place: str, name: str | None, check: Callable[[bytes], object], errors: list[str]
) -> bytes | None:
    if name is None:
        return None
    try:
        content = read_text(folder / name).encode()
        check(content)
    except OSError as error:
        errors.append(f"{place}: cannot read {folder / name}: {error.strerror}")
    except Unreadable:
        errors.append(f"{place}: {name}: not a PEM file")
    except ValueError as error:
        errors.append(f"{place}: {name}: {error}")
    else:
        return content
    return None


def _certificates(pem: bytes) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(pem)
    except ValueError:
        raise ValueError("not certificates in PEM form") from None


def _public_half(pem: bytes) -> object:
    try:
        return load_pem_private_key(pem, None).public_key()
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise ValueError("not an unencrypted private key in PEM form") from None
