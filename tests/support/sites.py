"""A gateway's folder: its configuration, its keys and its registry."""

import hashlib
import tomllib

import tomli_w
from click.testing import CliRunner

from gateway.cli.main import main
from gateway.signing.keys import generate_key

PROTOCOLS = ("whois", "oidip", "http", "admin")
ALLOW = 'upstream.allow = ["127.0.0.1/32"]\n'
TOKEN = "0123456789abcdef0123456789abcdef"
STAFF = f'readers.staff.tokens = ["sha256:{hashlib.sha256(TOKEN.encode()).hexdigest()}"]\n'
SIGNED = 'signing.key = "signing.pem"\n'


def listeners(**extra):
    """One listener for each protocol on any free port; `http={"tls": True}` adds to one."""
    return [
        {"protocol": name, "endpoint": "tcp:0:interface=127.0.0.1", **extra.get(name, {})}
        for name in PROTOCOLS
    ]


class Site:
    def __init__(self, folder, settings="", listener=None, key_type="p256"):
        folder.mkdir(exist_ok=True)
        self.folder = folder
        self.config = folder / "gateway.toml"
        self._listener = listener or listeners()
        self.key = generate_key(key_type)
        (folder / "signing.pem").write_bytes(self.key.pem)
        self.public_pem = folder / "public.pem"
        self.public_pem.write_bytes(self.key.public.pem)
        self.configure(settings)

    def configure(self, settings):
        defaults = {"listener": self._listener, "registry": {"database": "registry.db"}}
        self.config.write_text(tomli_w.dumps(defaults | tomllib.loads(settings)))

    def command(self, name, *arguments):
        arguments = [name, "--config", self.config, *arguments]
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)

    def run(self, name, *arguments):
        result = self.command(name, *arguments)
        assert result.exit_code == 0, result.output
        return result

    def try_import(self, content, *arguments, name="records.toml"):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return self.command("import", path, *arguments)

    def load(self, content, *arguments, name="records.toml"):
        result = self.try_import(content, *arguments, name=name)
        assert result.exit_code == 0, result.output
        return result

    def records(self, *arguments):
        return tomllib.loads(self.run("export", *arguments).stdout)


def write_certificate(folder, certificate, name="tls"):
    """Write a trustme certificate, and return the settings that name it."""
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.crt").write_bytes(b"".join(p.bytes() for p in certificate.cert_chain_pems))
    certificate.private_key_pem.write_to_path(folder / f"{name}.key")
    return f'[[tls.certificate]]\nchain = "{folder / name}.crt"\nkey = "{folder / name}.key"\n'
