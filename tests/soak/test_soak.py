"""Two hubs under one random fault after another. scripts/soak runs this."""
import collections
import contextlib
import os
import random
import time

from harness.can import STUFF_ERROR
from harness.network import ip
from harness.pair import PATIENT, dual_node, pair_topology
from harness.programs import memory_kib
from soak.books import Books

SECONDS, SEED = int(os.environ["SOAK_SECONDS"]), int(os.environ["SOAK_SEED"])
IDS = {"x": 0x100, "y": 0x200, "d": 0x300, "rough": 0x400}
PORTS = ['{ interface = "x"; }', '{ interface = "y"; }',
         '{ name = "d"; interface = { a = "da"; b = "db"; }; dual = true; }',
         '{ interface = "rough"; guardian = { max_load = 5; burst = 20; };'
         '  containment = { max_quiet_ms = 400; }; }']
AT_SOURCE = {"disabled", "babbling", "masquerading", "untimely", "invalid", "socket_overflow",
             "controller_overflow"}
# The allocator keeps or returns a topology's worth of pages as it sees fit.
MEMORY_SLACK_KIB = 2048


class Soak:
    """Hub a is never restarted, so that a leak has the whole run to show in it."""

    def __init__(self, net, pair, books):
        self.net, self.pair, self.books = net, pair, books
        self.random = random.Random(SEED)
        self.ports = PORTS

    def any_hub(self):
        return self.pair.hubs[self.random.choice("ab")]

    def linger(self):
        time.sleep(self.random.uniform(0.05, 0.6))

    def kill(self):
        self.pair.hubs["b"].kill()
        self.linger()
        self.pair.start("b")

    def restart(self):
        self.pair.hubs["b"].stop()
        self.pair.start("b")

    def freeze(self):
        hub = self.any_hub()
        hub.freeze()
        self.linger()
        hub.thaw()

    def hand_over(self):
        assert self.any_hub().client("handover").returncode == 0

    def cut(self, *links):
        ip(*(f"link set {link} down" for link in links))
        self.linger()
        ip(*(f"link set {link} up" for link in links))

    def cut_an_interlink(self):
        self.cut(self.random.choice(["il0", "il1"]))

    def cut_both_interlinks(self):
        self.cut("il0", "il1")

    def cut_a_dual_link(self):
        self.cut(self.random.choice(["da", "db"]))

    def cut_a_segment(self):
        self.cut("rough")

    def reload_limits(self):
        limit = f"containment = {{ bft = {self.random.randint(100, 127)}; }};"
        self.pair.text = pair_topology(*self.ports, top=PATIENT + limit)
        for name in self.random.sample("ab", 2):
            assert "error" not in self.pair.hubs[name].reload(self.pair.text)
            self.books.wait_for_more()

    def reload_ports(self):
        self.ports = ['{ interface = "spare"; }', *PORTS] if self.ports == PORTS else PORTS
        self.reload_limits()

    def flip_bits(self):
        self.books.nodes["rough"].send(*[STUFF_ERROR] * self.random.randint(5, 200))

    def babble(self):
        for _ in range(self.random.randint(10, 200)):
            self.books.send("rough")

    def isolate(self):
        assert self.any_hub().client("isolate", "rough").returncode == 0
        self.linger()
        assert self.any_hub().client("release", "rough").returncode == 0

    def replug(self):
        """The node waits for the hubs, which cannot count what is sent before they listen."""
        with self.books.lock:
            self.books.silent = {"rough"}
        ip("link delete rough")
        self.linger()
        ip(f"link add name rough group {self.net.GROUP} type vcan")
        with self.books.lock:
            self.books.read("rough")
            self.books.nodes["rough"] = self.net.node("rough")
        ip("link set rough up")
        for hub in self.pair.hubs.values():
            hub.wait_port("rough", lambda port: port["state"] != "absent")
        self.books.silent = set()

    FAULTS = [kill, restart, freeze, hand_over, cut_an_interlink, cut_both_interlinks,
              cut_a_dual_link, cut_a_segment, reload_limits, reload_ports, flip_bits, babble,
              isolate, replug]

    def counts(self):
        """By hub's process, port and cause."""
        return collections.Counter({
            (hub.process.pid, port["name"], cause): count for hub in self.pair.hubs.values()
            for port in hub.status()["ports"] for cause, count in port["dropped"].items()})

    def recover(self):
        self.books.wait_for_more()
        self.pair.wait_until_whole()
        self.books.wait_for_more()

    def play(self, fault):
        """Returns how many frames went missing."""
        before = self.counts()
        fault(self)
        self.recover()
        counted = self.counts() - before
        missing, stray = self.books.take_balance()
        assert not stray, f"{fault.__name__} doubled or reordered frames"
        for (source, receiver), frames in missing.items():
            assert "rough" in (source, receiver), f"{fault.__name__} cost {missing}"
            assert frames <= sum(count for (_, port, cause), count in counted.items()
                                 if port == (source if cause in AT_SOURCE else receiver)), \
                f"{fault.__name__} cost {missing}, and the hubs counted {counted}"
        return missing.total()


def footprint(pid):
    return memory_kib(pid, "VmRSS"), memory_kib(pid, "VmData"), len(os.listdir(f"/proc/{pid}/fd"))


def test_every_frame_is_delivered_or_counted_and_nothing_leaks(net, start_pair, capsys):
    nodes = dict(zip(["x", "y", "rough"], net.nodes("x", "y", "rough")), d=dual_node(net))
    net.vcans("spare")
    pair = start_pair(*PORTS)
    played, lost, footprints = collections.Counter(), collections.Counter(), []

    with contextlib.closing(Books(nodes, IDS)) as books:
        soak = Soak(net, pair, books)
        end = time.monotonic() + SECONDS
        while time.monotonic() < end:
            for fault in soak.random.sample(Soak.FAULTS, len(Soak.FAULTS)):
                played[fault.__name__] += 1
                lost[fault.__name__] += soak.play(fault)
            if soak.ports != PORTS:
                soak.play(Soak.reload_ports)
            footprints.append(footprint(pair.hubs["a"].process.pid))

    with capsys.disabled():
        print(f"seed {SEED}: {played.total()} faults, {books.sent.total()} frames sent, "
              f"{books.delivered} delivered; missing and counted: {dict(+lost)}")
        print("hub a after each round (KiB resident, KiB of data, descriptors):", *footprints)
    resident, data, descriptors = zip(*footprints)
    half = (len(footprints) + 1) // 2
    assert max(resident) <= max(resident[:half]) + MEMORY_SLACK_KIB
    assert max(data) <= max(data[:half]) + MEMORY_SLACK_KIB
    assert descriptors[-1] == descriptors[0]
