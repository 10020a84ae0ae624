"""The speed and memory of `cancentrate simulate`, with four nodes at 500 kbit/s and 70 % load."""
import pathlib
import random
import statistics
import tempfile
import time

from bench.report import Target, table
from harness.programs import topology
from harness.simulation import peaks_kib, results

NODES = ["n0", "n1", "n2", "n3"]
PAIR = 'hubs = ["a", "b"]; interlinks = ({ interface = "il0"; }, { interface = "il1"; });'
NETWORKS = {"bus": "", "cancentrate": "", "recancentrate": PAIR, "daemon": ""}
FRAME_BITS = 114.5  # with 8 random bytes, their stuff bits and the intermission
PERIOD_S = len(NODES) * FRAME_BITS / (0.7 * 500_000)
SECONDS = 10
NOISE = "n0:noise,ber=0.001"
MOST_ROUNDS = 5


def capture(start_s, end_s):
    """Each node sends at a random time in each period, so frames often have to arbitrate."""
    dice = random.Random(start_s)
    lines = []
    for period in range(round(start_s / PERIOD_S), round(end_s / PERIOD_S)):
        for offset, node in sorted((dice.random(), node) for node in range(len(NODES))):
            lines.append(f"({1e9 + (period + offset) * PERIOD_S:.6f}) {NODES[node]} "
                         f"{0x155 + node:03X}#{dice.getrandbits(64):016X}\n")
    return "".join(lines)


def speed(folder, network, faults):
    began = time.monotonic()
    outcome = results(folder / network, "--network", network, "--capture", folder / "capture",
                      faults=faults, timeout=600)[network]
    assert outcome["deliveries"] and (faults or not outcome["lost"]), outcome
    return SECONDS / (time.monotonic() - began)


def measure(net, options):
    parts = [capture(0, SECONDS), capture(SECONDS, 10 * SECONDS)]
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        (folder / "capture").write_text(parts[0])
        for network, top in NETWORKS.items():
            (folder / network).write_text(topology(*NODES, top=top))
            speeds = [statistics.median(speed(folder, network, faults)
                                        for _ in range(min(options.rounds, MOST_ROUNDS)))
                      for faults in ([], [NOISE])]
            peaks = peaks_kib(folder / network, parts, "--network", network)
            rows.append([network, *speeds, *(peak / 1024 for peak in peaks)])
    table(["Network", "Times real time", "Under noise", f"MiB after {SECONDS} s",
           f"MiB after {10 * SECONDS} s"], rows)
    return [
        Target("Slowest simulation, over real time", min(row[1] for row in rows), least=20),
        Target("The same under noise", min(row[2] for row in rows), least=1),
        Target("Simulator's memory, for a capture 10 times as long",
               max(row[4] / row[3] for row in rows), most=1.05)]
