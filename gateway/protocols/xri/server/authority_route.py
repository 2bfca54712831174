"""The authority server: /xri-resolve/<authority>/<sub-segments>, and IRI authorities at /."""

from collections.abc import Sequence

from msgspec.structs import replace

from gateway.core.upstream.budget import Budget
from gateway.core.values import InvalidIdentifier, Outcome, Query, Reach
from gateway.parsing.headers import bare_type
from gateway.protocols.xri.formats.descriptor import TRUSTED_TYPE, XRDS_TYPE, XRID_TYPE
from gateway.protocols.xri.hosting.descriptors import AUTHORITY_ROUTE
from gateway.protocols.xri.server.proxy_request import Output, decode_path
from gateway.protocols.xri.server.responder import XriResponder, named_types
from gateway.protocols.xri.server.xrds_response import error_document, lay_out, serialise_response
from gateway.protocols.xri.syntax.equivalence import is_iri_authority
from gateway.protocols.xri.syntax.normal_forms import UriNormal, from_uri
from gateway.protocols.xri.syntax.parser import cut
from gateway.protocols.xri.values import options_of, with_options
from gateway.server.http.messages import HttpRequest, Route
from gateway.server.responses import Response

_TYPES = (XRID_TYPE, TRUSTED_TYPE, XRDS_TYPE)


class AuthorityRoute(Route):
    """The authority server, which describes the names that are hosted here."""

    name = "xri"
    cross_origin = True
    vary: Sequence[str] = ("Accept",)

    def __init__(self, responder: XriResponder, lookahead: bool) -> None:
        self._responder = responder
        self._reach = Reach.LOOKAHEAD if lookahead else Reach.LOCAL

    def claims(self, request: HttpRequest) -> bool:
        if request.path == "/":
            return request.method == "OPTIONS" or bool(named_types(request.accept, _TYPES))
        return request.path.startswith(AUTHORITY_ROUTE)

    async def respond(self, request: HttpRequest, budget: Budget) -> Response:
        types = named_types(request.accept, _TYPES)
        try:
            if request.path == "/":
                query = await self._host_query(request)
                types = [value for value in types if bare_type(value) != TRUSTED_TYPE] or types
                if bare_type(types[0]) == TRUSTED_TYPE:
                    return self.refusal(request, 406, "an IRI authority has no trusted resolution")
            else:
                query = self._path_query(request)
        except InvalidIdentifier as error:
            return self.refusal(request, 400, f"not a valid XRI: {error}")
        if not types or bare_type(types[0]) != XRDS_TYPE:
            # An XRD loses its selection rules as an XRID, so the client asks for that itself.
            query = with_options(query, avoid="xrds")
            return await self._responder.xrid_chain(query, types, budget)
        output = Output.of(types[0])
        query = with_options(query, https=output.flag("https"))
        resolution = await self._responder.resolver.walk(query, budget)
        document = lay_out(resolution, None)
        if output.flag("saml"):
            document = error_document(201, "SAML is offered in the 2005 dialect only")
        return self._responder.finish(resolution, 200, XRDS_TYPE, serialise_response(document))

    def _path_query(self, request: HttpRequest) -> Query:
        authority, rest = cut(request.path[len(AUTHORITY_ROUTE) :], "/")
        hosted, asked = decode_path(authority), decode_path(rest[1:])
        if asked and not from_uri(asked).startswith(("*", "!")):
            raise InvalidIdentifier("each sub-segment starts with * or !")
        namespace = self._responder.namespace
        start = namespace.parse(f"//{from_uri(hosted)}")
        query = namespace.query_for(UriNormal(f"xri://{hosted}{asked}"))
        if options_of(query).xri.local_part or (asked and is_iri_authority(start)):
            raise InvalidIdentifier("only sub-segments follow an XRI authority here")
        return replace(query, reach=self._reach, readers=request.readers, start=len(start))

    async def _host_query(self, request: HttpRequest) -> Query:
        """The record of the Host, with its port or else without."""
        host = request.host.encode("latin-1").decode(errors="replace")
        query = self._responder.namespace.query_for(UriNormal(f"xri://{host}"))
        if not is_iri_authority(query.steps) or options_of(query).xri.local_part:
            raise InvalidIdentifier("Host is not a host name")
        query = replace(query, reach=Reach.LOCAL, readers=request.readers, start=1)
        name, _, port = query.steps[0].rpartition(":")
        if name and port.isdigit():
            if (await self._responder.resolver.walk(query)).outcome is Outcome.NOT_FOUND:
                return replace(query, steps=(name,))
        return query
