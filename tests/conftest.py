import contextlib
import os
import pathlib
import tempfile

import pytest

from harness.network import Network
from harness.pair import Pair, pair_topology
from harness.programs import ROOT, Hub, prefer

os.environ["UBSAN_OPTIONS"] = "halt_on_error=1:print_stacktrace=1"
os.environ["LSAN_OPTIONS"] = f"suppressions={ROOT}/tests/leaks.supp:print_suppressions=0"


@pytest.fixture
def folder():
    """Short enough for a socket's path, and open to a hub that is not root."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        os.chmod(name, 0o777)
        yield pathlib.Path(name)


@pytest.fixture
def net():
    network = Network()
    yield network
    network.close()


@pytest.fixture
def start_hub(folder, monkeypatch):
    """Starts a hub from the text of a topology file, or from a list of arguments."""
    hubs = []
    monkeypatch.setenv("STATE_DIRECTORY", str(folder))

    def start(setup, name=None, **options):
        path = folder / f"{options.setdefault('label', name or 'hub')}.conf"
        if isinstance(setup, str):
            path.write_text(setup)
            setup = ["-c", str(path), *(["--hub", name] if name else [])]
        hubs.append(Hub(folder, setup, **options))
        hubs[-1].wait_until_ready()
        return hubs[-1]

    yield start
    with contextlib.ExitStack() as stack:
        # A hub that was started again shares its log with the one before.
        for path in {hub.log_path for hub in hubs}:
            stack.callback(lambda path=path: print(path.read_text()))
        for hub in reversed(hubs):
            stack.callback(hub.kill)
            stack.callback(hub.stop)


@pytest.fixture
def start_pair(net, start_hub):
    def start_preferred(text, name):
        hub = start_hub(text, name=name)
        prefer(hub.process)
        return hub

    net.vcans("il0", "il1", mtu=16)
    return lambda *ports, **options: Pair(start_preferred, pair_topology(*ports, **options))
