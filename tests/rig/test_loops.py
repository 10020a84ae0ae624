"""Ports that are wired together, and nodes that send back what they hear."""
import select
import time

import pytest

from harness.can import Frame, at_rate, numbered
from harness.network import ip
from harness.pair import PATIENT, Pair, pair_topology
from harness.programs import topology, wait_for
from rig.test_replication import ON_A, ON_B, SHARED


def wire_together(net, one, other):
    ip(f"link add name {one} group {net.GROUP} type vxcan peer name {other}",
       f"link set dev {one} up", f"link set dev {other} up")


def check_loop_is_broken(hubs, sender, receiver):
    def looped():
        return {port["name"] for hub in hubs for port in hub.status()["ports"]
                if port["cause"] == "loop"}
    sender.send(Frame(0x100))
    wait_for(looped)
    sender.send(*numbered(0x200, 20))
    receiver.receive_until(lambda heard: numbered(0x200, 20)[-1] in heard)
    assert receiver.heard(0x200) == numbered(0x200, 20)
    assert len(looped()) == 1
    # How many there are depends on the machine's pace; tests/unit bounds them in virtual time.
    copies = len(receiver.heard(0x100))
    print(copies, "copies came before the loop was broken")
    sender.send(*numbered(0x300, 20))
    receiver.receive_until(lambda heard: numbered(0x300, 20)[-1] in heard)
    assert len(receiver.heard(0x100)) == copies


LONG_QUIET = "containment = { quiet_ms = 60000; };"


def test_one_hub_disables_one_of_them(net, start_hub):
    a, b = net.nodes("a", "b")
    wire_together(net, "p", "q")
    # A stall of the guest must not let the frame expire, which would end the circling.
    hub = start_hub(topology("a", "b", "p", "q", top=LONG_QUIET + "max_age_ms = 1000;"))
    check_loop_is_broken([hub], a, b)


@pytest.mark.parametrize("ports, ends", [
    ([ON_A, ON_B], ["sa", "sb"]),
    (['{ interface = { b = "p"; }; }', '{ interface = { b = "q"; }; }'], ["p", "q"]),
], ids=["across the hubs", "at the second hub"])
def test_two_hubs_disable_one_of_them(net, start_hub, ports, ends):
    x, y = net.nodes("x", "y")
    net.vcans("il0", "il1")
    wire_together(net, *ends)
    pair = Pair(start_hub, pair_topology(*SHARED[:2], *ports, top=LONG_QUIET + PATIENT))
    check_loop_is_broken(pair.hubs.values(), x, y)


def test_two_nodes_that_send_the_same_frames_are_no_loop(net, start_hub):
    a, b, c = net.nodes("a", "b", "c")
    hub = start_hub(topology("a", "b", "c", top="max_age_ms = 1000;"))
    for frame in at_rate([Frame(0x100, b"same")] * 1000, 500):
        a.send(frame)
        b.send(frame)
    assert len(c.receive(2000)) == 2000
    assert [port["isolations"] for port in hub.status()["ports"]] == [0, 0, 0]


@pytest.mark.parametrize("delay_s", [0, 0.02], ids=["at once", "20 ms late"])
def test_a_node_that_sends_back_all_it_hears_is_isolated(net, start_hub, delay_s):
    sender, listener, mirror = net.nodes("sender", "listener", "mirror")
    hub = start_hub(topology("sender", "listener", "mirror", top=LONG_QUIET + "max_age_ms = 1000;"))
    frames = numbered(0x100, 50)
    returned = 0
    for frame in frames:
        sender.send(frame)
        while select.select([mirror.socket], [], [], 0.02)[0]:
            for heard in mirror.drain()[returned:]:
                time.sleep(delay_s)
                mirror.send(heard)
                returned += 1
    hub.wait_port("mirror", received=returned)
    sender.send(Frame(0x7FF))
    heard = listener.receive_until(lambda heard: Frame(0x7FF) in heard)[:-1]

    assert list(dict.fromkeys(heard)) == frames
    assert len(heard) - len(frames) <= 12
    assert [(port["cause"], port["isolations"]) for port in hub.status()["ports"]] == [
        (None, 0), (None, 0), ("loop", 1)]
