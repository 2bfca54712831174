"""A real IRRd behind the gateway, with the stock clients in front."""

from contextlib import suppress

import pytest

from tests.support import needs
from tests.support.clients import connect, exchange, read_all, wait_until
from tests.support.engines import UNPRIVILEGED, Redis, open_folder
from tests.support.peers import free_port
from tests.support.processes import Processes, is_listening, run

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
]


@pytest.fixture(scope="module")
def irrd(postgres):
    tools = needs.peer("irrd/bin")
    with open_folder() as folder:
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
