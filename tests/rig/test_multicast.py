"""Atomic multicast between real processes, on one vcan and through the hub."""
import signal
import subprocess

import pytest

from harness.can import REMOTE, Frame
from harness.programs import (BUILD, CLIENT, PATIENCE_S, assert_no_sanitizer_report, run, topology,
                              wait_for)

RECEIVERS = ["r1", "r2", "r3"]
PORTS = ["victim", "survivor", *RECEIVERS]


class Member:
    """A `cancentrate multicast` process."""

    def __init__(self, net, folder, verb, port, *options):
        self.output, self.log = folder / f"{port}.out", folder / f"{port}.err"
        with open(self.output, "w") as output, open(self.log, "w") as log:
            self.process = net.spawn(
                CLIENT, "multicast", verb, "-c", folder / "nodes.conf", "--port", port, *options,
                stdin=subprocess.PIPE, stdout=output, stderr=log, text=True)

    def wait_until_ready(self):
        wait_for(lambda: "\n" in self.log.read_text(), "the node to start")
        assert self.log.read_text().startswith("ready\n"), self.log.read_text()

    def send(self, lines):
        self.process.stdin.write("".join(line + "\n" for line in lines))
        self.process.stdin.flush()

    def lines(self):
        return self.output.read_text().splitlines()

    def finish(self):
        """Returns its counters."""
        self.process.stdin.close()
        assert self.process.wait(PATIENCE_S) == 0, self.log.read_text()
        assert_no_sanitizer_report(self.log.read_text())
        words = self.log.read_text().splitlines()[-1].split()
        return {name: int(count) for name, count in (word.split("=") for word in words)}

    def stop_after(self, line):
        wait_for(lambda: line in self.lines(), f"the delivery of {line}")
        self.process.terminate()
        return self.finish()


@pytest.fixture(params=["bus", "hub"])
def wire(request, net, folder, start_hub):
    """Sets the network up for some messages, and returns each node's extra options."""
    def set_up(messages):
        is_bus = request.param == "bus"
        # The emulated guest stalls for 10 ms and more, and so does its hub.
        text = topology(*((port, "echo = true;") for port in PORTS), top=(
            f"timing = {{ bus = {str(is_bus).lower()}; node_delay_ms = 200; }};\n"
            f"max_age_ms = 10000;\nmessages = ({messages});"))
        (folder / "nodes.conf").write_text(text)
        if is_bus:
            net.vcans("survivor")
            return ["--interface", "survivor"]
        net.vcans(*PORTS)
        hub = start_hub(text)
        for port in PORTS:
            hub.wait_port(port, state="idle")
        return []
    return set_up


def start_receivers(net, folder, options):
    receivers = [Member(net, folder, "receive", port, *options) for port in RECEIVERS]
    for receiver in receivers:
        receiver.wait_until_ready()
    return receivers


# The victim's messages are three fragments and a confirmation, and it dies in its fourth.
@pytest.mark.parametrize("protocol, frames, delivered, counter", [
    ("2m", 15, 3, "aborted"), ("2m-gd", 15, 4, None), ("2m-gd", 14, 3, "incomplete")])
def test_receivers_agree_though_a_sender_is_killed_in_mid_message(
        net, folder, wire, protocol, frames, delivered, counter):
    options = wire(f'{{ id = "100"; from = "victim"; length = 20; protocol = "{protocol}"; }},'
                   f'{{ id = "110"; from = "survivor"; length = 2; protocol = "{protocol}"; }}')
    doomed = ["100#" + f"{number:02X}" * 20 for number in range(5)]
    # The survivor has to outlast the wait for a missing fragment.
    steady = [f"110#{number:04X}" for number in range(12 if counter == "incomplete" else 6)]
    victim = Member(net, folder, "send", "victim", "--crash-after", frames, *options)
    survivor = Member(net, folder, "send", "survivor", *options)
    receivers = start_receivers(net, folder, options)
    victim.wait_until_ready()
    survivor.wait_until_ready()

    survivor.send(steady[:4])
    victim.send(doomed)
    assert victim.process.wait(PATIENCE_S) == -signal.SIGKILL
    victim.process.stdin.close()
    survivor.send(steady[4:])
    counts = [survivor.finish(), *(receiver.stop_after(steady[-1]) for receiver in receivers)]

    sequence = survivor.lines()
    assert [receiver.lines() for receiver in receivers] == [sequence] * 3
    assert [line for line in sequence if line.startswith("110")] == steady
    assert [line for line in sequence if line.startswith("100")] == doomed[:delivered]
    assert (sum(count["recoveries"] for count in counts) > 0) == (frames == 15)
    assert not counter or [count[counter] for count in counts] == [1] * 4


def test_wrong_frames_are_counted_and_a_duplicate_is_dropped(net, folder, wire):
    options = wire('{ id = "100"; from = "survivor"; length = 1; protocol = "imd"; }')
    receivers = start_receivers(net, folder, options)
    net.node("survivor").send(Frame(0x100, b"long"), Frame(REMOTE | 0x100, bytes(1)),
                              Frame(0x100, b"\x01"), Frame(0x100, b"\x01"), Frame(0x100, b"\x02"))
    for receiver in receivers:
        assert receiver.stop_after("100#02")["malformed"] == 2
        assert receiver.lines() == ["100#01", "100#02"]


def test_the_example_program_and_a_wrong_message(net, folder, wire):
    options = wire('{ id = "100"; from = "survivor"; length = 4; protocol = "2m"; }')
    receivers = start_receivers(net, folder, options)
    refusal = run(CLIENT, "multicast", "send", "-c", folder / "nodes.conf", "--port", "survivor",
                  input="\n100#2A\n")
    assert refusal.returncode == 1 and "stdin:2: 100 takes another length" in refusal.stderr

    with open(folder / "example.out", "w") as output:
        net.spawn(BUILD / "tests/multicast_example", folder / "nodes.conf", "survivor",
                  stdout=output)
    assert wait_for((folder / "example.out").read_text, "the example") == "100, 4 bytes\n"
    for receiver in receivers:
        assert receiver.stop_after("100#0000002A")["delivered"] == 1
