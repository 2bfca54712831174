"""The OpenAPI description: openapi.json, with the fields that the namespaces' tables have."""

import json
from pathlib import Path
from typing import Any

from gateway.core.namespace import Namespaces
from gateway.records.fields import Field


def describe_api(namespaces: Namespaces) -> bytes:
    description = json.loads(Path(__file__).with_name("openapi.json").read_bytes())
    description["components"]["schemas"]["Fields"]["anyOf"] = [
        {"title": f"Fields of {name}: records", "properties": _properties(namespace.schema.form)}
        for name, namespace in namespaces.items()
        if namespace.stored
    ]
    return json.dumps(description).encode()


def _properties(fields: list[Field]) -> dict[str, Any]:
    """Types are left open, since a write takes one value for a list, and null in a patch."""
    properties: dict[str, Any] = {}
    for field in fields:
        *outer, last = field.name.split(".")
        table = properties
        for part in outer:
            table = table.setdefault(part, {"properties": {}})["properties"]
        hint = f"{field.hint} A list." if field.is_list else field.hint
        table[last] = {"title": field.form_label, "description": hint.strip()}
    return properties
