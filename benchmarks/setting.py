"""The servers and the data that the benchmarks measure."""

import os
import subprocess
import sys
import time
from pathlib import Path

import trustme

from benchmarks.load import ON_LOAD_CORE, ON_SERVER_CORE, Server
from tests.support import needs
from tests.support.clients import wait_until
from tests.support.peers import free_port
from tests.support.processes import BIN, GatewayProcess, Processes, is_listening
from tests.support.sites import listeners, write_certificate
from tests.support.xri import XRID, delegation

LAUNCHER = [*ON_SERVER_CORE, BIN / "twistd", "-n", "--pidfile="]
QUIET = "log.queries = false\n"
ARC = "1.3.6.1.4.1.32473.1"
WIDE_ARC = "1.3.6.1.4.1.32473.2"
WIDE = 62_000

_UWHOISD = """
[uwhoisd]
iface=127.0.0.1
port={port}
suffix=invalid
conservative=
[overrides]
example=127.0.0.1:{backend}
[cache]
type=lfu
max_size=2000
max_age=3600
[loggers]
keys=root
[handlers]
keys=
[formatters]
keys=
[logger_root]
level=ERROR
handlers=
"""
_HAPROXY = """
global
    nbthread 1
listen relay
    mode tcp
    timeout connect 5s
    timeout client 30s
    timeout server 30s
    bind 127.0.0.1:{port}
    server backend 127.0.0.1:{backend}
"""
# An XRI authority that knows every name, and a fixed answer.
_NGINX = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
    access_log off; client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path fastcgi; scgi_temp_path scgi; uwsgi_temp_path uwsgi;
    geo $dollar {{ default "$"; }}
    server {{
        listen 127.0.0.1:{port} ssl; ssl_certificate tls.crt; ssl_certificate_key tls.key;
        ssl_protocols TLSv1.2 TLSv1.3; ssl_ecdh_curve X25519;
        default_type application/xrid+xml;
        location = /fixed {{ return 200 '{fixed}'; }}
        location ~ ^/(.+)$ {{
            return 200 '<XRIDescriptors xmlns="{namespace}"><XRIDescriptor><Resolved>$1</Resolved>
                <AuthorityID>urn:example:root</AuthorityID>
                <Service><URI>https://example.org/$1</URI></Service>
                </XRIDescriptor></XRIDescriptors>';
        }}
    }}
}}
"""


def import_table(site: GatewayProcess, rows: int, wide: int = 0) -> tuple[float, float]:
    """Import a spreadsheet of OIDs. Return the seconds and the peak megabytes that it took."""
    path = site.folder / "table.csv"
    with path.open("w") as table:
        table.write("OID,Name,Description,Owner,E-Mail,Created\n")
        table.write(f"1.3.6.1.4.1.32473,Example,,,,\n{ARC},Many,,,,\n{WIDE_ARC},Wide,,,,\n")
        for arc, count in ((ARC, rows), (WIDE_ARC, wide)):
            for n in range(count):
                table.write(f"{arc}.{n},Item {n}.,The item numbered {n},Owner {n % 997},")
                table.write(f"oid{n % 997}@example.org,20{n % 25:02}-03-14\n")
    started = time.monotonic()
    command = [BIN / "gateway", "import", "--config", site.config, path]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as importing:
        _, status, usage = os.wait4(importing.pid, 0)
    if status:
        raise SystemExit("the import failed")
    return time.monotonic() - started, usage.ru_maxrss / 1000


def server_of(site: GatewayProcess, protocol: str) -> Server:
    return Server(site.ports[protocol], site.process.pid)


def start_listening(processes: Processes, port: int, *command: object) -> Server:
    process = processes.start(*command, cwd=needs.ROOT)
    wait_until(lambda: is_listening(port), str(command))
    return Server(port, process.pid)


def start_baselines(processes: Processes) -> tuple[Server, Server]:
    lines, http = free_port(), free_port()
    module = (sys.executable, "-m", "benchmarks.baselines")
    web = start_listening(processes, http, *ON_SERVER_CORE, *module, lines, http)
    return web._replace(port=lines), web


def start_c_loop(processes: Processes, program: Path) -> Server:
    port = free_port()
    return start_listening(processes, port, *ON_SERVER_CORE, program, "loop", port)


def start_backend(processes: Processes, program: Path) -> int:
    port = free_port()
    return start_listening(processes, port, *ON_LOAD_CORE, program, "serve", port).port


def start_uwhoisd(processes: Processes, backend: int) -> Server:
    port, path = free_port(), processes.folder / "uwhoisd.ini"
    path.write_text(_UWHOISD.format(port=port, backend=backend))
    return start_listening(
        processes, port, *ON_SERVER_CORE, needs.peer("uwhoisd/bin/uwhoisd"), path
    )


def start_haproxy(processes: Processes, backend: int) -> Server:
    port, path = free_port(), processes.folder / "haproxy.cfg"
    path.write_text(_HAPROXY.format(port=port, backend=backend))
    return start_listening(processes, port, *ON_SERVER_CORE, needs.program("haproxy"), "-f", path)


def start_nginx(processes: Processes, core: tuple[str, ...]) -> tuple[Server, Path]:
    """Return it with the file of the authority that has issued its certificate."""
    port, ca = free_port(), trustme.CA()
    folder = processes.folder / f"nginx{port}"
    write_certificate(folder, ca.issue_cert("127.0.0.1"))
    ca.cert_pem.write_to_path(folder / "ca.pem")
    namespace, fixed = XRID.replace("$", "${dollar}"), "fixed".ljust(400, ".")
    (folder / "nginx.conf").write_text(_NGINX.format(port=port, namespace=namespace, fixed=fixed))
    nginx = (needs.program("nginx"), "-p", folder, "-e", "stderr", "-c", "nginx.conf")
    return start_listening(processes, port, *core, *nginx), folder / "ca.pem"


def start_xri_proxy(processes: Processes) -> Server:
    """With `@` delegated to nginx over HTTPS."""
    authority, ca_file = start_nginx(processes, ON_LOAD_CORE)
    records = delegation("@", f"https://127.0.0.1:{authority.port}/")
    site = processes.site(records, f'upstream.ca_file = "{ca_file}"')
    return server_of(site.start(processes, LAUNCHER), "http")


def start_relay(processes: Processes, address: str, cache: int) -> Server:
    """A gateway with one backend, as most sites have."""
    site = processes.site(None, f'whois.backend = [{{ addresses = "{address}", cache = {cache} }}]')
    return server_of(site.start(processes, LAUNCHER), "whois")


def start_with_tls(processes: Processes) -> Server:
    """Its certificate is of the same kind as nginx's."""
    settings = write_certificate(processes.folder / "tls", trustme.CA().issue_cert("localhost"))
    records = '["oid:2.999"]\nname = "Example"'
    site = processes.site(records, settings, listener=listeners(http={"tls": True}))
    return server_of(site.start(processes, LAUNCHER), "http")
