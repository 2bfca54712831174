"""`make bench`: the gateway and its baselines, in turn on one core."""

import argparse
import os
import re
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from urllib.parse import quote

from benchmarks import setting
from benchmarks.load import ON_SERVER_CORE, Generators, Sample
from benchmarks.setting import ARC, LAUNCHER, QUIET, WIDE, WIDE_ARC, server_of
from tests.support.clients import wait_until
from tests.support.engines import postgres_server
from tests.support.processes import GatewayProcess, Processes, status_of
from tests.support.sites import SIGNED
from tests.support.xri import TRUSTED

BARE, WEB = "bare protocol", "bare twisted.web"
HITS, MISSES = "uwhoisd, cache hits", "uwhoisd, misses"
LOOP, HAPROXY = "C loop", "HAProxy as a TCP relay"
NEW, RESUMED = "nginx, new TLS connections", "nginx, resumed TLS connections"
SMALLER = "OID-IP, random over a tenth as many"
BASELINES = {
    "OID-IP, 1,000 popular": [BARE, LOOP],
    "OID-IP, 1,000 popular, signed": [BARE],
    "OID-IP, random over all records": [BARE],
    "WHOIS cache hit": [BARE, HITS],
    "WHOIS relay, uncached": [MISSES, HAPROXY],
    "WHOIS relay, uncached, by host name": [MISSES],
    "OID-IP over HTTPS, new connections": [NEW],
    "OID-IP over HTTPS, resumed connections": [RESUMED],
    "XRI proxy from cache": [WEB],
    "XRI proxy from cache, trusted": [WEB],
    "IIIDAP lookup": [WEB],
    "OID-IP over HTTP": [WEB],
}
_ROOT = '["xri://="]\nauthority.id = "urn:example:root"\n["xri://=example*home*base"]\n'
_NODE = '["iiidap:86.100.1"]\nstatus = "ok"\nnode = {name = "Dairy", address = "Private"}\n'

Works = dict[str, Callable[[], Sample]]


def small_works(processes: Processes, load: Generators) -> Works:
    bare, web = setting.start_baselines(processes)
    backend = setting.start_backend(processes, load.lines_program)
    uwhoisd = setting.start_uwhoisd(processes, backend)
    caching, relay, by_name = (
        setting.start_relay(processes, f"{host}:{backend}", cache)
        for host, cache in (("127.0.0.1", 3600), ("127.0.0.1", 0), ("localhost", 0))
    )
    root = processes.gateway(_ROOT, QUIET + SIGNED)
    records = _NODE + '["xri://="]\nauthority.id = "urn:example:root"\n'
    records += f'authority.uri = "{root.url}/xri-resolve/=/"\n'
    records += f'authority.public-key = "{root.key.public.text}"\n'
    plain, signed = (processes.site(records, text, key_type="rsa") for text in ("", SIGNED))
    for site in (plain, signed):
        setting.import_table(site, 1000)
        site.start(processes, LAUNCHER)
    popular = (f"oid:{ARC}.#", "Item #.", 1000)
    hit, miss = ("hit#.example", "hit#.example", 1000), ("miss#.example", "miss#.example", 10**9)
    http, chain = server_of(plain, "http"), "/xri-proxy/=example*home*base"
    loop = setting.start_c_loop(processes, load.lines_program)
    haproxy = setting.start_haproxy(processes, backend)
    proxy, secure = setting.start_xri_proxy(processes), setting.start_with_tls(processes)
    nginx = partial(load.tls, setting.start_nginx(processes, ON_SERVER_CORE)[0], "/fixed", "fixed")
    https = partial(load.tls, secure, "/oidip/oid/2.999/text", "Example")
    unseen = ("/xri-proxy/@n#", "https://example.org/*n#")
    return {
        LOOP: partial(load.lines, loop, "query", "query"),
        BARE: partial(load.lines, bare, "query", "bare"),
        "OID-IP, 1,000 popular": partial(load.lines, server_of(plain, "oidip"), *popular),
        "OID-IP, 1,000 popular, signed": partial(load.lines, server_of(signed, "oidip"), *popular),
        HITS: partial(load.lines, uwhoisd, *hit),
        "WHOIS cache hit": partial(load.lines, caching, *hit),
        HAPROXY: partial(load.lines, haproxy, *miss),
        MISSES: partial(load.lines, uwhoisd, *miss),
        "WHOIS relay, uncached": partial(load.lines, relay, *miss),
        "WHOIS relay, uncached, by host name": partial(load.lines, by_name, *miss),
        WEB: partial(load.http, web, "/", "bare"),
        "XRI proxy from cache": partial(load.http, http, chain, "*base"),
        "XRI proxy from cache, trusted": partial(load.http, http, chain, "Signature", TRUSTED),
        "IIIDAP lookup": partial(load.http, http, "/identifier/86.100.1", "Dairy"),
        "OID-IP over HTTP": partial(load.http, http, f"/oidip/oid/{ARC}.7/json", "Item 7."),
        "XRI proxy over HTTPS, uncached": partial(load.http, proxy, *unseen),
        NEW: partial(nginx, "new"),
        "OID-IP over HTTPS, new connections": partial(https, "new"),
        RESUMED: partial(nginx, "resumed"),
        "OID-IP over HTTPS, resumed connections": partial(https, "resumed"),
    }


def start_large(
    processes: Processes, records: int, database: str = "registry.db"
) -> tuple[GatewayProcess, list[str]]:
    site = processes.site(None, f'registry.database = "{database}"')
    seconds, megabytes = setting.import_table(site, records, WIDE)
    started = time.monotonic()
    site.start(processes, LAUNCHER)
    wait_until(lambda: "Item 7." in site.ask(f"oid:{ARC}.7"))
    return site, [
        f"import of {records + WIDE + 3:,} rows: {seconds:.0f} s, {megabytes:.0f} MB",
        f"first answer after the start: {time.monotonic() - started:.2f} s",
    ]


def random_lookups(load: Generators, site: GatewayProcess, among: int) -> Sample:
    """With the registry's file, if there is one, read into the operating system's cache first."""
    for path in site.folder.glob("registry.db"):
        with path.open("rb") as file:
            while file.read(1 << 20):
                pass
    return load.lines(server_of(site, "oidip"), f"oid:{ARC}.#", "Item #.", among)


def kept_share(site: GatewayProcess) -> float:
    counter = 'gateway_cache_lookups_total{cache="answers"'
    return float(site.metric(counter + ',result="hit"') / site.metric(counter))


def latency(ask: Callable[[int], str], expected: str) -> float:
    """The median of 21 different questions, so that none is answered from the cache."""
    times = []
    for number in range(21):
        started = time.monotonic()
        if expected not in ask(number):
            raise SystemExit(f"an answer lacks {expected!r}")
        times.append(time.monotonic() - started)
    return statistics.median(times) * 1000


def cold_note(processes: Processes, load: Generators, folder: Path, records: int) -> str:
    """A new server on a file that the operating system has forgotten, with a relay beside it."""
    backend = setting.start_backend(processes, load.lines_program)
    relay = f'whois.backend = [{{ addresses = "127.0.0.1:{backend}", cache = 0 }}]\n'
    site = processes.site(None, f'{relay}registry.database = "{folder}/registry.db"')
    with (folder / "registry.db").open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    site.start(processes, LAUNCHER)
    query = (server_of(site, "oidip"), f"oid:{ARC}.#", "Item #.", records)
    with ThreadPoolExecutor(1) as pool:
        lookups, times = pool.submit(load.lines, *query), []
        while not lookups.done():
            started = time.monotonic()
            if "domain" not in site.ask("cold.example", "whois"):
                raise SystemExit("the relay gave a wrong answer")
            times.append((time.monotonic() - started) * 1000)
            time.sleep(0.02)
    return (
        f"a cold file: {lookups.result().rate:,.0f} random answers a second; relayed queries"
        f" meanwhile {statistics.mean(times):.0f} ms on average, {max(times):.0f} ms at worst"
    )


def search_notes(site: GatewayProcess, engine: str) -> list[str]:
    def median(text: str, expected: str) -> str:
        def ask(number: int) -> str:
            return str(site.get(f"/api/search?q={quote(text)}&fresh={number}").text)

        return f"{text!r} {latency(ask, expected):.0f} ms"

    searches = {"item": "Item", "numbered the": "Item", "own ite": "Item", "item 777": "Item 777."}
    searches |= {"oid99": "Item", "wide": "Wide", "nubmered": '"numbered"', "wide item": "[]"}
    home = latency(lambda number: site.get(f"/?fresh={number}").text, "records")
    times = ", ".join(median(*search) for search in searches.items())
    return [f"searches, {engine}: {times}; the home page {home:.0f} ms"]


def change_notes(site: GatewayProcess, engine: str) -> list[str]:
    """Commands in this process, so without Python's start, on records at both ends of the tree."""

    def load(number: int) -> str:
        arcs = (f"{ARC}.0.1", f"{ARC}.500", f"{WIDE_ARC}.{WIDE}")
        return str(site.load("".join(f'["oid:{a}"]\nname = "{number}"\n' for a in arcs)).output)

    importing = latency(load, "Wrote change")
    undoing = latency(lambda _: site.run("undo").output, "Wrote change")
    return [f"three records, {engine}: import {importing:.0f} ms, undo {undoing:.0f} ms"]


def ratio(ours: list[Sample], theirs: list[Sample]) -> float:
    """The median over the rounds, since a shared machine's speed drifts from one to the next."""
    return statistics.median(a.capacity / b.capacity for a, b in zip(ours, theirs, strict=True))


def report(samples: dict[str, list[Sample]]) -> None:
    medians = {
        name: Sample(*map(statistics.median, zip(*runs, strict=True)))
        for name, runs in samples.items()
    }
    print("| Work | Answers per CPU second | Answers/s | p99 ms | Ratio |\n|---|--:|--:|--:|---|")
    for name, (capacity, rate, p99) in medians.items():
        ratios = "; ".join(
            f"{ratio(samples[name], samples[base]):.2f} of {base}"
            for base in BASELINES.get(name, ())
            if base in medians
        )
        print(f"| {name} | {capacity:,.0f} | {rate:,.0f} | {p99:.1f} | {ratios} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=1_000_000, help="0 skips the large registry")
    parser.add_argument("--seconds", type=int, default=1)
    parser.add_argument("--runs", type=int, default=21)
    parser.add_argument("--postgres", action="store_true", help="also measure on PostgreSQL")
    parser.add_argument("--only", default="", help="a regular expression for the rows to measure")
    options = parser.parse_args()
    with ExitStack() as stack:
        postgres = stack.enter_context(postgres_server()) if options.postgres else None
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        processes = stack.enter_context(closing(Processes(Path(folder))))
        load = Generators(processes.folder, options.seconds)
        works, notes = small_works(processes, load), []
        if options.records:
            smaller, _ = start_large(processes, options.records // 10)
            large, notes = start_large(processes, options.records)
            randoms = [
                (SMALLER, smaller, options.records // 10),
                ("OID-IP, random over all records", large, options.records),
            ]
            if postgres:
                remote, more = start_large(processes, options.records, postgres.new_database())
                notes.append(f"PostgreSQL, {more[0]}")
                randoms.append(("OID-IP, random over all, PostgreSQL", remote, options.records))
            for name, site, among in randoms:
                works[name] = partial(random_lookups, load, site, among)
        works = {name: work for name, work in works.items() if re.search(options.only, name)}
        samples: dict[str, list[Sample]] = {name: [] for name in works}
        for run in range(options.runs + 1):
            for name, work in works.items():
                sample = work()
                if run:  # the first round fills the caches
                    samples[name].append(sample)
        report(samples)
        if options.records:
            page = latency(lambda n: large.ask(f"oid:{WIDE_ARC}$offset={60_000 + n}"), "next")
            resident = int(status_of(large.process.pid, "VmHWM")[0]) / 1000
            notes += [
                f"random answers that were in the cache: {kept_share(large):.0%} over all records,"
                f" {kept_share(smaller):.0%} over a tenth",
                f"peak resident memory of the server: {resident:.0f} MB",
                f"a page of 1,000 near the end of {WIDE:,} children: {page:.1f} ms",
                *search_notes(large, "SQLite"),
                *(search_notes(remote, "PostgreSQL") if postgres else ()),
                f"registry.db: {(large.folder / 'registry.db').stat().st_size / 1e6:.0f} MB",
                cold_note(processes, load, large.folder, options.records),
                *change_notes(large, "SQLite"),
                *(change_notes(remote, "PostgreSQL") if postgres else ()),
            ]
        print("", *(f"- {note}" for note in notes), sep="\n")


if __name__ == "__main__":
    main()
