"""What is measured. Each joins a list of interfaces for a `kind` of frame, until it is closed.
`top` has settings for a lone hub.
"""
import contextlib
import os
import pathlib
import socket
import struct
import subprocess
import tempfile
import time

from harness.pair import PATIENT, Pair, pair_topology
from harness.programs import BUILD, Hub, topology

PROGRAMS = BUILD / "tests" / "bench"
# The meter runs on the first CPU that we may use, and the subject on the last.
CPUS = sorted(os.sched_getaffinity(0))
MOST_PORTS = 64
SETTLING_S = 0.25


class Subject(contextlib.ExitStack):
    def __init__(self):
        super().__init__()
        self.pids = []

    def adopt(self, process):
        self.pids.append(process.pid)
        self.callback(process.wait)
        self.callback(process.kill)
        for thread in self.threads():
            os.sched_setaffinity(int(thread.name), CPUS[-1:])

    def turn(self):
        return contextlib.nullcontext()

    def threads(self):
        return [task for pid in self.pids for task in pathlib.Path(f"/proc/{pid}/task").iterdir()]

    def cpu_ns(self):
        return sum(int((task / "schedstat").read_text().split()[0]) for task in self.threads())

    def wakeups(self):
        return sum(int((task / "schedstat").read_text().split()[2]) for task in self.threads())


class CanGw(Subject):
    """A rule from each interface to each other one, by netlink: 64 ports need 4,032."""
    NAME = "can-gw"
    NEW_ROUTE, DELETE_ROUTE, REQUEST_WITH_ACK = 24, 25, 5
    SOURCE, DESTINATION = 9, 10
    ECHO, FD = 1, 8

    def __init__(self, interfaces, kind="classic", top=""):
        super().__init__()
        self.netlink = self.enter_context(socket.socket(socket.AF_NETLINK, socket.SOCK_RAW))
        self.callback(self.request, self.DELETE_ROUTE, 0, 0, 0)
        indexes = [socket.if_nametoindex(name) for name in interfaces]
        flags = self.ECHO | (self.FD if kind == "fd" else 0)
        for source in indexes:
            # The newest rule runs first, and every subject is to serve the last port last.
            for destination in reversed(indexes):
                if source != destination:
                    self.request(self.NEW_ROUTE, flags, source, destination)

    def request(self, verb, flags, source, destination):
        body = struct.pack("=BBH HHI HHI", socket.AF_CAN, 1, flags,
                           8, self.SOURCE, source, 8, self.DESTINATION, destination)
        self.netlink.send(struct.pack("=IHHII", 16 + len(body), verb, self.REQUEST_WITH_ACK, 0, 0)
                          + body)
        error, = struct.unpack_from("=i", self.netlink.recv(4096), 16)
        if error:
            raise OSError(-error, f"can-gw: {os.strerror(-error)}")


class Bare(Subject):
    NAME = "bare"

    def __init__(self, interfaces, kind="classic", top=""):
        super().__init__()
        process = subprocess.Popen([PROGRAMS / "bare", *interfaces], stdout=subprocess.PIPE)
        self.adopt(process)
        assert process.stdout.readline() == b"ready\n"


class Hubs(Subject):
    def start(self, text, name=None):
        folder = pathlib.Path(self.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        (folder / "hub.conf").write_text(text)
        hub = Hub(folder, ["-c", str(folder / "hub.conf"), *(["--hub", name] if name else [])])
        self.callback(hub.kill)
        hub.wait_until_ready()
        self.adopt(hub.process)
        return hub


class OneHub(Hubs):
    NAME = "one hub"

    def __init__(self, interfaces, kind="classic", top=""):
        super().__init__()
        self.hub = self.start(topology(*interfaces, top=top))


class TwoHubs(Hubs):
    """Every port is shared. The two interlinks, il0 and il1, take the place of ports beyond 62."""
    NAME = "two hubs"

    def __init__(self, interfaces, kind="classic", top=""):
        super().__init__()
        kept = interfaces[:-1][:MOST_PORTS - 3] + interfaces[-1:]
        ports = [f'{{ interface = "{name}"; }}' for name in kept]
        self.pair = Pair(self.start, pair_topology(*ports, top=PATIENT))

    @contextlib.contextmanager
    def turn(self):
        """They are frozen between turns, or their heartbeats would slow the other subjects."""
        for hub in self.pair.hubs.values():
            hub.thaw()
        time.sleep(SETTLING_S)
        self.pair.wait_until_whole()
        yield
        time.sleep(SETTLING_S)
        for hub in self.pair.hubs.values():
            hub.freeze()


SUBJECTS = CanGw, Bare, OneHub, TwoHubs
