import datetime
import subprocess

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from tests.support.processes import BIN
from tests.support.sites import STAFF, Site

RECORDS = """
["oid:1.3.6.1.4.1.32473"]
name = "Acme"
ra = "Acme Ltd"
["oid:1.3.6.1.4.1.32473.1"]
name = "gold\\u001b[31m\\npolicy"
["oid:1.3.6.1.4.1.32473.2"]
name = "Secret"
access = "hidden"
readers = "staff"
"""
# Each name in «» is one that annotate adds.
TEXT = """\
.1.3.6.1.2.1.1.5.0«sysName, instance 0» = STRING: r1
iso.3.6.1.2.1.2.2.1.10.3«ifInOctets, instance 3» = Counter32: 4
SNMPv2-MIB::sysObjectID.0 = OID: SNMPv2-SMI::enterprises.32473.9«Acme.9»
.1.3.6.1.2.1.4.20.1.1.2.5.4.3«ipAdEntAddr, instance 2.5.4.3» = IpAddress: 2.5.4.3
   13:d=5  hl=2 l=   3 prim: OBJECT            :2.5.29.15«keyUsage»
Policy: 1.3.6.1.4.1.32473.2«Acme.2»\r
subject=2.5.4.3«commonName»=x, OID.2.5.4.10«organizationName»=y; see 2.5.29.17«subjectAltName».
"urn:oid:1.2.840.113549.1.1.11«sha256WithRSAEncryption»" 1.2.840.113549«rsadsi» oid=2.5.4«attributeType»
Accepted key from 2.5.4.3 port 22; 2.5.4.10:443 2.5.4.3/32 http://2.5.4.3/ me@2.5.4.3 src=2.5.4.3
2.5.4.3 - - [21/Dec/2026] 192.0.2.1 10.1.3.6.1.2.1 1.3.6.1 1.2.3.4 1.0.0.1 2.16.5.5 1.3.6.1.443
version 2.5.4, v1.3.6, nginx/1.3.6 pkg-2.5.4.3 2.5.4.3-1 2.5.4 1.3 0.9 1.2.3.4.5 2.5.4.3a
status installed foo:amd64 2.5.4.3; foo==2.5.4.3 rhost=2.5.4.3 closed by 2.5.4.3 IN A 2.5.4.3
ifSpecific.1 = OID: .0.0«zeroDotZero»
Zürich \udcff no newline at the end"""
POLICY, PRIVATE, REGISTERED = (x509.ObjectIdentifier(f"1.3.6.1.4.1.32473.{n}") for n in (1, 7, 8))


@pytest.fixture
def site(tmp_path):
    site = Site(tmp_path, STAFF + "[registry]")
    site.load(RECORDS)
    return site


def annotate(site, data, *arguments):
    (site.folder / "input").write_bytes(data)
    return site.command("annotate", site.folder / "input", *arguments)


def encoded(text):
    return text.encode(errors="surrogateescape")


def test_text_is_copied_with_names_after_oids_only(site):
    given = "".join(part.rpartition("»")[2] for part in TEXT.split("«"))
    expected = TEXT.replace("«", " (").replace("»", ")")
    assert annotate(site, encoded(given)).stdout_bytes.split(b"\n") == encoded(expected).split(
        b"\n"
    )
    assert annotate(site, encoded(expected)).stdout_bytes == encoded(expected)
    assert annotate(site, "2.5.4.3\n".encode("utf-16")).stdout.endswith("2.5.4.3 (commonName)\n")
    assert "(Secret)" in annotate(site, b"1.3.6.1.4.1.32473.2", "--reader", "staff").stdout
    assert annotate(site, b"1.3.6.1.4.1.32473.1").stdout.endswith("(gold\ufffd[31m policy)")


def test_each_line_is_written_as_it_arrives(site):
    command = [BIN / "gateway", "annotate", "--config", site.config]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as filter_:
        for name in ("First", "Second"):
            site.load(f'["oid:2.999.1.2.3"]\nname = "{name}"', name="more.toml")
            filter_.stdin.write(b"2.999.1.2.3\n")
            assert filter_.stdout.readline() == f"2.999.1.2.3 ({name})\n".encode()


def documents():
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime(2026, 1, 1)
    name = x509.Name.from_rfc4514_string("CN=example")
    extensions = [
        x509.CertificatePolicies([x509.PolicyInformation(POLICY, None)]),
        x509.UnrecognizedExtension(PRIVATE, b"\x06\x01 not DER"),
        x509.SubjectAlternativeName([x509.RegisteredID(REGISTERED)]),
        # Its bytes happen to be the DER of an OID.
        x509.SubjectKeyIdentifier(bytes.fromhex("0603550404")),
    ]
    builders = [
        x509.CertificateBuilder(name, name, key.public_key(), 1, now, now),
        x509.CertificateSigningRequestBuilder(name),
        x509.CertificateRevocationListBuilder(name, now, now),
    ]
    for builder in builders:
        for extension in extensions:
            builder = builder.add_extension(extension, False)
        yield builder.sign(key, hashes.SHA256())


@pytest.mark.parametrize("encoding", [serialization.Encoding.PEM, serialization.Encoding.DER])
def test_a_certificate_a_request_and_a_revocation_list(site, encoding):
    for document in documents():
        lines = annotate(site, document.public_bytes(encoding)).stdout.splitlines()
        rows = {line.split()[0]: " ".join(line.split()[1:]) for line in lines}
        assert rows["2.5.4.3"] == "commonName defined in ITU-T X.520"
        assert rows["1.2.840.10045.4.3.2"].startswith("ecdsa-with-SHA256")
        for oid in (POLICY, PRIVATE, REGISTERED):
            assert rows[oid.dotted_string].endswith(
                "Acme Ltd (inherited from oid:1.3.6.1.4.1.32473)"
            )
        assert "2.5.4.4" not in rows


def test_a_key_is_not_printed_and_damage_is_named(site):
    certificate = next(documents())
    pem, der = map(
        certificate.public_bytes, (serialization.Encoding.PEM, serialization.Encoding.DER)
    )
    both = annotate(site, site.key.pem + pem.replace(b"\n", b"\r\n") + pem)
    assert (
        both.stdout.count("commonName"),
        "BEGIN" in both.stdout,
        "KEY is left out" in both.stderr,
    ) == (2, False, True)
    bag = annotate(site, b"Bag Attributes\n" + site.key.pem + pem)
    assert ("PRIVATE" in bag.stdout, bag.stdout.startswith(f"Bag Attributes\n{pem.decode()}")) == (
        False,
        True,
    )
    dump = annotate(site, b"Policy: 2.23.140.1.2.1\n" + pem).stdout
    assert dump.startswith(
        "Policy: 2.23.140.1.2.1 (domain-validated)\n" + pem.decode() + "# CERTIFICATE"
    )
    for data, cause in (
        (der[:-9], "cut short"),
        (pem[:200], "no END"),
        (pem.replace(b"MI", b"!I", 1), "base64"),
    ):
        result = annotate(site, data)
        assert (result.exit_code, cause in result.stderr) == (1, True)
