"""A registry with users, and an API client that holds every answer to the API's description."""

import hashlib
import json
import re
from urllib.parse import quote

import jsonschema

from tests.support import needs
from tests.support.clients import request

ARC = "oid:1.3.6.1.4.1.32473"
TOKENS = {name: hashlib.md5(name.encode()).hexdigest() for name in ("root", "ann", "ben", "eve")}
DESCRIPTION = json.loads((needs.ROOT / "gateway/api/openapi.json").read_text())


def users(*without):
    rights = {
        "root": "admin = true",
        "ann": 'groups = "pki"',
        "ben": 'groups = "net"',
        "eve": "groups = []",
    }
    hashes = {name: hashlib.sha256(token.encode()).hexdigest() for name, token in TOKENS.items()}
    return "".join(
        f'users.{name} = {{ tokens = "sha256:{hashes[name]}", {rights[name]} }}\n'
        for name in TOKENS
        if name not in without
    )


def set_up(site):
    """The pki team has .1, and the net team .2."""
    site.run("set", ARC, "name=Example Ltd", "ra=Example Ltd")
    for number, group in enumerate(("pki", "net"), 1):
        assert site.run("add", ARC, f"name={group}").stdout == f"{ARC}.{number}\n"
        site.run("grant", f"{ARC}.{number}", group)


def call(gateway, user, method, identifier, part="", body=None, **headers):
    path = f"/api/records/{quote(identifier, safe=':')}{part}"
    if user:
        headers["Authorization"] = f"Bearer {TOKENS.get(user, user)}"
    data = body if isinstance(body, bytes | None) else json.dumps(body)
    reply = request(gateway.ports["http"], path, method, data, **headers)
    template = "/api/records/{identifier}" + re.sub("(?<=/editors/).*", "{group}", part)
    if reply.status not in (304, 405):
        check_described(template, method, reply)
    return reply


def check_described(template, method, reply):
    responses = DESCRIPTION["paths"][template][method.lower()]["responses"]
    described = responses["default" if reply.status in (413, 429) else str(reply.status)]
    if "$ref" in described:
        described = DESCRIPTION["components"]["responses"][described["$ref"].rpartition("/")[2]]
    schema = described["content"][reply.headers["Content-Type"]]["schema"]
    jsonschema.validate(reply.json, {**schema, "components": DESCRIPTION["components"]})
    assert [name for name in described.get("headers", ()) if name not in reply.headers] == []
