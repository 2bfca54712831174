"""Several files, bundles and PKCS#7; and the names that arcs follow."""

import datetime
import ssl
import subprocess

import pytest
from click.testing import CliRunner
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import (
    BestAvailableEncryption,
    Encoding,
    NoEncryption,
    PrivateFormat,
    pkcs12,
)

from gateway.cli.main import main
from gateway.parsing import certificates, der
from gateway.protocols.oidip.oid import mentions
from tests.search.test_annotate import annotate, documents
from tests.support import needs
from tests.support.sites import STAFF, Site

KEY, NOW = ec.generate_private_key(ec.SECP256R1()), datetime.datetime(2026, 1, 1)
ARC = "1.3.6.1.4.1.32473"


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Site(tmp_path, STAFF + "[registry]")


def certificate(name):
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    issuer = x509.Name.from_rfc4514_string("CN=Issuer")
    builder = x509.CertificateBuilder(issuer, subject, KEY.public_key(), 1, NOW, NOW)
    return builder.sign(KEY, hashes.SHA256())


def pem(*names):
    return b"".join(certificate(name).public_bytes(Encoding.PEM) for name in names)


def headings(result):
    return [line for line in result.stdout.splitlines() if line.startswith("#")]


def openssl(command):
    line = [needs.program("openssl"), *command.split()]
    return subprocess.run(line, capture_output=True, check=True).stdout


@pytest.mark.parametrize(
    ("name", "arcs", "remark"),
    [
        ("Example, Inc.", "4.1.1", "Example, Inc., arcs 4.1.1"),
        ("Windows 3.1", "4", "Windows 3.1, arc 4"),
        ("Example (test)", f"{ARC}.1", f"Example (test), arcs {ARC}.1"),
        ("2026", "1", "2026, arc 1"),
        ("mib-2", "4.1", "mib-2.4.1"),
    ],
)
def test_arcs_follow_only_a_symbol_after_a_dot(site, name, arcs, remark):
    site.load(f'["oid:{ARC}"]\nname = "{name}"')
    expected = f"{ARC}.{arcs} ({remark})\n"
    assert annotate(site, f"{ARC}.{arcs}\n".encode()).stdout == expected
    assert annotate(site, expected.encode()).stdout == expected


@pytest.mark.parametrize("most_kept", [1, 4096])
def test_what_is_remembered_of_one_oid_does_not_misname_another(site, monkeypatch, most_kept):
    monkeypatch.setattr(mentions, "_MOST_KEPT", most_kept)
    names = {"": "top", ".1": "leaf", ".2.5.5": "deep", ".3.1": "below"}
    site.load("".join(f'["oid:{ARC}{arcs}"]\nname = "{name}"\n' for arcs, name in names.items()))
    site.load(f'["oid:{ARC}.3"]\naccess = "hidden"\nreaders = "staff"', name="hidden.toml")
    remarks = {
        "9.1": "top.9.1",
        "1.1": "leaf.1",
        "1.2.5.5": "leaf.2.5.5",
        "2.1": "top.2.1",
        "2.5": "top.2.5",
        "2.5.5": "deep",
        "2.5.5.1": "deep.1",
        "3.2": "top.3.2",
        "3.1": "top.3.1",
        "1": "leaf",
        "2.5.6": "top.2.5.6",
    }
    order = [*remarks, *reversed(remarks)]
    result = annotate(site, "".join(f"{ARC}.{arcs}\n" for arcs in order).encode())
    assert result.stdout.splitlines() == [f"{ARC}.{arcs} ({remarks[arcs]})" for arcs in order]


def test_the_words_of_one_line_say_nothing_of_the_next(site):
    assert annotate(site, b"x\n" * 40000 + b"from\n2.5.4.3\noid\n2.5.4\n").stdout.endswith(
        "from\n2.5.4.3 (commonName)\noid\n2.5.4\n"
    )


def test_several_files_and_standard_input(site):
    (site.folder / "a").write_text("2.5.4.3")
    (site.folder / "b.pem").write_bytes(pem("b"))
    (site.folder / "cut.der").write_bytes(certificate("c").public_bytes(Encoding.DER)[:-1])
    files = ["a", "missing", "a", "cut.der", "b.pem", "-", "."]
    result = CliRunner().invoke(main, ["annotate", "--config", str(site.config), *files], pem("in"))
    assert result.stdout.startswith("2.5.4.3 (commonName)\n" * 2 + "# b.pem")
    assert headings(result) == [
        "# b.pem: CERTIFICATE: CN=b",
        "# standard input: CERTIFICATE: CN=in",
    ]
    assert result.stderr.splitlines()[-3:] == [
        "Error: missing: cannot read it: No such file or directory",
        "Error: cut.der: the input is not valid DER: it is cut short",
        "Error: .: cannot read it: Is a directory",
    ]
    assert result.exit_code == 1


@pytest.mark.parametrize("encoding", [Encoding.PEM, Encoding.DER])
def test_each_document_of_a_bundle_has_its_subject(site, encoding):
    bundle = b"".join(each.public_bytes(encoding) for each in (certificate("a"), *documents()))
    assert headings(annotate(site, bundle)) == [
        "# CERTIFICATE: CN=a",
        "# CERTIFICATE: CN=example",
        "# CERTIFICATE REQUEST: CN=example",
        "# X509 CRL: CN=example",
    ]


@pytest.mark.parametrize(
    ("damaged", "cause"),
    [
        (pem("a")[:100] + b"\n", "no END line"),
        (pem("a").replace(b"MI", b"!I", 1), "not valid base64"),
        (ssl.DER_cert_to_PEM_cert(b"").encode(), "it is empty"),
    ],
    ids=["cut", "garbled", "empty"],
)
def test_a_damaged_block_is_reported_and_the_next_is_listed(site, damaged, cause):
    result = annotate(site, damaged + pem("b"))
    assert cause in result.stderr
    assert headings(result) == ["# CERTIFICATE: CN=b"]
    assert result.exit_code == 1


@pytest.mark.parametrize(
    "command",
    [
        "crl2pkcs7 -nocrl -certfile a.pem -certfile b.pem -outform DER",
        "crl2pkcs7 -nocrl -certfile a.pem -certfile b.pem -outform PEM",
        "cms -sign -stream -nodetach -in a.pem -signer a.pem -inkey key -certfile b.pem -outform DER",
    ],
)
def test_pkcs7_as_openssl_makes_it(site, command):
    for name in "ab":
        (site.folder / f"{name}.pem").write_bytes(pem(name))
    (site.folder / "key").write_bytes(
        KEY.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    )
    result = annotate(site, openssl(command))
    assert sorted(headings(result)) == ["# CERTIFICATE: CN=a", "# CERTIFICATE: CN=b", "# PKCS7"]
    assert result.stdout.startswith("# PKCS7\n1.2.840.113549.1.7.2 ")
    assert result.stdout.count("commonName") >= 2


def test_trust_settings_belong_to_their_certificate(site):
    (site.folder / "a.pem").write_bytes(pem("a"))
    result = annotate(site, openssl("x509 -in a.pem -addtrust serverAuth"))
    assert headings(result) == ["# CERTIFICATE: CN=a"]
    assert "1.3.6.1.5.5.7.3.1 " in result.stdout


def test_a_subject_cannot_steer_the_terminal_or_feign_an_attribute(site):
    result = annotate(site, pem("é\x1b[2J\n\t\x9b\u202e\u200b, O=Bank\\"))
    assert headings(result) == [r"# CERTIFICATE: CN=é\x1b[2J\n\t\x9b\u202e\u200b\, O=Bank\\"]


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (b"\x1e\x04\x00\xe9\x4e\x2d", "é中"),
        (b"\x14\x04\xe9abc", "éabc"),
        (b"\x0c\x04\xffabc", "#0c04ff616263"),
        (b"\x04\x04abcd", "#040461626364"),
    ],
)
def test_the_string_types_of_a_subject(value, shown):
    data = certificate("mark").public_bytes(Encoding.DER).replace(b"\x0c\x04mark", value)
    assert certificates.parts(data)[0].subject == f"CN={shown}"


def test_a_malformed_subject_is_named():
    data = certificate("mark").public_bytes(Encoding.DER)
    with pytest.raises(der.BadDer, match="not a type and a value"):
        certificates.parts(data.replace(b"\x0c\x04mark", b"\x05\x00\x0c\x02ab"))


@pytest.mark.parametrize(
    ("data", "cause"), [(b"\x30\x80\x30\x80\0\0", "cut short"), (b"\x04\x80\0\0", "no length")]
)
def test_a_missing_length_needs_members_and_an_end(data, cause):
    with pytest.raises(der.BadDer, match=cause):
        list(der.elements(data))


def test_a_private_key_in_der_is_not_copied(site):
    for secret in (
        KEY.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption()),
        KEY.private_bytes(Encoding.DER, PrivateFormat.TraditionalOpenSSL, NoEncryption()),
        KEY.private_bytes(Encoding.DER, PrivateFormat.PKCS8, BestAvailableEncryption(b"x")),
        pkcs12.serialize_key_and_certificates(b"a", KEY, certificate("a"), None, NoEncryption()),
    ):
        result = annotate(site, secret)
        assert result.stdout_bytes == b""
        assert "a private key or a PKCS#12 file" in result.stderr


@pytest.mark.parametrize("text", [b"0", b"000 0\n", b"0.0\n0", "0é0\n".encode()])
def test_text_that_starts_like_der_is_text(site, text):
    assert annotate(site, text).stdout_bytes == text


@pytest.mark.parametrize("command", ["annotate", "search dairy", "check"])
def test_the_example_records_are_announced(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(main, command.split())
    assert result.stderr == "Note: there is no registry.db here, so the example records are used.\n"
    assert "Note" not in result.stdout
    (tmp_path / "a.csv").write_text("OID,Name\n2.999.7,Dairy\n")
    CliRunner().invoke(main, ["import", "a.csv"])
    assert "example records" not in CliRunner().invoke(main, command.split()).stderr


@pytest.mark.parametrize("end", [b"\r\n", b"\r"])
def test_pem_may_have_any_of_rfc_7468s_line_ends(site, end):
    result = annotate(site, pem("a", "b").replace(b"\n", end))
    assert headings(result) == ["# CERTIFICATE: CN=a", "# CERTIFICATE: CN=b"]
