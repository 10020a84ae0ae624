"""Two real hubs, under each fault that they are to survive."""
import json
import statistics
import subprocess
import time

import pytest

from harness.can import EXTENDED, STUFF_ERROR, Frame, numbered
from harness.network import ip
from harness.pair import PATIENT, dual_node, pair_topology
from harness.programs import BUILD, run, wait_for
from harness.traffic import Traffic
from rig.test_forwarding import EVERY_KIND

SHARED = [f'{{ interface = "{name}"; }}' for name in ("x", "y", "z")]
DUAL = '{ name = "d"; interface = { a = "da"; b = "db"; }; dual = true; }'
ON_A, ON_B = '{ interface = { a = "sa"; }; }', '{ interface = { b = "sb"; }; }'


def kill_each_hub_twice(pair, traffic):
    for _ in range(4):
        server = pair.server()
        pair.restart(server, traffic)
        assert pair.server() != server, "a hub that returns takes nothing back"


def cut_interlinks(pair, traffic):
    ip("link set il0 down")
    wait_for(lambda: pair.hubs["a"].status()["degraded"])
    traffic.wait_for_more()
    ip("link set il1 down")
    for hub in pair.hubs.values():
        wait_for(lambda: hub.status()["peer"]["state"] == "silent")
        assert not hub.status()["tolerates_fault"]
    traffic.wait_for_more(200)
    assert sum(hub.port("x")["serving"] for hub in pair.hubs.values()) == 1
    ip("link set il0 up", "link set il1 up")
    pair.wait_until_whole()


def freeze_each_hub(pair, traffic):
    for _ in range(2):
        hub = pair.hubs[pair.server()]
        hub.freeze()
        time.sleep(1)
        traffic.wait_for_more()
        hub.thaw()
        traffic.wait_for_more()
        pair.wait_until_whole()


def hand_over_and_stop(pair, traffic):
    first = pair.server()
    other = "ab".replace(first, "")
    assert f"hub {other} now serves x" in pair.hubs[first].client("handover").stdout
    assert f"hub {first} now serves x" in pair.hubs[first].client("handover").stdout
    pair.hubs[first].stop()
    assert pair.hubs[other].status()["peer"]["state"] == "stopped"


@pytest.mark.demanding
@pytest.mark.parametrize("fault", [kill_each_hub_twice, cut_interlinks, freeze_each_hub,
                                   hand_over_and_stop])
def test_shared_ports_lose_nothing(net, start_pair, fault):
    x, y, z = net.nodes("x", "y", "z")
    pair = start_pair(*SHARED)
    traffic = Traffic(net, x, [y, z])
    traffic.wait_for_more()
    fault(pair, traffic)
    traffic.check(faults=4)


@pytest.mark.demanding
@pytest.mark.parametrize("fault", [kill_each_hub_twice, cut_interlinks, freeze_each_hub])
def test_a_dual_node_loses_nothing_either_way(net, start_pair, fault):
    x, y = net.nodes("x", "y")
    dual = dual_node(net)
    pair = start_pair(*SHARED[:2], DUAL)
    outwards = Traffic(net, dual, [x, y], 0x200, 300)
    inwards = Traffic(net, x, [dual, y], 0x100, 300)
    outwards.wait_for_more()
    fault(pair, outwards)
    for traffic in outwards, inwards:
        traffic.check(faults=4)


@pytest.mark.demanding
def test_a_single_node_loses_nothing_while_its_own_hub_runs(net, start_pair):
    x, y, single = net.nodes("x", "y", "sb")
    pair = start_pair(*SHARED[:2], ON_B)
    outwards = Traffic(net, single, [x, y], 0x200, 300)
    inwards = Traffic(net, x, [single, y], 0x100, 300)
    cut_interlinks(pair, outwards)
    for _ in range(2):
        pair.restart("a", outwards)
        cut_interlinks(pair, outwards)
        assert pair.hubs["b"].client("handover").returncode == 0
    pair.hubs["a"].freeze()
    time.sleep(1)
    pair.hubs["a"].thaw()
    outwards.check(faults=6)
    inwards.check(faults=6)


@pytest.mark.demanding
def test_a_dual_node_survives_the_loss_of_each_link(net, start_pair):
    x, y = net.nodes("x", "y")
    dual = dual_node(net)
    pair = start_pair(*SHARED[:2], DUAL)
    outwards = Traffic(net, dual, [x, y], 0x200, 300)
    inwards = Traffic(net, x, [dual, y], 0x100, 300)
    ip("link set da down")
    outwards.wait_for_more()
    ip("link set da up")
    pair.wait_until_whole()
    outwards.wait_for_more()
    ip("link delete db")
    outwards.check(faults=2)
    inwards.check(faults=2)


@pytest.mark.guest
@pytest.mark.demanding
def test_when_one_hubs_link_fails_the_other_takes_that_segment_alone(net, start_pair):
    """can-gw joins a stub for each hub to the node's wire."""
    x, y, z = net.nodes("x", "y", "z")
    for hub in "ab":
        net.cable(f"y{hub}", f"y{hub}-end")
    wire = ["y", "ya-end", "yb-end"]
    for source in wire:
        for target in set(wire) - {source}:
            assert run("cangw", "-A", "-s", source, "-d", target, "-e").returncode == 0
    pair = start_pair(SHARED[0], '{ name = "y"; interface = { a = "ya"; b = "yb"; }; }', SHARED[2])
    to_y, from_y = Traffic(net, x, [y, z], 0x100, 300), Traffic(net, y, [x, z], 0x200, 300)
    to_y.wait_for_more()

    server = pair.server("y")
    ip(f"link set y{server} down")
    to_y.wait_for_more()
    assert pair.server("y") != server == pair.server("x") == pair.server("z")
    assert pair.hubs["a"].status()["unprotected"] == ["y"]
    ip(f"link set y{server} up")
    pair.wait_until_whole()
    to_y.check(faults=2)
    from_y.check(faults=2)


@pytest.mark.demanding
def test_the_pause_with_the_default_settings(net, start_pair):
    """Counts no frames: at this timeout a guest's stalls are further faults, on top of the kill."""
    x, y, z = net.nodes("x", "y", "z")
    pair = start_pair(*SHARED, top="")
    traffic = Traffic(net, x, [y, z])
    pauses = []
    for _ in range(4):
        traffic.wait_for_more()
        hub = pair.server()
        y.drain()
        start = len(y.times) - 1
        pair.hubs[hub].kill()
        traffic.wait_for_more()
        times = y.times[start:]
        pauses.append(max(after - before for before, after in zip(times, times[1:])))
        pair.start(hub)
        pair.wait_until_whole()
    print("pauses:", " ".join(f"{1000 * pause:.1f}" for pause in pauses), "ms")
    assert 0.010 < statistics.median(pauses) < 0.100


def test_nodes_on_different_hubs_exchange_every_kind_of_frame(net, start_pair):
    on_a, on_b = net.nodes("sa", "sb")
    pair = start_pair(ON_A, ON_B)
    on_a.send(STUFF_ERROR, *EVERY_KIND)
    on_b.send(*EVERY_KIND)
    assert on_a.receive(len(EVERY_KIND)) == on_b.receive(len(EVERY_KIND)) == EVERY_KIND
    pair.hubs["a"].wait_port("sb", state="active", serving=False, served_by=["b"])


def test_isolation_carries_over(net, start_pair):
    x, y, z = net.nodes("x", "y", "z")
    pair = start_pair(*SHARED, top=PATIENT + "containment = { quiet_ms = 60000; };")
    x.send(*[STUFF_ERROR] * 16)
    assert pair.hubs["b"].client("isolate", "y").returncode == 0
    pair.hubs["a"].wait_port("y", state="disabled", cause="operator")

    for name in "ba":
        pair.hubs[name].kill()
        z.send(Frame(0x700))
        x.receive(len(x.frames) + 1)
        pair.start(name)
        pair.hubs[name].wait_port("x", state="disabled", cause="bit-flipping")
        pair.hubs[name].wait_port("y", state="disabled", cause="operator")
        pair.wait_until_whole()
    x.send(Frame(1))
    y.send(Frame(2))
    pair.hubs["b"].wait_port("y", lambda port: port["dropped"]["disabled"])
    assert pair.hubs["a"].client("release", "x").returncode == 0
    pair.hubs["b"].wait_port("x", cause=None)
    x.send(Frame(3))
    assert z.receive_until(lambda heard: Frame(3) in heard) == [Frame(3)]


@pytest.mark.parametrize("name", "ab")
def test_a_hub_that_starts_alone_serves(net, start_hub, name):
    net.vcans("il0", "il1")
    x, y, _ = net.nodes("x", "y", "z")
    hub = start_hub(pair_topology(*SHARED), name=name)
    hub.wait_port("x", serving=True)
    x.send(*numbered(0x100, 3))
    assert y.receive(3) == numbered(0x100, 3)
    assert "would not survive another fault" in hub.client("status").stdout
    assert hub.client("handover").returncode == 1


@pytest.mark.parametrize("ports, name, problem", [
    (SHARED[:2], "b", "topology differs"),
    (SHARED, "a", "runs as hub a too"),
])
def test_hubs_that_disagree_say_so_and_cause_no_loop(net, start_hub, ports, name, problem):
    net.vcans("il0", "il1")
    x, y, _ = net.nodes("x", "y", "z")
    first = start_hub(pair_topology(*SHARED), name="a")
    traffic = Traffic(net, x, [y], per_second=300)
    traffic.wait_for_more()
    second = start_hub(pair_topology(*ports), name=name, label="second")
    for hub in first, second:
        wait_for(lambda: problem in (hub.status()["peer"]["problem"] or ""))
        wait_for(lambda: problem in hub.log())
    traffic.wait_for_more(100)
    assert not second.port("x")["serving"]
    traffic.check(faults=0)


@pytest.mark.parametrize("frames", [
    numbered(0x123, 200),
    # One old piece of hub b's. With rising numbers they would be new, and so no flood.
    [Frame(EXTENDED | 0x10000000 | 1 << 18, bytes(8))] * 3000,
], ids=["rubbish", "flood"])
def test_a_babbling_interlink_is_cut_off(net, start_pair, frames):
    x, y, _ = net.nodes("x", "y", "z")
    pair = start_pair(*SHARED)
    traffic = Traffic(net, x, [y], per_second=200)
    net.node("il0").send(*frames)
    wait_for(lambda: ("disabled", "babbling") in pair.hubs["a"].history("interlink1"))
    assert pair.hubs["a"].status()["interlinks"][0]["thresholds"]["bft"] == 3 * 127
    pair.wait_until_whole()
    traffic.check(faults=0)


def test_status_shows_the_pair(net, start_pair):
    net.vcans("x", "sb", "da", "db")
    hub = start_pair(SHARED[0], DUAL, ON_B).hubs["a"]
    table = hub.client("status").stdout
    assert [line.split()[-2:] for line in table.splitlines()[:5]] == [
        ["KIND", "SERVER"], ["shared", "a"], ["dual", "a+b"], ["single", "b"], ["interlink", "-"]]
    assert "Peer b: up." in table and "whole, and would survive another fault" in table
    events = [json.loads(line) for line in hub.client("events", "--json").stdout.splitlines()]
    assert [event for event in events if event["kind"] == "peer"][-1]["serving"] == ["x"]


def test_status_shows_frames_that_no_interlink_took(net, start_pair):
    on_a, _ = net.nodes("sa", "sb")
    hub = start_pair(ON_A, ON_B).hubs["a"]
    assert "were lost" not in hub.client("status").stdout
    ip("link set il0 down", "link set il1 down")
    wait_for(lambda: hub.status()["peer"]["state"] == "silent")
    on_a.send(*numbered(0x100, 3))
    wait_for(lambda: hub.status()["peer"]["undelivered"] == 3)
    assert "lost because no interlink took them in time: 3." in hub.client("status").stdout


def test_the_example_program_talks_through_the_public_library(net, start_pair):
    x, = net.nodes("x")
    net.vcans("da", "db")
    start_pair(SHARED[0], DUAL)
    program = net.spawn(BUILD / "tests" / "node_example", "da", "db", stdout=subprocess.PIPE)
    assert x.receive(1) == [Frame(0x123, b"\x2A")]
    x.send(Frame(0x321, b"hi"))
    assert program.stdout.readline() == b"321, 2 bytes\n"
