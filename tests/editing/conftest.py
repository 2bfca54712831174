from functools import partial

import pytest

from tests.support.clients import wait_until
from tests.support.registries import settings_for
from tests.support.teams import ARC, call, set_up, users


@pytest.fixture
def team(lab, location):
    """A gateway with users and two granted arcs. `team.api` calls its API."""
    gateway = lab.gateway(
        None, settings_for(location) + users() + 'readers.pki.networks = "127.0.0.2"'
    )
    set_up(gateway)
    gateway.api = partial(call, gateway)
    wait_until(lambda: lab.advance(0.5) or gateway.api(None, "GET", f"{ARC}.2").status == 200)
    return gateway
