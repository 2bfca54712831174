"""A real IRRd behind the gateway, with the stock clients in front."""

from contextlib import suppress

import pytest
import whoisit

from tests.support import needs
from tests.support.clients import connect, exchange, read_all, wait_until
from tests.support.engines import UNPRIVILEGED, Redis, open_folder, postgres_server
from tests.support.peers import free_port
from tests.support.processes import Processes, is_listening, run
from tests.support.rdap import bootstrap_whoisit, validated

pytestmark = pytest.mark.xdist_group("irrd")  # which is slow to start

CONFIGURATION = """
irrd:
  database_url: {database}
  redis_url: {redis}
  piddir: {folder}
  server:
    http: {{interface: 127.0.0.1, port: {http}, url: "http://127.0.0.1:{http}/", workers: 1}}
    whois: {{interface: 127.0.0.1, port: {whois}, max_connections: 1}}
  auth: {{gnupg_keyring: {folder}/gnupg}}
  email: {{from: irrd@example.org, smtp: "127.0.0.1:1"}}
  rpki: {{roa_source: null}}
  compatibility: {{asdot_queries: false}}
  sources_default: [TEST]
  sources:
    TEST: {{authoritative: false}}
"""
OBJECTS = [
    "route: 192.0.2.0/24\ndescr: Zürich\norigin: AS64500",
    "route: 198.51.100.0/24\norigin: AS64501",
    "route6: 2001:db8::/32\norigin: AS64500",
    "as-set: AS64500:AS-TEST\nmembers: AS64500, AS64501",
    # whoisit refuses to ask about the addresses for documentation.
    "route6: 2a00::/32\norigin: AS64502",
    "inetnum: 1.2.3.0 - 1.2.3.255\nnetname: DOC-NET\ndescr: Zürich\ncountry: CH\n"
    "admin-c: AE1-TEST\ntech-c: AE1-TEST\nstatus: ASSIGNED PA",
    "aut-num: AS64502\nas-name: DOC-AS\nadmin-c: AE1-TEST\ntech-c: AE1-TEST",
    "domain: 3.2.1.in-addr.arpa\nnserver: ns1.a.example\nnserver: ns2.a.example\n"
    "admin-c: AE1-TEST\ntech-c: AE1-TEST\nzone-c: AE1-TEST",
    "person: Ann Example\naddress: 1 Road\naddress: Town\nphone: +41 44 000 00 00\n"
    "e-mail: ann@a.example\nnic-hdl: AE1-TEST",
]


@pytest.fixture(scope="module")
def irrd():
    tools = needs.peer("irrd/bin")
    with postgres_server() as postgres, open_folder() as folder:
        processes, port = Processes(folder), free_port()
        try:
            settings = {"database": postgres.new_database(), "redis": Redis(processes).url}
            (folder / "irrd.yaml").write_text(
                CONFIGURATION.format(folder=folder, http=free_port(), whois=port, **settings)
            )
            (folder / "objects").write_text(
                "".join(f"{text}\nmnt-by: TEST-MNT\nsource: TEST\n\n" for text in OBJECTS)
            )
            config, options = ("--config", folder / "irrd.yaml"), {"cwd": folder, **UNPRIVILEGED}

            def tool(name, *arguments):
                result = run(tools / name, *config, *arguments, **options)
                assert result.returncode == 0, result.stdout + result.stderr

            def has_data():
                """IRRd's worker can miss the news of a load while it starts, so load until it has."""
                tool("irrd_load_database", "--source", "TEST", "objects")
                with connect(port) as probe, suppress(TimeoutError):
                    probe.settimeout(3)
                    probe.sendall(b"!gAS64500\n")
                    return b"192.0.2.0" in read_all(probe)
                return False

            tool("irrd_database_upgrade")
            processes.start(tools / "irrd", *config, "--foreground", **options)
            wait_until(lambda: is_listening(port), "IRRd", 90)
            wait_until(has_data, "IRRd's data", 120)
            yield port
        finally:
            processes.close()


@pytest.mark.parametrize("cache", [0, 60])
def test_whois_and_bgpq4_print_the_same_through_the_gateway(lab, irrd, cache):
    settings = f'whois.backend = {{addresses = "127.0.0.1:{irrd}", cache = {cache}}}'
    gateway = lab.gateway('["oid:2.999"]\nname = "Example"', settings)
    whois, bgpq4 = needs.program("whois"), needs.program("bgpq4")

    def outputs(port):
        queries = ("192.0.2.1", "2001:db8::1", "AS64500:AS-TEST", "-i origin AS64501", "nothing")
        commands = [(whois, "-h", "127.0.0.1", "-p", port, "--", query) for query in queries]
        commands += [
            (bgpq4, "-h", f"127.0.0.1:{port}", *flags, "AS64500:AS-TEST")
            for flags in ([], ["-6"], ["-j", "-T"])
        ]
        return [run(*command, check=True).stdout for command in commands] + [
            exchange(port, b"AS64500:AS-TEST", half_close=True)
        ]

    direct = outputs(irrd)
    assert ("Zürich" in direct[0], "198.51.100.0/24" in direct[5], b"members" in direct[-1]) == (
        True,
    ) * 3
    assert outputs(gateway.ports["whois"]) == outputs(gateway.ports["whois"]) == direct
    assert (
        "Example" in run(whois, "-h", "127.0.0.1", "-p", gateway.ports["whois"], "oid:2.999").stdout
    )


def test_whoisit_reads_it_as_rdap(lab, irrd):
    gateway = lab.gateway(
        None, f'whois.backend = {{addresses = "127.0.0.1:{irrd}", as_rdap = true}}'
    )
    bootstrap_whoisit(gateway, dns="arpa", asn="64496-64511", ipv4="1.0.0.0/8", ipv6="2a00::/12")
    network = whoisit.ip("1.2.3.7")
    assert (network["name"], str(network["network"])) == ("DOC-NET", "1.2.3.0/24")
    assert network["entities"]["administrative"][0]["handle"] == "AE1-TEST"
    assert whoisit.asn(64502)["name"] == "DOC-AS"
    assert str(whoisit.ip("2a00::1")["network"]) == "2a00::/32"
    assert whoisit.domain("3.2.1.in-addr.arpa")["nameservers"] == [
        "ns1.a.example",
        "ns2.a.example",
    ]
    with pytest.raises(whoisit.errors.ResourceDoesNotExist):
        whoisit.asn(64511)
    for path in (
        "ip/1.2.3.7",
        "autnum/64502",
        "domain/3.2.1.in-addr.arpa",
        "entity/AE1-TEST",
    ):
        validated(gateway.get(f"/rdap/{path}"))
