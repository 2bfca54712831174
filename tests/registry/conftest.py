import pytest

from tests.support.clients import wait_until
from tests.support.registries import ENGINES, new_location, settings_for
from tests.support.sites import Site


@pytest.fixture(params=ENGINES)
def location(request):
    return new_location(request, request.param)


@pytest.fixture
def site(tmp_path, location):
    """A registry without a server."""
    return Site(tmp_path / "site", settings_for(location))


@pytest.fixture
def gateway(lab, location):
    gateway = lab.gateway(None, settings_for(location))
    wait_until(lambda: gateway.admin("/readyz").status == 200)
    return gateway
