"""The hub's logic alone, with no kernel beneath it."""
import json
import statistics

from bench.report import Target, table
from bench.subjects import PROGRAMS
from harness.programs import run

DELIVERIES = 15_000_000
# Ports, messages, and frames in each turn of the loop.
WORKLOADS = [(ports, messages, per_turn) for per_turn in (1, 32)
             for ports, messages in ((8, 50), (64, 50), (8, 5000))]


def time_once(ports, messages, per_turn):
    result = run(PROGRAMS / "core", ports, messages, per_turn, DELIVERIES // (ports - 1))
    assert result.returncode == 0, result.stderr
    figures = json.loads(result.stdout)
    assert figures["delivered"] == figures["frames"] * (ports - 1)
    return figures


def measure(net, options):
    rounds = [{load: time_once(*load) for load in WORKLOADS} for _ in range(options.rounds)]
    copy_ns = {load: statistics.median(figures[load]["elapsed_ns"] / figures[load]["delivered"]
                                       for figures in rounds) for load in WORKLOADS}
    millions = {load: 1000 / copy_ns[load] / (load[0] - 1) for load in WORKLOADS}
    table(["Ports", "Messages", "Frames a turn", "Million frames/s", "ns a delivered frame"],
          [[*load, millions[load], copy_ns[load]] for load in WORKLOADS])

    def worst_ratio(ports, messages):
        return max(copy_ns[ports, messages, turn] / copy_ns[8, 50, turn] for turn in (1, 32))
    return [
        Target("Million frames/s into 8 ports, one a turn", millions[8, 50, 1], least=3),
        Target("Cost of a delivered frame, 64 ports over 8", worst_ratio(64, 50), most=2),
        Target("Cost of a frame, 5,000 messages over 50", worst_ratio(8, 5000), most=2),
        Target("Allocations while forwarding",
               sum(one["allocations"] for figures in rounds for one in figures.values()), most=0)]
