"""The steps of the Containerfile. No image is built: the installed gateway stands in for its own."""

import json
import os
import re
import shlex
import tomllib

from tests.interop.examples import adapted
from tests.support import needs
from tests.support.clients import PATIENCE, exchange, request, wait_until
from tests.support.engines import UNPRIVILEGED, open_folder
from tests.support.peers import free_port
from tests.support.processes import is_listening, run

CONFIG = "etc/container.toml"


def steps(instruction):
    text = (needs.ROOT / "Containerfile").read_text().replace("\\\n", "")
    return re.findall(rf"^{instruction} (.*)", text, re.M)


def test_it_copies_all_that_the_package_is_built_from():
    project = tomllib.loads((needs.ROOT / "pyproject.toml").read_text())
    copied = {source for step in steps("COPY") for source in step.split()[:-1]}
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {"pyproject.toml", project["project"]["readme"], *(p.split("/")[0] for p in packages)}
    assert copied == {*needed, CONFIG}
    assert copied == set(re.findall("^!(.*)", (needs.ROOT / ".containerignore").read_text(), re.M))
    extras = re.search(r"pip install .*\[(.*)\]", "\n".join(steps("RUN")))[1].split(",")
    assert set(extras) <= set(project["project"]["optional-dependencies"])


def test_its_user_its_volume_and_its_ports_fit_its_configuration():
    settings = tomllib.loads((needs.ROOT / CONFIG).read_text())
    [volume], [user] = steps("VOLUME"), steps("USER")
    uid, gid = map(int, user.split(":"))
    assert 0 not in (uid, gid)
    assert f"install -d -o {uid} -g {gid} {volume}" in steps("RUN")
    assert os.path.dirname(settings["registry"]["database"]) == volume
    public = [each for each in settings["listener"] if "127.0.0.1" not in each["endpoint"]]
    assert [each["endpoint"].split(":")[1] for each in public] == steps("EXPOSE")[0].split()
    assert "admin" not in [each["protocol"] for each in public]


def test_its_command_and_its_health_check_run_unprivileged(processes):
    tools = needs.peer("installed/bin")
    ports = {default: free_port() for default in ("4343", "8080", "9143")}
    [target] = [step.split()[-1] for step in steps("COPY") if CONFIG in step]
    with open_folder() as volume, open_folder() as etc:
        config = etc / "gateway.toml"
        changes = {f"tcp:{old}:": f"tcp:{new}:" for old, new in ports.items()}
        changes |= {"0.0.0.0": "127.0.0.1", steps("VOLUME")[0]: volume}
        config.write_text(adapted(CONFIG, changes))
        environment = {
            name: value.replace("/opt/identifier-gateway/bin", str(tools))
            .replace(target, str(config))
            .replace("$PATH", os.defpath)
            for name, value in (shlex.split(step)[0].split("=") for step in steps("ENV"))
        }
        inside = {"cwd": volume, "env": environment, **UNPRIVILEGED}
        check = steps("HEALTHCHECK")[0].partition(" CMD ")[2].replace("9143", str(ports["9143"]))

        def health():
            return run(*json.loads(check), **inside).returncode

        def start():
            server = processes.start(*json.loads(steps("CMD")[0]), **inside)
            wait_until(lambda: is_listening(ports["9143"]) or server.poll() is not None)
            assert health() == 0, (processes.folder / "gateway.log").read_text()
            return server

        server = start()
        added = run("gateway", "set", "oid:2.999", "name=Kept", **inside)
        assert added.returncode == 0, added.stderr
        wait_until(lambda: b"Kept" in exchange(ports["4343"], b"oid:2.999\r\n"))
        server.terminate()
        server.wait(PATIENCE)
        assert health() == 1
        server = start()
        assert "Kept" in request(ports["8080"], "/oid/2.999").text
        assert (os.listdir(etc), (volume / "registry.db").exists()) == (["gateway.toml"], True)
        server.terminate()
        server.wait(PATIENCE)
