"""What each subject delivers of a healthy node's frames while another port goes wrong."""
import contextlib
import json
import select
import statistics
import subprocess
import time
from typing import NamedTuple

from bench.report import Target, cell, table
from bench.subjects import PROGRAMS, SUBJECTS, OneHub
from harness.can import STUFF_ERROR, Frame, at_rate, numbered
from harness.network import Network, ip, shape

PORTS = ["healthy", "faulty", "p2", "p3", "p4", "p5", "p6", "out"]
HEALTHY = numbered(0x700, 300)
HEALTHY_PER_SECOND = 100
BABBLE_PER_SECOND, STORM_PER_SECOND = 1500, 16000
ISOLATIONS = 20
# Longer than any subject keeps a frame.
LINGER_S = 1.2
LEAST_FLOOD_PERCENT = 98


class Outcome(NamedTuple):
    delivered_percent: float
    # Of the rate that was asked for, which a slow machine may not reach.
    flood_percent: float = 100

    def text(self):
        if self.flood_percent >= LEAST_FLOOD_PERCENT:
            return cell(self.delivered_percent)
        return f"{cell(self.delivered_percent)}, under {self.flood_percent:.0f} % of the flood"


def percent_delivered(sender, receiver):
    for frame in at_rate(HEALTHY, HEALTHY_PER_SECOND):
        sender.send(frame)
    deadline = time.monotonic() + LINGER_S
    while not set(receiver.drain()).issuperset(HEALTHY) and time.monotonic() < deadline:
        select.select([receiver.socket], [], [], 0.1)
    return 100 * len(set(receiver.frames).intersection(HEALTHY)) / len(HEALTHY)


def under_flood(kind, per_second, sender, receiver):
    with subprocess.Popen([PROGRAMS / "meter", "flood", kind, str(per_second), "faulty"],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        delivered = percent_delivered(sender, receiver)
        figures = json.loads(process.communicate()[0])
    return Outcome(delivered, 100 * figures["sent"] * 1e9 / figures["elapsed_ns"] / per_second)


def babbler(net, make):
    """The receiver's wire carries 500 frames a second, and the babbler offers three times that."""
    receiver = net.cable("out", "far")
    shape("out", "rate 64kbit burst 64 limit 160")
    with make(PORTS):
        return under_flood("classic", BABBLE_PER_SECOND, net.node("healthy"), receiver)


def error_storm(net, make):
    receiver, = net.nodes("out")
    with make(PORTS):
        return under_flood("errors", STORM_PER_SECOND, net.node("healthy"), receiver)


def stall(net, make):
    receiver, = net.nodes("out")
    ip("link delete faulty")
    net.cable("faulty", "far")
    shape("faulty", "rate 8bit burst 16 limit 160")
    with make(PORTS):
        return Outcome(percent_delivered(net.node("healthy"), receiver))


def replug(net, make):
    """The receiver's own interface is deleted and made again, before the first frame."""
    net.vcans("out")
    with make(PORTS):
        ip("link delete out")
        receiver, = net.nodes("out")
        return Outcome(percent_delivered(net.node("healthy"), receiver))


def play(fault, make):
    with contextlib.closing(Network()) as net:
        net.vcans(*PORTS[:-1], "il0", "il1")
        return fault(net, make)


def time_isolation(events, node, witness):
    """From the deciding error's timestamp until a client that follows events has the event."""
    node.send(STUFF_ERROR, Frame(0x100))
    while b'"disabled"' not in events.readline():
        pass
    told = time.time()
    witness.drain()
    return (told - witness.times[0]) * 1e6


def time_isolations(net):
    """Each port once, since the events of one that flaps are held back."""
    names = [f"p{number}" for number in range(ISOLATIONS)]
    out, *nodes = net.nodes("out", *names)
    settings = "containment = { bft = 0; quiet_ms = 60000; };"
    with OneHub(["out", *names], top=settings) as subject, subject.hub.connect() as client:
        client.sendall(b'{"command": "events", "follow": true}\n')
        events = client.makefile("rb")
        events.readline()
        delays_us = [time_isolation(events, node, net.node(name))
                     for name, node in at_rate(zip(names, nodes), 10)]
        return delays_us, len(out.drain())


def measure(net, options):
    faults = babbler, error_storm, stall, replug
    outcomes = {(fault, make): play(fault, make) for fault in faults for make in SUBJECTS}
    table(["Healthy frames delivered, %", *(make.NAME for make in SUBJECTS)],
          [[fault.__name__.replace("_", " "), *(outcomes[fault, make].text() for make in SUBJECTS)]
           for fault in faults])
    delays_us, crossed = time_isolations(net)
    table(["Isolations", "Median time to the event, us", "Worst", "Later frames that crossed"],
          [[len(delays_us), statistics.median(delays_us), max(delays_us), crossed]])
    return [Target(f"Healthy frames delivered under {STORM_PER_SECOND:,} errors/s, %",
                   outcomes[error_storm, OneHub].delivered_percent, least=100),
            Target("The least of any flood that this machine sent, %",
                   min(outcome.flood_percent for outcome in outcomes.values()),
                   least=LEAST_FLOOD_PERCENT)]
