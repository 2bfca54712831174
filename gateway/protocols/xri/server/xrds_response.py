"""A resolution as the 2008 dialect shows it: XRDs with verdicts, nested where it turned off."""

from collections.abc import Iterator

from lxml import etree
from msgspec import Struct
from msgspec.structs import replace

from gateway.client.http_body import TooLarge
from gateway.core.values import Fault, FollowedRedirect, Outcome, Record, Resolution
from gateway.parsing.xml import Element
from gateway.protocols.xri.formats import xrds
from gateway.protocols.xri.formats.canonical import verify_chain
from gateway.protocols.xri.formats.descriptor import Descriptor, descriptor_of
from gateway.protocols.xri.formats.extensions import XRDS
from gateway.protocols.xri.syntax.equivalence import is_iri_authority
from gateway.protocols.xri.syntax.normal_forms import UriNormal
from gateway.protocols.xri.syntax.uris import any_uri
from gateway.protocols.xri.values import Status

SUCCESS = 100

_FAULT_CODES = {
    Fault.NETWORK: 320,
    Fault.TIMEOUT: 301,
    Fault.BAD_ANSWER: 321,
    Fault.UPSTREAM_ERROR: 220,
    Fault.UNTRUSTED: 230,
    Fault.FORBIDDEN_ADDRESS: 320,
    Fault.BAD_REDIRECT: 250,
    Fault.LOOP: 202,
    Fault.LIMIT: 202,
    Fault.UNAVAILABLE: 300,
}


class Xrd(Struct):
    """One XRD of a response, with the verdicts on its CanonicalID and CanonicalEquivID."""

    descriptor: Descriptor
    cid: str = "absent"
    ceid: str = "off"
    answered: bool = True  # false for one that only reports an error


class Xrds(Struct):
    """An XRDS element: XRDs, and an XRDS for each Ref or Redirect that was followed."""

    attributes: dict[str, str]
    items: list["Xrd | Xrds"]

    def last(self) -> Xrd:
        """The final XRD, however deeply it is nested."""
        item = self.items[-1]
        return item if isinstance(item, Xrd) else item.last()

    def everything(self) -> Iterator[Xrd]:
        for item in self.items:
            yield from [item] if isinstance(item, Xrd) else item.everything()


def status_of(resolution: Resolution) -> tuple[int, str]:
    problem, record = resolution.problem, resolution.record
    if resolution.outcome in (Outcome.FOUND, Outcome.REFERRED):
        return SUCCESS, ""
    if problem is not None:
        if isinstance(problem.code, Status) and problem.code.xrds:
            return problem.code.xrds, problem.message
        code = 202 if isinstance(problem.code, TooLarge) else _FAULT_CODES[problem.fault]
        return code, problem.message
    if len(resolution.chain) < resolution.query.start:
        return 222, "this authority is not hosted here"
    if record is None:
        return 215, f"the community root {resolution.query.steps[0]} is not known here"
    if not descriptor_of(record).authorities and len(record.steps) > resolution.query.start:
        return 221, f"{record.identifier} has no authority service"
    return 222, f"{record.identifier} has no sub-segment {resolution.remaining[0]}"


def error_document(code: int, message: str, asked: str = "") -> Xrds:
    descriptor = Descriptor(UriNormal(asked), status=code, message=message)
    return Xrds({}, [Xrd(descriptor, answered=code == 222)])


def lay_out(resolution: Resolution, reference: str | None) -> Xrds:
    """Each Ref opens a nested XRDS, which holds the XRDs of its target's sub-segments."""
    top = Xrds({"ref": reference} if reference else {}, [])
    # Each open XRDS, and how many steps are left once its own are resolved.
    levels = [(top, 0)]

    def level_for(steps_after: int) -> Xrds:
        while levels[-1][1] > steps_after:
            levels.pop()
        return levels[-1][0]

    stages: list[FollowedRedirect | Resolution] = [*resolution.redirects, resolution]
    for stage in stages:
        previous: Record | None = None
        total = len(stage.query.steps)
        for record, (descriptor, cid) in zip(stage.chain, verify_chain(stage.chain), strict=True):
            depth = len(record.steps)
            level = level_for(total - depth)
            if previous is not None and previous.steps == record.steps:
                level.items.append(Xrds({"redirect": descriptor.source}, [Xrd(descriptor, cid)]))
            elif depth > stage.query.start or depth == total:
                if depth > 1 or total == 1 or is_iri_authority(record.steps) or descriptor.refs:
                    level.items.append(Xrd(descriptor, cid))
            previous = record
        if isinstance(stage, FollowedRedirect):
            left = total - len(stage.chain[-1].steps)
            level = level_for(left)
            level.items += (lay_out(tried, target) for target, tried in stage.abandoned)
            nested = Xrds({"ref": stage.target}, [])
            level.items.append(nested)
            levels.append((nested, left))
    code, message = status_of(resolution)
    if code != SUCCESS:
        _report(resolution, code, message, level_for(max(len(resolution.remaining) - 1, 0)), levels)
    _drop_empty(top)
    return top


def serialise_response(item: Xrds | Xrd) -> bytes:
    root = _write(None, item)
    etree.indent(root, " ")
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n"


def _report(
    resolution: Resolution, code: int, message: str, level: Xrds, levels: list[tuple[Xrds, int]]
) -> None:
    """Put a failure's status into the response.

    Clients read the last top-level XRD and ignore its status, so it must offer no service.
    """
    if resolution.remaining:
        written_steps = resolution.query.written_steps or resolution.query.steps
        position = max(len(written_steps) - len(resolution.remaining), resolution.query.start)
        asked = written_steps[position] if position < len(written_steps) else ""
        level.items += error_document(code, message, asked).items
    else:
        _fail(level, code, message)
    for outer, _ in levels[:-1]:
        _fail(outer, code if code == 202 else 260, f"the Ref failed: {message}")


def _fail(level: Xrds, code: int, message: str) -> None:
    own = [item for item in level.items if isinstance(item, Xrd)]
    if not own:
        level.items += error_document(code, message).items
        return
    own[-1].descriptor = replace(own[-1].descriptor, status=code, message=message, services=())


def _drop_empty(level: Xrds) -> None:
    """Remove the empty nested XRDS that a Ref to a bare community root leaves."""
    for item in level.items:
        if isinstance(item, Xrds):
            _drop_empty(item)
    level.items[:] = [item for item in level.items if isinstance(item, Xrd) or item.items]


def _write(parent: Element | None, item: Xrds | Xrd) -> Element:
    if isinstance(item, Xrd):
        return xrds.write(
            parent, item.descriptor, {"cid": item.cid, "ceid": item.ceid}, item.answered
        )
    attributes = {name: any_uri(value) for name, value in item.attributes.items()}
    if parent is None:
        element = etree.Element(xrds.CONTAINER, attributes, nsmap={None: XRDS})
    else:
        element = etree.SubElement(parent, xrds.CONTAINER, attributes)
    for child in item.items:
        _write(element, child)
    return element
