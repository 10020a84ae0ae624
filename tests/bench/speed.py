"""Delay, rate and CPU from the first port to the last. The subjects take turns in each round."""
import collections
import contextlib
import json
import statistics

from bench.report import Target, percentile, table
from bench.subjects import PROGRAMS, SUBJECTS, Bare, OneHub
from harness.programs import run

PROBES, RATE_MS = 100, 150
TARGET_PORTS = 8
# Over the table's rounds alone, chance moves a ratio as far as its target is away.
TARGET_ROUNDS_FACTOR = 5


def meter(*arguments):
    result = run(PROGRAMS / "meter", *arguments)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


class Readings:
    def __init__(self):
        self.delays_us, self.medians_us, self.rates, self.cpu_us, self.lost = [], [], [], [], 0

    def take(self, subject, kind, ends):
        delays_us = [ns / 1000 for ns in meter("delay", kind, PROBES, *ends)["delays_ns"]]
        self.delays_us += delays_us
        self.medians_us.append(statistics.median(delays_us))
        before_ns = subject.cpu_ns()
        flow = meter("rate", kind, RATE_MS, *ends)
        self.rates.append(flow["received"] * 1e9 / flow["elapsed_ns"])
        self.cpu_us.append((subject.cpu_ns() - before_ns + flow["cpu_ns"]) / flow["sent"] / 1000)
        self.lost += flow["sent"] - flow["received"]

    def row(self):
        return [statistics.median(self.delays_us), percentile(self.delays_us, 99),
                max(self.delays_us), statistics.median(self.rates),
                statistics.median(self.cpu_us), self.lost]


def median_ratio(ours, theirs):
    """Round by round, since an emulated machine changes its pace."""
    return statistics.median(a / b for a, b in zip(ours, theirs))


def interfaces_of(make, ports):
    """Each subject has its own, so that one turn can follow another at once."""
    return [f"s{SUBJECTS.index(make)}p{number}" for number in range(ports)]


def take_turns(makers, ports, kind, rounds):
    readings = collections.defaultdict(Readings)
    with contextlib.ExitStack() as stack:
        # A window of frames can outlast the default max_age_ms at 64 ports.
        top = "max_age_ms = 1000;"
        subjects = [stack.enter_context(make(interfaces_of(make, ports), kind, top))
                    for make in makers]
        for subject in subjects * rounds:
            first, *_, last = interfaces_of(type(subject), ports)
            with subject.turn():
                readings[type(subject)].take(subject, kind, (first, last))
    return readings


def compare_with_bare(kind, rounds):
    readings = take_turns((Bare, OneHub), TARGET_PORTS, kind, TARGET_ROUNDS_FACTOR * rounds)
    hub, bare = readings[OneHub], readings[Bare]
    case = f"at {TARGET_PORTS} ports, {kind}, over the bare forwarder's"
    return [Target(f"Rate {case}", median_ratio(hub.rates, bare.rates), least=0.9),
            Target(f"Median delay {case}", median_ratio(hub.medians_us, bare.medians_us),
                   most=1.25)]


def measure(net, options):
    net.vcans("il0", "il1", *(name for make in SUBJECTS
                              for name in interfaces_of(make, max(options.ports))))
    rows, targets = [], []
    for ports in options.ports:
        for kind in "classic", "fd":
            readings = take_turns(SUBJECTS, ports, kind, options.rounds)
            rows += [[ports, kind, make.NAME, *readings[make].row()] for make in SUBJECTS]
            if ports == TARGET_PORTS:
                targets += compare_with_bare(kind, options.rounds)
    table(["Ports", "Frames", "Subject", "Median delay, us", "99th percentile", "Worst",
           "Frames/s", "CPU, us a frame", "Lost"], rows)
    return targets
