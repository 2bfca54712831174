"""A real nginx with one of the examples in etc/."""

import ssl

import trustme

from tests.interop.examples import adapted
from tests.support import needs
from tests.support.clients import wait_until
from tests.support.processes import is_listening

MAIN = """
daemon off; master_process off; pid nginx.pid; events {}
http {
    access_log off; client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path fastcgi; scgi_temp_path scgi; uwsgi_temp_path uwsgi;
    include site.conf;
}
"""


def start_nginx(processes, example, port, changes):
    """Its certificate is in the processes' folder. Returns a context that trusts it."""
    nginx, folder = needs.program("nginx"), processes.folder
    ca, tls = trustme.CA(), ssl.create_default_context()
    ca.configure_trust(tls)
    certificate = ca.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(folder / "fullchain.pem")
    certificate.private_key_pem.write_to_path(folder / "privkey.pem")
    changes = {**changes, "listen 443": f"listen 127.0.0.1:{port}"}
    (folder / "site.conf").write_text(adapted(example, changes))
    (folder / "nginx.conf").write_text(MAIN)
    process = processes.start(nginx, "-p", folder, "-c", folder / "nginx.conf", "-e", "stderr")
    wait_until(lambda: is_listening(port) or process.poll() is not None, "nginx")
    assert process.poll() is None, (folder / "nginx.log").read_text()
    return tls
