"""The service and the certbot hook in etc/. Neither systemd nor certbot is run: we play them."""

import os
import re
import shlex
import socket
import ssl
import stat
from datetime import datetime

import trustme

from tests.interop.examples import adapted
from tests.support.clients import PATIENCE, wait_until
from tests.support.processes import BIN, run
from tests.support.sites import listeners, write_certificate


def test_the_services_command_reports_as_its_type_and_watchdog_require(processes):
    site = processes.site()
    changes = {
        "/opt/identifier-gateway/bin": BIN,
        "/etc/identifier-gateway/gateway.toml": site.config,
    }
    text = adapted("etc/systemd/identifier-gateway.service", changes)
    unit = dict(re.findall(r"^(\w+)=(.*)", text, re.M))
    assert unit["Type"] == "notify"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := str(processes.folder / "n"))
        systemd.settimeout(PATIENCE)
        asked = {"NOTIFY_SOCKET": address, "WATCHDOG_USEC": f"{unit['WatchdogSec']}000000"}
        service = processes.start(*shlex.split(unit["ExecStart"]), env=os.environ | asked)
        assert systemd.recv(100) == b"READY=1"
        service.terminate()
        assert [systemd.recv(100), systemd.recv(100)] == [b"WATCHDOG=1", b"STOPPING=1"]


def test_the_deploy_hook_renews_a_running_gateways_certificate(processes):
    folder = processes.folder
    (lineage := folder / "live/id.example.org").mkdir(parents=True)
    changes = {"/etc/identifier-gateway": folder, "-g gateway": f"-g {os.getgid()}"}
    hook = adapted("etc/certbot-hook.sh", changes)

    def renew():
        ca, context = trustme.CA(), ssl.create_default_context()
        ca.configure_trust(context)
        certificate = ca.issue_cert("127.0.0.1")
        certificate.cert_chain_pems[0].write_to_path(lineage / "fullchain.pem")
        certificate.private_key_pem.write_to_path(lineage / "privkey.pem")
        (lineage / "privkey.pem").chmod(0o600)
        run("sh", "-c", hook, env=os.environ | {"RENEWED_LINEAGE": str(lineage)}, check=True)
        return context

    first, copies = renew(), folder / "tls/id.example.org"
    assert stat.S_IMODE((copies / "privkey.pem").stat().st_mode) == 0o640
    settings = (
        f'tls.certificate = {{ chain = "{copies}/fullchain.pem", key = "{copies}/privkey.pem" }}'
    )
    gateway = processes.gateway(None, settings, listener=listeners(http={"tls": True}))
    assert gateway.get("/", tls=first).status == 200
    second = renew()
    wait_until(lambda: "Reloaded the certificates" in gateway.log)
    assert gateway.get("/", tls=second).status == 200


def test_a_reload_is_checked_but_not_blocked_by_an_expired_certificate(processes):
    expired = trustme.CA().issue_cert("a.example", not_after=datetime(2020, 1, 1))
    site = processes.site(None, write_certificate(processes.folder, expired))
    changes = {
        "/opt/identifier-gateway/bin": BIN,
        "/etc/identifier-gateway/gateway.toml": site.config,
    }
    unit = adapted("etc/systemd/identifier-gateway.service", changes)
    check = shlex.split(re.search(r"^ExecReload=(.*)", unit, re.M)[1])
    assert "Note: tls.certificate" in run(*check, check=True).stderr
    site.configure("wrokers = 2")
    assert run(*check).returncode == 1
