"""The proxy resolver: /xri-proxy/<XRI>."""

from collections.abc import Callable, Sequence

from msgspec.structs import replace

from gateway.core.text import one_line
from gateway.core.upstream.budget import Budget
from gateway.core.values import InvalidIdentifier, Outcome, Resolution
from gateway.parsing.headers import bare_type, preferences
from gateway.parsing.hosts import ascii_url, is_http_url
from gateway.protocols.xri.formats.canonical import identity, verify_chain
from gateway.protocols.xri.formats.descriptor import (
    TRUSTED_TYPE,
    URI_LIST_TYPE,
    XRD_TYPE,
    XRDS_TYPE,
    XRID_TYPE,
    Service,
    descriptor_of,
)
from gateway.protocols.xri.selection import (
    SelectionInputs,
    build_uri,
    local_access,
    path_of,
    select,
    uris_of,
)
from gateway.protocols.xri.server.proxy_request import Output, read_target
from gateway.protocols.xri.server.responder import XriResponder, http_status, named_types
from gateway.protocols.xri.server.xrds_response import (
    SUCCESS,
    Xrd,
    error_document,
    lay_out,
    serialise_response,
    status_of,
)
from gateway.protocols.xri.syntax.normal_forms import UriNormal, UriParts
from gateway.protocols.xri.syntax.parser import Xri
from gateway.protocols.xri.values import options_of, with_options
from gateway.server.http.messages import TEXT, HttpRequest, Route, http_response
from gateway.server.responses import Response

PREFIX = "/xri-proxy/"

_REDIRECT = ""
_TYPES = (XRID_TYPE, TRUSTED_TYPE, XRDS_TYPE, XRD_TYPE, URI_LIST_TYPE)
# Besides HTTP. Not javascript:, data: or file:, nor one that starts a program that we do not know.
_OTHER_SCHEMES = (
    *("ftp", "geo", "irc", "ircs", "ldap", "ldaps", "mailto", "news"),
    *("sip", "sips", "sms", "tel", "xmpp"),
)
_NO_SERVICE = 241, "no service matches the request"


class ProxyRoute(Route):
    """The proxy resolver, which resolves any XRI from its root."""

    name = "xri"
    cross_origin = True
    vary: Sequence[str] = ("Accept",)

    def __init__(self, responder: XriResponder) -> None:
        self._responder = responder

    def claims(self, request: HttpRequest) -> bool:
        return request.path.startswith(PREFIX)

    async def respond(self, request: HttpRequest, budget: Budget) -> Response:
        text, parameters = read_target(request.path[len(PREFIX) :], request.query)
        types = [parameters["_xrd_r"]] if "_xrd_r" in parameters else []
        types = types or named_types(request.accept, _TYPES)
        output = Output.of(types[0] if types else _REDIRECT)
        if output.type not in (*_TYPES, _REDIRECT):
            return _error(Output.of(XRDS_TYPE), 400, 212, "_xrd_r names an unknown output format")
        try:
            query = replace(self._responder.namespace.query_for(text), readers=request.readers)
        except InvalidIdentifier as error:
            return _error(output, 400, 211, f"not a valid XRI: {error}")
        xri, uri = options_of(query).xri, options_of(query).uri
        if not (types or parameters or xri.path or _prefers_html(request.accept)):
            types, output = [XRID_TYPE], Output.of(XRID_TYPE)
        if refusal := _check_parameters(output, parameters):
            return refusal
        query = with_options(query, https=output.flag("https"))
        if output.type in (XRID_TYPE, TRUSTED_TYPE):
            return await self._responder.xrid_chain(query, types, budget)
        wanted = _wanted(output, parameters, xri)
        query = with_options(query, follow_refs=output.flag("refs", True), wanted=wanted)
        resolution = await self._responder.resolver.walk(query, budget)
        if output.type in (XRDS_TYPE, XRD_TYPE):
            return await self._document(resolution, output, uri, budget)
        return self._uris(resolution, output, uri, request.accept)

    async def _document(
        self, resolution: Resolution, output: Output, uri: UriParts, budget: Budget
    ) -> Response:
        document = lay_out(resolution, uri.text)
        last = document.last()
        verifies = output.flag("cid", True)
        if resolution.outcome is Outcome.FOUND:
            if verifies:
                last.ceid, expires = await self._equivalence(last, resolution, budget)
                resolution = replace(resolution, expires=min(resolution.expires, expires))
            _shape_services(last, output, options_of(resolution.query).wanted, uri)
        if not verifies:
            for xrd in document.everything():
                xrd.cid = "off"
        body = serialise_response(last if output.type == XRD_TYPE else document)
        return self._responder.finish(resolution, 200, output.type, body)

    async def _equivalence(
        self, last: Xrd, resolution: Resolution, budget: Budget
    ) -> tuple[str, float]:
        """The verdict on CanonicalEquivID, whose target must point back; and how long it holds."""
        claimed, own = last.descriptor.canonical_equiv_id, identity(last.descriptor.canonical_id)
        if claimed is None:
            return "absent", resolution.expires
        if last.cid != "verified" or identity(claimed) is None:
            return "failed", resolution.expires
        if identity(claimed) == own:
            return "verified", resolution.expires
        try:
            query = self._responder.namespace.query_for(UriNormal(claimed))
        except InvalidIdentifier:
            return "failed", resolution.expires
        query = replace(query, readers=resolution.query.readers)
        query = with_options(query, https=options_of(resolution.query).https)
        budget.forget_visits()
        target = await self._responder.resolver.walk(query, budget)
        if target.outcome is not Outcome.FOUND:
            return "failed", target.expires
        described, cid = verify_chain(target.chain)[-1]
        back = [described.canonical_equiv_id, *(link.value for link in described.equiv_ids)]
        confirmed = cid == "verified" and identity(described.canonical_id) == identity(claimed)
        return "verified" if confirmed and own in map(identity, back) else "failed", target.expires

    def _uris(self, resolution: Resolution, output: Output, uri: UriParts, accept: str) -> Response:
        finish = self._responder.finish
        code, message = status_of(resolution)
        if code != SUCCESS:
            return finish(resolution, http_status(resolution), TEXT, _error_text(code, message))
        # An XRI redirect can lengthen the path, which selects a service and which X2R appends.
        final, wanted = options_of(resolution.query).uri, options_of(resolution.query).wanted
        assert wanted is not None

        def best(usable: Callable[[str], object]) -> list[str]:
            """The URIs of the best service among those that have a usable one."""
            offers = {}
            for service in descriptor_of(resolution.chain[-1]).services:
                if urls := list(filter(usable, uris_of(service, final if service.is_x2r else uri))):
                    offers[service] = urls
            if output.type == _REDIRECT and wanted.type is None and wanted.media_type is None:
                chosen = local_access(list(offers), wanted.path, preferences(accept))
            else:
                chosen = next(iter(select(offers, wanted)), None)
            return list(map(ascii_url, offers[chosen])) if chosen else []

        uris = best(_may_redirect_to if output.type == _REDIRECT else bool)
        if not uris and (others := best(bool)):
            message = f"a browser is not sent to {others[0][:200]}; ask for {URI_LIST_TYPE}"
            return finish(resolution, 404, TEXT, _error_text(240, message))
        if not uris:
            return finish(resolution, 404, TEXT, _error_text(*_NO_SERVICE))
        if output.type == _REDIRECT:
            return finish(resolution, 302, TEXT, f"{uris[0]}\r\n".encode(), uris[0])
        return finish(resolution, 200, URI_LIST_TYPE, "".join(f"{u}\r\n" for u in uris).encode())


def _may_redirect_to(uri: str) -> bool:
    return is_http_url(ascii_url(uri)) or uri.partition(":")[0].lower() in _OTHER_SCHEMES


def _prefers_html(accept: str) -> bool:
    best = preferences(accept)[:1]
    return any(
        q and bare_type(value) in ("text/html", "application/xhtml+xml") for value, q in best
    )


def _check_parameters(output: Output, parameters: dict[str, str]) -> Response | None:
    if output.flag("saml"):
        return _error(output, 501, 201, "saml=true is not offered; ask for " + TRUSTED_TYPE)
    service_type, media_type = parameters.get("_xrd_t", ""), parameters.get("_xrd_m", "")
    if not service_type.isprintable() or " " in service_type:
        return _error(output, 400, 213, "_xrd_t is not a URI or an XRI")
    if media_type and ("/" not in media_type or not media_type.isprintable()):
        return _error(output, 400, 214, "_xrd_m is not a media type")
    return None


def _wanted(output: Output, parameters: dict[str, str], xri: Xri) -> SelectionInputs | None:
    if output.type in (XRDS_TYPE, XRD_TYPE) and not output.flag("sep"):
        return None
    return SelectionInputs(
        parameters.get("_xrd_t") or None,
        path_of(xri),
        parameters.get("_xrd_m") or None,
        "".join(letter for letter in "tpm" if output.flag(f"nodefault_{letter}")),
    )


def _shape_services(
    last: Xrd, output: Output, wanted: SelectionInputs | None, uri: UriParts
) -> None:
    services = last.descriptor.services
    if wanted is not None:
        # One that has lost its URIs must not hide the others, but may be all that is asked for.
        usable = [service for service in services if service.leads_somewhere]
        selected = tuple(select(usable, wanted) or select(services, wanted))
        services = selected if output.type == XRD_TYPE else services
        if not selected:
            last.descriptor = replace(
                last.descriptor, status=_NO_SERVICE[0], message=_NO_SERVICE[1]
            )
    if output.flag("uric"):
        services = tuple(_with_built_uris(service, uri) for service in services)
    last.descriptor = replace(last.descriptor, services=services)


def _with_built_uris(service: Service, uri: UriParts) -> Service:
    built = ((link, build_uri(link, uri, service.is_x2r)) for link in service.uris)
    links = tuple(replace(link, value=value, append=None) for link, value in built if value)
    return replace(service, uris=links)


def _error(output: Output, status: int, code: int, message: str) -> Response:
    """Return an error in the format that was asked for.

    Clients discard the body of an HTTP error, so an XRDS error travels with 200.
    """
    if output.type not in (XRDS_TYPE, XRD_TYPE):
        return http_response(status, TEXT, _error_text(code, message))
    document = error_document(code, message)
    body = serialise_response(document.last() if output.type == XRD_TYPE else document)
    return http_response(200, output.type, body, result="invalid")


def _error_text(code: int, message: str) -> bytes:
    return f"{code}\r\n{one_line(message)}\r\n".encode()
