"""The protocols, one to a folder."""

from typing import Any

from gateway.protocol import Protocol
from gateway.protocols.iiidap.protocol import IiidapProtocol
from gateway.protocols.oidip.protocol import OidipProtocol
from gateway.protocols.registration.protocols import RdapProtocol, WhoisProtocol
from gateway.protocols.xri.protocol import XriProtocol

# Their listeners, namespaces, routes and importers are taken in this order.
PROTOCOLS: list[type[Protocol[Any]]] = [
    WhoisProtocol,
    RdapProtocol,
    OidipProtocol,
    XriProtocol,
    IiidapProtocol,
]
