"""Reads and writes the via of a request made for a client, and the report that answers it.

A via is the requests spent and then the digests, with dots between: `2.0a1b2c3d4e.5f6a7b8c9d`.
HTTP carries it in the Via header (RFC 9110) and the report in Proxy-Status (RFC 9209).
"""

import re

from gateway.core.upstream.budget import Usage, Via
from gateway.core.values import Fault

_PRODUCT = "identifier-gateway"
_LONGEST_PATH = 128
_COUNT = re.compile(r"[0-9]{1,4}")
_VIA_ENTRY = re.compile(rf"{_PRODUCT}\.([\w.]*)", re.IGNORECASE | re.ASCII)
_STATUS_ENTRY = re.compile(rf"{_PRODUCT};\s*requests=([0-9]+)(?:;\s*fault=([a-z-]+))?")
_FAULTS = {fault.value.replace(" ", "-"): fault for fault in Fault}
_FAULT_NAMES = {fault: name for name, fault in _FAULTS.items()}


def write_via(via: Via) -> str:
    return ".".join((str(via.spent), *via.path))


def read_via(text: str) -> Via:
    """Any text gives a via, since a damaged one must not win back the network's rights."""
    spent, *path = text.split(".", _LONGEST_PATH)
    return Via(int(spent) if _COUNT.fullmatch(spent) else 0, tuple(path))


def write_via_header(via: Via) -> str:
    return f"1.1 {_PRODUCT}.{write_via(via)}"


def read_via_header(header: str) -> Via | None:
    """Find a gateway's entry. Other proxies say who their client is, or are not trusted."""
    entry = _VIA_ENTRY.search(header)
    return read_via(entry[1]) if entry else None


def fault_name(fault: Fault) -> str:
    return _FAULT_NAMES[fault]


def read_usage(requests: str | None, fault: str | None) -> Usage | None:
    if requests is None or not _COUNT.fullmatch(requests):
        return None
    return Usage(int(requests), _FAULTS.get(fault or ""))


def write_status_header(usage: Usage) -> str:
    fault = f"; fault={fault_name(usage.fault)}" if usage.fault else ""
    return f"{_PRODUCT}; requests={usage.requests}{fault}"


def read_status_header(header: str) -> Usage | None:
    entry = _STATUS_ENTRY.search(header)
    return read_usage(entry[1], entry[2]) if entry else None
