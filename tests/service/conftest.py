"""One running service for all tests of a process. Tests that share it make networks of their own."""

import pytest

from tests.service.processes import OUTAGE, Server


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """`gridmend serve` with the embedded server and two workers, ready."""
    with Server(tmp_path_factory.mktemp("service"), workers=2) as server:
        yield server.ready()


@pytest.fixture(scope="session")
def client(service):
    return service.client


@pytest.fixture
def network_id(client):
    """A fresh upload of the bundled IEEE 118-bus network."""
    return client.upload()


@pytest.fixture(scope="session")
def finished_study(client):
    """A corrective study that has ended with plans. Do not change or delete it."""
    return client.study(client.upload(), outages=[OUTAGE], max_actions=3)
