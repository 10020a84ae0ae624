import pytest

from harness.network import Network


@pytest.fixture
def net():
    network = Network()
    yield network
    network.close()
