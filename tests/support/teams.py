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
    return call_path(gateway, user, method, path, body, **headers)


def call_path(gateway, user, method, path, body=None, **headers):
    if user:
        headers["Authorization"] = f"Bearer {TOKENS.get(user, user)}"
    data = body if isinstance(body, bytes | None) else json.dumps(body)
    reply = request(gateway.ports["http"], path, method, data, **headers)
    template = re.sub("(?<=/records/)[^/]+", "{identifier}", path.partition("?")[0])
    template = re.sub("(?<=/editors/).*", "{group}", template)
    if reply.status not in (304, 405):
        check_described(re.sub("(?<=/changes/)[^/]+", "{number}", template), method, reply)
    return reply


def pages(gateway, user, path):
    """Follow `next` to the end."""
    while path:
        reply = call_path(gateway, user, "GET", path)
        assert reply.status == 200, reply.text
        yield reply.json
        path = reply.json["next"]


def check_described(template, method, reply):
    responses = DESCRIPTION["paths"][template][method.lower()]["responses"]
    described = responses["default" if reply.status in (413, 429) else str(reply.status)]
    if "$ref" in described:
        described = DESCRIPTION["components"]["responses"][described["$ref"].rpartition("/")[2]]
    media_type = re.sub("^text/.*", "text/*", reply.headers["Content-Type"])
    schema = {**described["content"][media_type]["schema"], "components": DESCRIPTION["components"]}
    jsonschema.validate(reply.text if media_type == "text/*" else reply.json, schema)
    assert [name for name in described.get("headers", ()) if name not in reply.headers] == []
