"""Reading the configuration file and the files that it names."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from msgspec import Struct, convert, defstruct, field, structs, to_builtins

from gateway.config.checks import contradictions, is_postgres
from gateway.config.secrets import Purpose, Secrets
from gateway.config.settings import DEFAULT_DATABASE, HTTP_PORTS, Settings
from gateway.parsing.decoding import Unreadable, read_text
from gateway.parsing.toml import parse_toml
from gateway.parsing.validation import build
from gateway.records.findings import Finding

if TYPE_CHECKING:
    from cryptography import x509

USUAL_FILE = "gateway.toml"
VARIABLE = "GATEWAY_CONFIG"  # stands in for --config


class ConfigError(Exception):
    """The gateway cannot run as it is set up; `faults` lists every reason."""

    def __init__(self, errors: Sequence[str]) -> None:
        super().__init__("\n".join(errors))
        self.faults = list(errors)


class NamedFile(NamedTuple):
    """A text file that a setting names. `check` raises ValueError."""

    place: str
    name: str
    check: Callable[[str], object]


class Configurable(Protocol):
    """A protocol, as far as the configuration file is concerned."""

    name: str
    table: type[Any]
    line_port: int | None
    only_serves: bool

    def check(self, table: Any, settings: Settings) -> Iterable[str]: ...

    def files(self, table: Any) -> Iterable[NamedFile]: ...


class KeyPair(Struct, frozen=True):
    """A certificate chain and its private key, in PEM."""

    chain: bytes
    key: bytes

    def leaf(self) -> x509.Certificate:
        return _certificates(self.chain)[0]


class Config(Struct, frozen=True):
    """Settings with their files' contents, so that a worker needs no right to read them."""

    settings: Settings
    path: str | None
    folder: str
    database: str
    tables: dict[str, dict[str, Any]]  # each protocol's settings, checked, as plain data
    certificates: tuple[KeyPair, ...] = ()
    signing_key: bytes | None = None
    trusted_cas: bytes | None = None
    files: dict[str, str] = {}
    left_out: dict[str, str] = {}  # the settings whose secrets are missing, with why


def unused_file_notice(path: str | Path | None) -> str | None:
    """Return a notice if the usual configuration file is here but was not named.

    Without this, whoever forgets --config works on another registry and does not know it.
    """
    if path is None and Path(USUAL_FILE).is_file():
        return f"./{USUAL_FILE} is not being used; name it with --config or {VARIABLE}."
    return None


def read_config(
    path: str | Path | None,
    protocols: Sequence[Configurable],
    purpose: Purpose,
    more_checks: Callable[[Config], Iterable[str]],
) -> Config:
    """Load and check all that the purpose needs."""
    errors: list[str] = []
    file = None if path is None else Path(path).absolute()
    folder = Path.cwd() if file is None else file.parent
    secrets = Secrets(folder, purpose, [each.name for each in protocols if each.only_serves])
    data = {} if file is None else secrets.fill_in(_parse(file))
    if secrets.errors:
        raise ConfigError([f"{path}: {message}" for message in secrets.errors])
    if "tls" in secrets.left_out:
        data.pop("listener", None)  # which would miss their certificates
    settings, tables = _build_settings(data, protocols, errors)
    key = None if purpose.unneeded_part("signing") else settings.signing.key
    database = settings.registry.database or DEFAULT_DATABASE
    config = Config(
        settings,
        None if file is None else str(file),
        str(folder),
        database if is_postgres(database) else str(folder / database),
        tables,
        () if purpose.unneeded_part("tls") else load_certificates(settings, folder, errors),
        _read(folder, "signing.key", key, _signing_key, errors),
        _read(folder, "upstream.ca_file", settings.upstream.ca_file, _certificates, errors),
        _read_files(folder, protocols, tables, errors),
        secrets.left_out,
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
        pair = KeyPair(chain, key)
        if pair.leaf().public_key() == _public_half(key):
            pairs.append(pair)
        else:
            errors.append(f"{place}: {entry.key} is not the key of {entry.chain}")
    return tuple(pairs)


def _build_settings(
    data: dict[str, object], protocols: Sequence[Configurable], errors: list[str]
) -> tuple[Settings, dict[str, dict[str, Any]]]:
    """The common settings, and each protocol's table."""
    ports = {each.name: each.line_port for each in protocols if each.line_port} | HTTP_PORTS
    listeners = [
        {"protocol": kind, "endpoint": f"tcp:{port}:interface=127.0.0.1"}
        for kind, port in ports.items()
    ]
    members = [(each.name, each.table, field(default_factory=each.table)) for each in protocols]
    shape = defstruct("AllSettings", members, bases=(Settings,), frozen=True)
    findings: list[Finding] = []
    whole = build(shape, {"listener": listeners, **data}, findings) or shape()
    errors += map(str, findings)
    settings = Settings(*structs.astuple(whole)[: len(structs.fields(Settings))])
    errors += contradictions(settings, list(ports))
    for each in protocols:
        errors += each.check(getattr(whole, each.name), settings)
    return settings, {each.name: to_builtins(getattr(whole, each.name)) for each in protocols}


def _read_files(
    folder: Path, protocols: Sequence[Configurable], tables: dict[str, Any], errors: list[str]
) -> dict[str, str]:
    texts = {}
    for protocol in protocols:
        for place, name, check in protocol.files(convert(tables[protocol.name], protocol.table)):
            try:
                check(text := read_text(folder / name))
            except OSError as error:
                errors.append(f"{place}: cannot read {folder / name}: {error.strerror}")
            except (Unreadable, ValueError) as error:
                errors += (f"{place}: {name}: {line}" for line in str(error).splitlines())
            else:
                texts[name] = text
    return texts


def _parse(file: Path) -> dict[str, object]:
    try:
        return parse_toml(read_text(file))
    except OSError as error:
        raise ConfigError([f"{file}: {error.strerror}"]) from None
    except Unreadable as error:
        raise ConfigError([f"{file}:{error.line}: the text is not valid UTF-8"]) from None
    except ValueError as error:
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


def _signing_key(pem: bytes) -> object:
    from gateway.signing.keys import SigningKey

    return SigningKey(pem)


def _certificates(pem: bytes) -> list[x509.Certificate]:
    from cryptography import x509

    try:
        return x509.load_pem_x509_certificates(pem)
    except ValueError:
        raise ValueError("not certificates in PEM form") from None


def _public_half(pem: bytes) -> object:
    from cryptography.exceptions import UnsupportedAlgorithm
    from cryptography.hazmat.primitives.serialization import load_pem_private_key

    try:
        return load_pem_private_key(pem, None).public_key()
    except (ValueError, TypeError, UnsupportedAlgorithm):
        raise ValueError("not an unencrypted private key in PEM form") from None
