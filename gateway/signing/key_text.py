"""Public keys as records hold them. Few records have one, and cryptography is slow to import."""


def key_text(text: str) -> str:
    """Return a public key as base64 of its DER, however it is written. Raises BadKey."""
    from gateway.signing.keys import read_public_key

    return read_public_key(text).text
