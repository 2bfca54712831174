"""Enveloped XML signatures, through xmlsec."""

from functools import lru_cache

import xmlsec
from xmlsec import constants

from gateway.parsing.xml import Element
from gateway.signing.keys import BadSignature, PublicKey, SigningKey

DS = "http://www.w3.org/2000/09/xmldsig#"

_CANONICAL = (constants.TransformExclC14N, constants.TransformExclC14NWithComments)
_INCLUSIVE = (constants.TransformInclC14N, constants.TransformInclC14NWithComments)
_XML = "{http://www.w3.org/XML/1998/namespace}"
_SIGNATURES = (
    constants.TransformRsaSha256,
    constants.TransformRsaSha384,
    constants.TransformRsaSha512,
    constants.TransformEcdsaSha256,
    constants.TransformEcdsaSha384,
    constants.TransformEcdsaSha512,
)
_DIGESTS = (constants.TransformSha256, constants.TransformSha384, constants.TransformSha512)

# An element's id: (attribute name, its namespace or None, its value).
ElementId = tuple[str, str | None, str]


def sign(
    signed: Element, parent: Element, index: int, key: SigningKey, by_id: ElementId | None = None
) -> None:
    """Sign an element (without an id, its whole document) with a Signature put into `parent`."""
    method = constants.TransformRsaSha256 if key.public.is_rsa else constants.TransformEcdsaSha256
    signature = xmlsec.template.create(signed, constants.TransformExclC14N, method, ns="ds")
    parent.insert(index, signature)
    reference = xmlsec.template.add_reference(
        signature, constants.TransformSha256, uri=f"#{by_id[2]}" if by_id else ""
    )
    xmlsec.template.add_transform(reference, constants.TransformEnveloped)
    xmlsec.template.add_transform(reference, constants.TransformExclC14N)
    _context(key.pem, signed, by_id).sign(signature)


def verify(
    signed: Element,
    signature: Element,
    key: PublicKey,
    by_id: ElementId | None = None,
    allow_sha1: bool = False,
) -> None:
    """Check that the signature is this key's and covers exactly that element or document."""
    references = list(signature.iter(f"{{{DS}}}Reference"))
    if len(references) != 1:
        raise BadSignature("the signature must have exactly one Reference")
    if references[0].get("URI", "") != (f"#{by_id[2]}" if by_id else ""):
        raise BadSignature("the signature refers to something else")
    try:
        context = _context(key.pem, signed, by_id)
        # Listing the transforms rules out XPath and XSLT, which could leave content unsigned.
        for transform in (*_CANONICAL, *_INCLUSIVE, *_SIGNATURES):
            context.enable_signature_transform(transform)
        for transform in (*_CANONICAL, *_INCLUSIVE, *_DIGESTS, constants.TransformEnveloped):
            context.enable_reference_transform(transform)
        if allow_sha1:
            context.enable_signature_transform(constants.TransformRsaSha1)
            context.enable_reference_transform(constants.TransformSha1)
        context.verify(signature)
    except xmlsec.Error:
        raise BadSignature("the signature does not match, or uses a refused algorithm") from None


def inherit_xml_attributes(signed: Element) -> None:
    """Prepare an element for life outside its document.

    Inclusive canonicalisation covers the ancestors' xml:lang and its kin, and exclusive does not.
    """
    exclusive = {transform.href for transform in _CANONICAL}
    for signature in signed.iter(f"{{{DS}}}Signature"):
        used = {each.get("Algorithm") for each in signature.iter(f"{{{DS}}}Transform")}
        # SignedInfo inherits from the Signature, which is itself outside what is signed.
        for heir in (signature, signed) if used.isdisjoint(exclusive) else (signature,):
            for ancestor in heir.iterancestors():
                for name, value in ancestor.items():
                    if name.startswith(_XML) and heir.get(name) is None:
                        heir.set(name, value)


def _context(pem: bytes, signed: Element, by_id: ElementId | None) -> xmlsec.SignatureContext:
    context = xmlsec.SignatureContext()
    context.key = _load(pem)
    if by_id:
        context.register_id(signed, by_id[0], by_id[1])
    return context


@lru_cache(maxsize=64)
def _load(pem: bytes) -> xmlsec.Key:
    return xmlsec.Key.from_memory(pem, constants.KeyDataFormatPem)
