import pytest

from gateway.linting.spelling import is_mended


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("TLS sever policy", "TLS server policy"),
        ("tls-server-policy", "TLS Server Policy."),
        ("buildSytem", "buildSystem"),
        ("TSL policy", "TLS policy"),
        ("Polici", "Policy"),
        ("BUILD SISTEMS", "BUILD SYSTEMS"),
        ("Authentification", "Authentication"),
        ("Time stampng", "Timestamping"),
        ("Zurich", "Zürich"),
        ("Research & development", "Research and development"),
        ("SHA256", "SHA-256"),
    ],
)
def test_a_mended_name_passes(old, new):
    assert is_mended(old, new)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("TLS server policy", "TLS client policy"),
        ("v1", "v2"),
        ("Policy 2024", "Policy 2042"),
        ("Policy 1.10", "Policy 11.0"),
        ("Class A", "Class B"),
        ("Policy", "Policy A"),
        ("Policy", "Test policy"),
        ("Level vii", "Level viii"),
        ("ECDSA key", "EdDSA key"),
        ("http", "https"),
        ("symmetric", "asymmetric"),
        ("encryption", "decryption"),
        ("Intranet", "Internet"),
        ("employer", "employee"),
        ("Gambia", "Zambia"),
        ("Test", "Text"),
        ("C", "C++"),
        ("client to server", "server to client"),
        ("电子签名证书", "电子加名证书"),
    ],
)
def test_another_name_does_not(old, new):
    assert not is_mended(old, new)
