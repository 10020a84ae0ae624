"""Reloads under traffic, and the warnings about interfaces."""
import pytest

from harness.can import STUFF_ERROR, Frame, numbered
from harness.network import ip
from harness.pair import PATIENT, pair_topology
from harness.programs import losses, run, topology, wait_for
from harness.traffic import Traffic

TOP = "max_age_ms = 5000; containment = { quiet_ms = 60000; };"


def test_untouched_ports_lose_nothing_and_keep_their_state(net, start_hub):
    a, b, c, d = net.nodes("a", "b", "c", "d")
    hub = start_hub(topology("a", "b", "c", top=TOP))
    c.send(*[STUFF_ERROR] * 16)
    hub.wait_port("c", state="disabled")
    forth, back = Traffic(net, a, [b, c]), Traffic(net, b, [a], can_id=0x200, per_second=200)
    for _ in range(10):
        assert hub.reload(topology("d", "c", "b", "a", top=TOP))["added"] == ["d"]
        forth.wait_for_more(5)
        assert hub.reload(topology("a", "b", "c", top=TOP))["removed"] == ["d"]
    back.check(faults=0)
    forth.check(faults=0)
    assert len(b.heard(forth.identical.id)) == forth.count
    hub.wait_port("c", cause="bit-flipping", isolations=1)
    assert hub.port("a")["received"] == 2 * forth.count and losses(hub.port("b")) == {}
    assert 0 < len(d.heard(forth.can_id)) < forth.count


def test_a_new_limit_applies_and_a_removed_port_is_gone(net, start_hub):
    a, b, c = net.nodes("a", "b", "c")
    hub = start_hub(topology("a", "b", "c"))
    hub.reload(topology(("a", 'guardian = { ids = ["2"]; };'), "b"))
    c.send(Frame(3))
    a.send(Frame(1), Frame(2))
    assert b.receive(1) == [Frame(2)] and c.drain() == []


@pytest.mark.guest
def test_frames_that_wait_for_a_stalled_port_survive(net, start_hub):
    a, = net.nodes("a")
    adapter = net.slcan()
    hub = start_hub(topology("a", adapter.name, top="max_age_ms = 60000;"))
    adapter.stalled = True
    frames = numbered(0x100, 3000)
    a.send(*frames)
    hub.wait_port("a", received=len(frames))
    assert hub.port(adapter.name)["queued"] > 0
    hub.reload(topology("elsewhere", adapter.name, "a", top="max_age_ms = 60000;"))
    adapter.stalled = False
    wait_for(lambda: len(adapter.frames()) == len(frames))
    assert adapter.frames() == frames


@pytest.mark.parametrize("first", ["a", "b"], ids=["server first", "shadow first"])
def test_two_hubs_are_reloaded_one_after_the_other(net, start_pair, first):
    x, y, z = net.nodes("x", "y", "z")
    ports = [f'{{ interface = "{name}"; }}' for name in ("z", "x", "y")]
    pair = start_pair(*ports[1:])
    traffic = Traffic(net, x, [y], per_second=400)
    order = [pair.hubs[name] for name in sorted(pair.hubs, key=lambda name: name != first)]
    new_limit = pair_topology(*ports, top=PATIENT + "containment = { bft = 9; };")
    for text, between in ((pair_topology(*ports), "mismatch"), (new_limit, "up")):
        assert "error" not in order[0].reload(text)
        traffic.wait_for_more()
        wait_for(lambda: order[1].status()["peer"]["state"] == between)
        assert "error" not in order[1].reload(text)
        traffic.wait_for_more()
        pair.wait_until_whole()
    pair.hubs[pair.server()].kill()
    traffic.check(faults=1)
    assert z.heard(traffic.can_id)[-1] == y.heard(traffic.can_id)[-1]


@pytest.mark.guest
def test_settings_that_cost_frames_are_warned_of(start_hub):
    def kinds():
        return [warning["kind"] for warning in hub.port("can2")["warnings"]]

    ip("link set can2 down", "link set can2 txqueuelen 1000",
       "link set can2 up type can bitrate 250000 berr-reporting off")
    assert run("tc", "qdisc", "replace", "dev", "can2", "root", "fq_codel").returncode == 0
    try:
        hub = start_hub(["can2"])
        assert kinds() == ["qdisc", "txqueuelen", "berr-reporting", "bitrate"]
        wait_for(lambda: hub.log().count("warning: port can2") == 4)
        assert "can2 warning: its bit rate is 250000" in hub.client("status").stdout
    finally:
        run("tc", "qdisc", "replace", "dev", "can2", "root", "pfifo_fast")
        ip("link set can2 down", "link set can2 txqueuelen 10",
           "link set can2 up type can bitrate 500000 berr-reporting on")
    wait_for(lambda: hub.port("can2")["state"] != "absent" and kinds() == [])
    ip("link set can2 down")
