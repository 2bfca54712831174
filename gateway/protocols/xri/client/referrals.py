"""Where a descriptor sends a resolution next. No I/O."""

from collections.abc import Callable, Sequence

from msgspec.structs import replace

from gateway.core.upstream.messages import Delegation, Redirect
from gateway.core.values import Fault, InvalidIdentifier, Query, Record, ResolutionError
from gateway.parsing.hosts import is_http_url
from gateway.protocols.xri.formats.descriptor import (
    Descriptor,
    Link,
    Service,
    descriptor_of,
    in_priority_order,
)
from gateway.protocols.xri.selection import build_uri, path_of, select
from gateway.protocols.xri.syntax.equivalence import is_iri_authority
from gateway.protocols.xri.syntax.normal_forms import UriNormal, UriParts, from_uri, split_uri
from gateway.protocols.xri.syntax.parser import is_absolute, parse
from gateway.protocols.xri.values import Authority, Options, Parameters, Status, options_of

QueryFor = Callable[[UriNormal], Query]

_ADDRESSES = 32


def referral(
    chain: Sequence[Record], query: Query, query_for: QueryFor
) -> Delegation | Redirect | None:
    options = options_of(query)
    if not chain:
        return _opening(query, options)
    record = chain[-1]
    descriptor = descriptor_of(record)
    finished = len(record.steps) == len(query.steps)
    if query.start and len(record.steps) <= query.start:
        return None  # an authority answers for its own next step, or nobody does
    if options.self_described:
        return None if record.raw else replace(_delegate(record, options), refetch=True)
    pointer: Descriptor | Service | None = descriptor
    if not (descriptor.redirects or descriptor.refs):
        usable = [service for service in descriptor.services if service.leads_somewhere]
        # If no usable one fits, an unusable Ref or Redirect is worth its error.
        services = _fitting(usable, finished, options) or _fitting(
            descriptor.services, finished, options
        )
        pointer = services[0] if services and not services[0].uris else None
    if pointer is not None and pointer.redirects:
        return _refetch(record, pointer.redirects, options)
    if pointer is not None and pointer.refs:
        return _refer(record, pointer.refs, query, query_for)
    # If the authority is this gateway, the registry has already had the last word.
    if finished or all(service.is_ours for service in descriptor.authorities):
        return None
    return _delegate(record, options)


def authorities_of(descriptor: Descriptor, trusted: bool, https: bool) -> list[Authority]:
    """The usable addresses, in the order in which to try them."""
    found = [
        Authority(link.value, service.dialect, service.provider_id or "", service.key or "")
        for service in in_priority_order(descriptor.authorities, shuffle=True)
        for link in in_priority_order(service.uris, shuffle=True)
        if service.dialect is not None and _is_usable(link.value, https)
        if not trusted or (link.trusted and service.key and service.provider_id)
    ]
    return found[:_ADDRESSES]


def synonyms_of(descriptor: Descriptor) -> list[tuple[str, str]]:
    """(kind, value): one kind must not pass for another, or an EquivID could become canonical."""
    named = [
        *(("local", link.value) for link in descriptor.local_ids),
        *(("equiv", link.value) for link in descriptor.equiv_ids),
        ("canonical", descriptor.canonical_id),
        ("canonical equiv", descriptor.canonical_equiv_id),
    ]
    return [(kind, value) for kind, value in named if value]


def _fitting(services: Sequence[Service], finished: bool, options: Options) -> list[Service]:
    if not finished:
        return in_priority_order(service for service in services if service.is_authority)
    return select(services, options.wanted) if options.wanted else []


def _opening(query: Query, options: Options) -> Delegation | None:
    if options.server:
        named = Authority(options.server, "xrid", key=options.key or "")
        return Delegation(
            (named.uri,),
            True,
            Parameters((named,), options.trusted, is_named=True),
            shared=False,
            start=options.server_depth,
            tokens=query.tokens,
        )
    if query.start or not is_iri_authority(query.steps):
        return None
    if options.trusted:
        raise ResolutionError(Fault.UNTRUSTED, "an IRI authority has no trusted resolution")
    host = Authority(f"{'https' if options.https else 'http'}://{query.steps[0]}/", "xrid")
    return Delegation((host.uri,), False, Parameters((host,), https=options.https))


def _delegate(record: Record, options: Options) -> Delegation:
    found = authorities_of(descriptor_of(record), options.trusted, options.https)
    if not found and options.trusted:
        raise ResolutionError(Fault.UNTRUSTED, f"{record.identifier} offers no trusted resolution")
    if not found:
        kind, code = ("HTTPS ", 231) if options.https else ("", 221)
        message = f"{record.identifier} has no {kind}authority that we can ask"
        raise ResolutionError(Fault.BAD_ANSWER, message, Status(code))
    if all(authority.dialect == options.avoid for authority in found):
        raise ResolutionError(Fault.BAD_ANSWER, "the next authority speaks the other dialect")
    parameters = Parameters(tuple(sorted(found)), options.trusted, options.https)
    return Delegation(
        tuple(dict.fromkeys(a.uri for a in found)),
        record.raw is None,
        parameters,
        untrusted=record.untrusted_addresses,
    )


def _refetch(record: Record, links: Sequence[Link], options: Options) -> Delegation:
    if options.trusted:
        raise ResolutionError(
            Fault.UNTRUSTED, f"{record.identifier} is described elsewhere, unsigned"
        )
    built = [build_uri(link, options.uri) for link in in_priority_order(links, shuffle=True)]
    urls = [url for url in built if url and _is_usable(url, options.https)][:_ADDRESSES]
    if not urls:
        code = 252 if any(url and is_http_url(url) for url in built) else 251
        message = f"{record.identifier} has no usable Redirect"
        raise ResolutionError(Fault.BAD_REDIRECT, message, Status(code))
    places = tuple(Authority(url, "xrds") for url in sorted(urls))
    parameters = Parameters(
        places, https=options.https, synonyms=tuple(synonyms_of(descriptor_of(record)))
    )
    untrusted = frozenset(
        build_uri(link, options.uri) or ""
        for link in links
        if link.value in record.untrusted_addresses
    )
    return Delegation(
        tuple(urls), record.raw is None, parameters, refetch=True, untrusted=untrusted
    )


def _refer(record: Record, links: Sequence[Link], query: Query, query_for: QueryFor) -> Redirect:
    options = options_of(query)
    if not options.follow_refs:
        message = f"the Ref of {record.identifier} was not followed"
        raise ResolutionError(Fault.BAD_REDIRECT, message, Status(262))
    unresolved = "".join((query.written_steps or query.steps)[len(record.steps) :])
    targets, reason = [], ""
    for link in in_priority_order(links, shuffle=True)[:_ADDRESSES]:
        try:
            target = query_for(_continued(link.value, unresolved, options.uri))
        except InvalidIdentifier as error:
            reason = str(error)
            continue
        xri = options_of(target).xri
        wanted = options.wanted and replace(options.wanted, path=path_of(xri))
        carried = replace(options, xri=xri, uri=options_of(target).uri, wanted=wanted)
        target = replace(target, readers=query.readers, options=carried)
        targets.append(
            (link.value, replace(target, languages=query.languages, tokens=query.tokens))
        )
    if not targets:
        message = f"{record.identifier} redirects to an unusable XRI: {reason}"
        raise ResolutionError(Fault.BAD_REDIRECT, message, Status(261))
    return Redirect(tuple(targets))


def _continued(target_text: str, unresolved: str, original: UriParts) -> UriNormal:
    """Append what is still unresolved to a target (section 2.2.7)."""
    if not is_absolute(target_text):
        raise InvalidIdentifier("it is not absolute")
    parsed = parse(from_uri(UriNormal(target_text)))
    if unresolved and (parsed.local_part or parsed.root is None):
        raise InvalidIdentifier(f"{unresolved} cannot follow a path or a host name")
    target = split_uri(UriNormal(target_text))
    ending = f"{target.path}{original.path}{original.query or target.query}{original.fragment}"
    return UriNormal(f"xri://{target.authority}{unresolved}{ending}")


def _is_usable(url: str, https: bool) -> bool:
    return is_http_url(url) and (not https or url.lower().startswith("https:"))
