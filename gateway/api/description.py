"""The OpenAPI description: openapi.json, with this gateway's fields and formats."""

import json
from pathlib import Path
from typing import Any

from gateway.api.calls import Call
from gateway.api.messages import json_response
from gateway.core.values import NEVER
from gateway.records.fields import Field
from gateway.server.responses import Response

_WRITTEN = Path(__file__).with_name("openapi.json").read_bytes()


async def get(call: Call) -> Response:
    description = json.loads(_WRITTEN)
    components = description["components"]
    components["parameters"]["format"]["schema"]["enum"] = list(call.exporters)
    components["schemas"]["Fields"]["anyOf"] = [
        {"title": f"Fields of {name}: records", "properties": _properties(namespace.schema.form)}
        for name, namespace in call.editing.namespaces.items()
        if namespace.stored
    ]
    return json_response(200, description, expires=NEVER)


def _properties(fields: list[Field]) -> dict[str, Any]:
    """Types are left open, since a write takes one value for a list, and null in a patch."""
    properties: dict[str, Any] = {}
    for field in fields:
        *outer, last = field.name.split(".")
        table = properties
        for part in outer:
            table = table.setdefault(part, {"properties": {}})["properties"]
        hint = f"{field.hint} A list." if field.is_list else field.hint
        if field.choices:
            hint += f" Its values are {', '.join(field.choices)}."
        if field.is_required:
            hint += " A new record must have it."
        table[last] = {"title": field.form_label, "description": hint.strip()}
    return properties
