"""RDAP services: their settings and their answers."""

import json

import whoisit
from rdap.schema import rdap as schema

from tests.support.peers import http_answer

DOMAIN = {
    "objectClassName": "domain",
    "ldhName": "A.EXAMPLE",
    "status": ["active", "client transfer prohibited"],
    "events": [{"eventAction": "expiration", "eventDate": "2030-01-01T01:30:00.5+02:00"}],
    "nameservers": [{"ldhName": "ns.example.\r\nName Server: forged"}],
    "redacted": [{"name": {"type": "Registrant Name"}, "reason": {"description": "Server policy"}}],
    "notices": [{"title": "Terms", "description": ["One.\nDomain Name: forged"]}],
}


def rdap(members, status=200, **headers):
    return http_answer(json.dumps(members), status, **headers)


def registry(*services):
    return json.dumps({"services": [[[entry], [url]] for entry, url in services]})


def named(*peers, more=""):
    return f"[[whois.backend]]\nrdap = {[peer.url for peer in peers]}\n{more}\n"


def bootstrap_whoisit(gateway, **entries):
    """Have whoisit ask the gateway, and nobody else."""
    url = f"{gateway.url}/rdap/"
    data = {kind: json.loads(registry((entry, url))) for kind, entry in entries.items()}
    data["object"] = {"services": [[["a@example.org"], ["TEST"], [url]]]}
    whoisit.clear_bootstrapping()
    whoisit.load_bootstrap_data(json.dumps({"timestamp": 1, **data}), allow_insecure=True)


def validated(reply):
    """The object of an answer, which has passed the schema of PyPI's `rdap`."""
    assert reply.status == 200, reply.text
    models = {
        "domain": schema.Domain,
        "ip network": schema.IPNetwork,
        "autnum": schema.AutNum,
        "entity": schema.Entity,
    }
    models[reply.json["objectClassName"]].model_validate_json(reply.body, strict=True)
    return reply.json
