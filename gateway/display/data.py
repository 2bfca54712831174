"""A resolution as plain data, for the command and the API alike."""

from collections.abc import Sequence
from typing import Any

from gateway.core.namespace import Namespace, Namespaces
from gateway.core.values import AmbiguousName, Hop, Listing, Resolution
from gateway.display.blocks import Block


def resolution_data(
    asked: str, resolution: Resolution, namespace: Namespace, languages: Sequence[str] = ()
) -> dict[str, Any]:
    chain, problem, presenter = resolution.chain, resolution.problem, namespace.presenter
    return {
        "query": asked,
        "result": resolution.outcome.value,
        "identifier": chain[-1].identifier if chain else None,
        "remaining": resolution.remaining,
        "message": problem.message if problem else None,
        "redirects": [followed.target for followed in resolution.redirects],
        "chain": [record.identifier for record in chain],
        "sections": list(map(_grouped, presenter.display(chain, languages) if chain else [])),
        "inherited": _grouped(presenter.inherited(chain, languages) if chain else []) or None,
        "instance": presenter.instance(chain, resolution.query.steps) if chain else None,
        "hops": list(map(_hop_data, resolution.hops)),
    }


def listing_data(asked: str, listing: Listing, namespaces: Namespaces) -> dict[str, Any]:
    records = [
        {"identifier": record.identifier, "sections": list(map(_grouped, blocks))}
        for record in listing.records
        for blocks in [namespaces.split(record.identifier)[0].presenter.display([record])]
    ]
    return {
        "query": asked,
        "result": "found" if records else "not found",
        "message": None,
        "records": records,
        "more": listing.more,
        "notices": listing.notices,
    }


def failure_data(asked: str, result: str, message: str) -> dict[str, Any]:
    """Describe a query that has no resolution."""
    return {"query": asked, "result": result, "message": message}


def ambiguity_data(asked: str, error: AmbiguousName, namespaces: Namespaces) -> dict[str, Any]:
    candidates = [
        {"id": each.identifier, "name": namespaces.split(each.identifier)[0].presenter.title(each)}
        for each in error.candidates
    ]
    return {**failure_data(asked, "ambiguous", str(error)), "candidates": candidates}


def _hop_data(hop: Hop) -> dict[str, Any]:
    return {
        "address": hop.address,
        "ms": round(hop.seconds * 1000, 1),
        "cached": hop.cached,
        "verified": hop.verified,
        "message": hop.problem.message if hop.problem else None,
    }


def _grouped(block: Block) -> dict[str, list[str]]:
    grouped: dict[str, list[str]] = {}
    for name, value in block:
        grouped.setdefault(name, []).append(value)
    return grouped
