"""RDAP services: their settings and their answers."""

import json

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
