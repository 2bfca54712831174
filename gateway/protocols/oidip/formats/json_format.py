"""The JSON format (section 3.1.2) and its signature (3.3.2)."""

import base64
import json
from functools import lru_cache
from typing import Any

import msgspec
import rfc8785
from joserfc import jwk, jws
from joserfc.errors import JoseError

from gateway.protocols.oidip.document import BadDocument, Document, Section, foreign_document
from gateway.signing.keys import BadSignature, PublicKey, SigningKey

SCHEMA = "urn:ietf:id:draft-viathinksoft-oidip-05"

# The standard fields that the schema lets be arrays.
_ARRAYS = frozenset(
    {"asn1-notation", "iri-notation", "identifier", "standardized-id", "unicode-label"}
    | {"long-arc", "attribute", "subordinate"}
)
_ALGORITHMS = {True: ("RS256", "RS384", "RS512", "PS256", "PS384", "PS512"), False: ("ES256",)}
_REGISTRY = jws.JWSRegistry(algorithms=[*_ALGORITHMS[True], *_ALGORITHMS[False]])
# joserfc's bound is meant for tokens; an answer can list a thousand subordinates.
_REGISTRY.max_payload_length = 1 << 30


def write(document: Document, key: SigningKey | None) -> bytes:
    sections = {f"{section.name}Section": _members(section) for section in document.sections}
    tree: dict[str, Any] = {"$schema": SCHEMA, "oidip": sections}
    if document.comments:
        tree["comments"] = list(document.comments)
    if key is not None:
        is_rsa = key.public.is_rsa
        tree["signature"] = jws.serialize_compact(
            {"alg": _ALGORITHMS[is_rsa][0]},
            rfc8785.dumps(tree),
            _jose_key(key.pem, is_rsa),
            registry=_REGISTRY,
        )
    # Indented, because the stock whois client breaks long lines.
    return msgspec.json.format(msgspec.json.encode(tree), indent=2) + b"\n"


def read(data: bytes) -> Document:
    tree = _load(data)
    sections, comments = tree.get("oidip"), tree.get("comments")
    if not isinstance(sections, dict):
        raise BadDocument("it has no oidip member")
    return foreign_document(
        (
            (name.removesuffix("Section"), {field: _texts(v) for field, v in members.items()})
            for name, members in sections.items()
            if isinstance(members, dict)
        ),
        _texts(comments),
    )


def verify(data: bytes, key: PublicKey) -> None:
    """Check the signature, taking padding and either base64 alphabet, as OIDplus needs."""
    tree = _load(data)
    token = tree.pop("signature", None)
    if not isinstance(token, str):
        raise BadSignature("it is not signed")
    try:
        header, payload, signature = token.split(".")
        protected = json.loads(_unbase64(header))
        if protected["alg"] not in _ALGORITHMS[key.is_rsa] or "crit" in protected:
            raise BadSignature("the signature's algorithm does not fit the key")
        canonical = rfc8785.dumps(tree)
        if _unbase64(payload) != canonical:
            raise BadSignature("the signature is of other content")
        good = _REGISTRY.get_alg(protected["alg"]).verify(
            f"{header}.{payload}".encode(), _unbase64(signature), _jose_key(key.pem, key.is_rsa)
        )
    except BadSignature:
        raise
    except (ValueError, KeyError, TypeError, RecursionError, JoseError):
        raise BadSignature("the signature is malformed") from None
    if not good:
        raise BadSignature("the signature does not match")


def _members(section: Section) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for field, values in section.fields.items():
        if len(values) > 1 and (field in _ARRAYS or not section.is_standard(field)):
            members[field] = list(values)
            continue
        members[field] = values[0]
        if len(values) > 1:
            members[f"{field}-list"] = list(values)
    if section.name == "query" and members.get("distance", "").isdecimal():
        members["distance"] = int(members["distance"])
    return members


def _load(data: bytes) -> dict[str, Any]:
    try:
        return msgspec.json.decode(data.removeprefix(b"\xef\xbb\xbf"), type=dict[str, Any])
    except (ValueError, RecursionError) as error:
        raise BadDocument(f"it is not a JSON object: {error}") from None


def _texts(value: Any) -> list[str]:
    items = value if isinstance(value, list) else [value]
    return [str(item) for item in items if isinstance(item, str | int | float)]


def _unbase64(text: str) -> bytes:
    return base64.b64decode(text.rstrip("=").encode() + b"==", altchars=b"-_")


@lru_cache(maxsize=64)
def _jose_key(pem: bytes, is_rsa: bool) -> Any:
    return (jwk.RSAKey if is_rsa else jwk.ECKey).import_key(pem)
