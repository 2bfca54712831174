"""Descriptors as other servers write them."""

from tests.support.peers import http_answer

XRID = "xri://$res*schema/XRIDescriptor*($v%2F2.0)"
TRUSTED = "application/xrid-t-saml+xml"
AS_XRDS = "?_xrd_r=application/xrds+xml"
AUTHORITY = "xri://$res*auth*($v*2.0)"


def descriptor(resolved, *content, by="urn:example:root"):
    own = f"<Resolved>\n {resolved}\n</Resolved><AuthorityID> {by} </AuthorityID>"
    return f"<XRIDescriptor>{own}{''.join(content)}</XRIDescriptor>"


def authority(*uris):
    return f"<Authority>{''.join(f'<URI> {uri} </URI>' for uri in uris)}</Authority>"


def service(uri):
    return f"<Service><URI>{uri}</URI></Service>"


def external(xri):
    return f"<Synonyms><External> {xri} </External></Synonyms>"


def xrids(*descriptors, status=200, namespace=XRID, **headers):
    body = f'<XRIDescriptors xmlns="{namespace}">{"".join(descriptors)}</XRIDescriptors>'
    return http_answer(body, status, Content_Type="application/xrid+xml", **headers)


def xrd(query, *content, code=100):
    own = f'<Query>{query}</Query><ServerStatus code="{code}"/>'
    return f'<XRD xmlns="xri://$xrd*($v*2.0)">{own}{"".join(content)}</XRD>'


def xrds(*descriptors, **headers):
    body = f'<XRDS xmlns="xri://$xrds">{"".join(descriptors)}</XRDS>'
    return http_answer(body, Content_Type="application/xrds+xml", **headers)


def delegation(name, *uris, dialect="xrid"):
    return f'["xri://{name}"]\nauthority = {{ uri = {list(uris)}, dialect = "{dialect}" }}\n'


def statuses(reply):
    return [element.get("code") for element in reply.xml.iter("{*}Status")]
