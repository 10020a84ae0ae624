"""Measures the hub, the kernel's can-gw and a bare forwarder in turns, and prints tables."""
import argparse
import contextlib
import os
import sys

from bench import faults, footprint, logic, simulation, speed
from bench.report import table
from bench.subjects import CPUS, MOST_PORTS
from harness.network import Network
from harness.programs import ROOT

WITHOUT_SOCKETCAN = {"logic": logic, "simulation": simulation}
PARTS = {**WITHOUT_SOCKETCAN, "speed": speed, "faults": faults, "footprint": footprint}


def parse_options():
    parser = argparse.ArgumentParser(
        "scripts/bench", description=__doc__, epilog="The exit status is 1 if a target is missed.")
    parser.add_argument("--only", choices=PARTS, action="append", help="run this part alone")
    parser.add_argument("--rounds", type=int, choices=range(1, 100), metavar="N", default=20,
                        help="how many turns each subject has (default: 20)")
    parser.add_argument("--ports", type=int, choices=range(2, MOST_PORTS + 1), metavar="N",
                        nargs="+", default=[2, 8, 64], help="for speed (default: 2 8 64)")
    parser.add_argument("--in-rig", action="store_true", help=argparse.SUPPRESS)
    return parser.parse_args()


def run_parts(names, options):
    targets = []
    for name in names:
        with contextlib.closing(Network()) if options.in_rig else contextlib.nullcontext() as net:
            targets += PARTS[name].measure(net, options)
    if targets:
        table(["Figure", "Target", "Measured", ""], [target.row() for target in targets])
    return int(not all(target.met for target in targets))


def main():
    options = parse_options()
    chosen = [name for name in PARTS if name in (options.only or PARTS)]
    rig_parts = [name for name in chosen if name not in WITHOUT_SOCKETCAN]
    if options.in_rig:
        os.sched_setaffinity(0, CPUS[:1])
        return run_parts(rig_parts, options)
    status = run_parts([name for name in chosen if name in WITHOUT_SOCKETCAN], options)
    if rig_parts:
        timeout_s = 300 + 20 * options.rounds * len(options.ports)
        status |= os.spawnl(os.P_WAIT, ROOT / "scripts" / "rig", "rig", "--timeout", str(timeout_s),
                            sys.executable, "-m", "bench", "--in-rig", *sys.argv[1:])
    return status


sys.exit(main())
