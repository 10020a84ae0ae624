"""Searches the models of the pair's protocol with Spin. With -s, it prints each search's size."""
import pathlib
import re
import shutil
import subprocess

import pytest

MODELS = pathlib.Path(__file__).parent

# A model with its defines, and the situations that the search must meet.
SEARCHES = {
    "shared": "PARTIAL_REPLAY LATE_WRITE LIVE_LEADER",
    "shared PORTS=4 FRAMES=2": "PARTIAL_REPLAY LATE_WRITE",
    "shared HOMES=5 CHECKPOINTS=0": "HOMED_REPLAY LATE_WRITE LIVE_LEADER",
    "shared HOMES=5 FRAMES=2 CHECKPOINTS=2 SKEW": "HOMED_REPLAY",
    "shared TWO_SENDERS": "PARTIAL_REPLAY AUTHORSHIP",
    "single": "KEPT_AT_TAKEOVER GAP_FILLED BOTH_LOST BRIDGED",
    "single LEADERS_PORT FRAMES=2": "GAP_FILLED BOTH_LOST",
    "dual": "RESENT_AT_TAKEOVER BOTH_WAYS RETURNED",
    "dual PORTS=4 FRAMES=2": "RESENT_AT_TAKEOVER BOTH_WAYS RETURNED",
}

# A model with a planted fault, and the assertion that must fail.
PLANTED_FAULTS = {
    "shared FRAMES=2 BUG=FORWARD_UNCOMMITTED": "out_of_sequence",
    "shared FRAMES=2 BUG=NO_LEASE": "out_of_sequence",
    "shared FRAMES=2 BUG=NO_REPLAY": "undelivered",
    "shared FRAMES=2 BUG=EARLY_CHECKPOINT": "leftover",
    "shared FRAMES=2 BUG=SILENCE_SUFFICES": "out_of_sequence",
    "shared FRAMES=2 BUG=NEVER_STALE": "out_of_sequence",
    "shared FRAMES=2 BUG=FORGET_REPLAYED": "out_of_sequence",
    "shared PORTS=4 FRAMES=2 BUG=REPLAY_BY_SOURCE": "two_orders",
    "shared TWO_SENDERS BUG=ADVANCE_PAST": "out_of_sequence",
    "shared HOMES=5 FRAMES=2 BUG=HOME_UNCOMMITTED": "undelivered",
    "shared HOMES=5 FRAMES=2 BUG=LOGGED_FIRST": "out_of_sequence",
    "shared HOMES=5 FRAMES=2 BUG=HOMED_FIRST": "out_of_sequence",
    "shared HOMES=5 FRAMES=2 SKEW BUG=HOMED_LEFTOVER": "leftover",
    "single FRAMES=2 BUG=FORGET_SUBMITTED": "undelivered",
    "single FRAMES=2 BUG=ALONE_ENDS_LOG": "undelivered",
    "single FRAMES=2 BUG=PORT_BEFORE_READING": "out_of_sequence",
    "single FRAMES=2 BUG=REJOIN_ON_LEFTOVER": "undelivered",
    "single FRAMES=2 BUG=KEPT_IS_EVIDENCE": "out_of_sequence",
    "single FRAMES=2 BUG=BRIDGE_AT_ONCE": "out_of_sequence",
    "dual FRAMES=2 BUG=ACK_UNCOMMITTED": "undelivered",
    "dual FRAMES=2 BUG=NO_HISTORY": "undelivered",
    "dual FRAMES=2 BUG=TRUST_SUBMISSIONS": "out_of_sequence",
    "dual FRAMES=2 BUG=NO_MARK": "out_of_sequence",
}


def run(folder, *command):
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def search(folder, case):
    """Returns the report of a search that stores every state whole, and stops at an error."""
    if not shutil.which("spin"):
        pytest.fail("These tests need Spin. Its Debian package is `spin`.", pytrace=False)
    model, *defines = case.split()
    for source in MODELS.glob("*.pml"):
        shutil.copy(source, folder)
    run(folder, "spin", "-DGOALS", *(f"-D{define}" for define in defines), "-a", f"{model}.pml")
    # Optimizing takes longer than a small search does.
    level = "-O0" if "FRAMES=2" in defines or "BUG=" in case else "-O1"
    run(folder, "gcc", level, "-w", "-DSAFETY", "-DNOREDUCE", "-DMEMLIM=900", "-o", "pan", "pan.c")
    return run(folder, "./pan", "-n", "-w22")


@pytest.mark.parametrize("case", SEARCHES)
def test_the_protocol_is_exact(tmp_path, case):
    report = search(tmp_path, case)
    assert "errors: 0" in report, report
    # Spin also reports no errors when it has run out of memory or depth.
    assert not re.search("not completed|too small|MEMLIM|out of memory", report), report
    assert set(SEARCHES[case].split()) <= set(re.findall(r"^met (\w+)", report, re.M)), report
    print(f"\n{case}:", re.search(r"\d+ states", report)[0])


@pytest.mark.parametrize("case", PLANTED_FAULTS)
def test_a_planted_fault_is_found(tmp_path, case):
    report = search(tmp_path, case)
    assert re.search(rf"assertion violated +!\({PLANTED_FAULTS[case]}\)", report), report


def test_every_planted_fault_is_tried():
    planted = {(source.stem, name) for source in MODELS.glob("*.pml")
               for name in re.findall(r"BUG [!=]= (\w+)", source.read_text())}
    assert planted == {(case.split()[0], case.split("BUG=")[1]) for case in PLANTED_FAULTS}
