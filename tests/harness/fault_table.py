"""The parts of the docs that come from simulations. scripts/fault-table rewrites them."""
import re
from concurrent.futures import ThreadPoolExecutor

from harness.programs import CLIENT, ROOT, run
from harness.simulation import CAR, results

START_S, LENGTH_S = 0.2, 1
FAULTS = [
    "radio:cut", "radio:short", "radio:stuck-dominant", "radio:stuck-recessive",
    "radio:noise,ber=0.001", "radio:noise,ber=0.05", "radio:wave,hz=10000",
    "radio:flip,id=100,bit=30", "radio:partition", "radio:down", "radio:off", "radio:crash",
    "radio:wrong-bitrate", "radio:error-passive", "radio:bus-off", "radio:babbling",
    "radio:mirror", "radio:drop", "radio:duplicate", "radio:delay,ms=50", "radio:corrupt",
    "hub:kill", "hub:freeze", "hub:stop", "hub:off", "hub:stuck-dominant",
]


def cells(name, network):
    harm = [f"{network['lost']:,}"]
    harm += [f"({network[kind]:,} {kind})" for kind in ("doubled", "reordered") if network[kind]]
    if name == "bus":
        return [" ".join(harm)]
    first = network["isolations"][:1]
    return [" ".join(harm),
            f"{first[0]['at_ms'] - 1000 * START_S:.2f} ms, {first[0]['cause']}" if first else "-"]


def row(fault):
    networks = results(CAR, "--seconds", LENGTH_S, faults=[f"{fault},at={START_S}"])
    return [f"`{fault}`", *(cell for item in networks.items() for cell in cells(*item))]


def table():
    rows = [["Fault", "Lost on a bus", "Lost with CANcentrate", "It isolates after",
             "Lost with the daemon", "It isolates after"]]
    with ThreadPoolExecutor(2) as pool:
        rows += pool.map(row, FAULTS)
    lines = [f"| {' | '.join(each)} |\n" for each in rows]
    return "".join([lines[0], "|---" * len(rows[0]) + "|\n", *lines[1:]])


def example(match):
    return match[1] + run(CLIENT, *match[2].split(), cwd=ROOT).stdout


# Each page, where its generated part is, and what belongs there.
PARTS = {
    "docs/simulation.md": (r"^\| Fault \| Lost on a bus .*\n(\|.*\n)*", lambda match: table()),
    "README.md": (r"^(\$ \S*cancentrate (simulate .*)\n)((?!```).*\n)*", example),
}


def current_text(page):
    text, count = re.subn(*PARTS[page], (ROOT / page).read_text(), flags=re.MULTILINE)
    assert count == 1, page
    return text


if __name__ == "__main__":
    for page in PARTS:
        (ROOT / page).write_text(current_text(page))
