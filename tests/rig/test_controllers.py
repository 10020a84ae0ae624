"""Real drivers: slcan on a pty, and emulated SJA1000 cards."""
import time

import pytest

from harness.can import Frame, at_rate, numbered
from harness.network import ip, link
from harness.programs import CLIENT, losses, run, topology, wait_for

pytestmark = pytest.mark.guest

WITHOUT_NET_ADMIN = ["setpriv", "--bounding-set=-net_admin"]
BUS_OFF = "sb000255"


@pytest.fixture
def cards():
    """can0 is wired to can1, and can2 to can3."""
    yield
    ip(*(f"link set can{i} down" for i in range(4)))


def complaints(hub):
    return [line for line in hub.log().splitlines()
            if not line.startswith(("port ", "ready", "recorded"))]


def stall(adapter, node, hub):
    """Stops reading the pty and fills it, so that the driver can write no more."""
    adapter.stalled = True

    def is_stalled():
        node.send(*numbered(0x100, 100))
        port = hub.wait_port(adapter.name, lambda port: port["queued"] < 50)
        return port["cause"] == "stuck-recessive"
    wait_for(is_stalled, "the stall")


@pytest.mark.parametrize("lines, state, cause", [
    (["e1s", "e1f", "e1b", "e1c"] * 4, "disabled", "bit-flipping"),
    (["e1B"] * 5, "disabled", "stuck-dominant"),
    (["e1a"] * 17, "idle", "stuck-recessive"),
    (["sp000130"], "idle", "stuck-recessive"),
    (["sp130000"], "disabled", "error-passive"),
    (["sw100000", *["e1o"] * 20, "t1230"], "active", None),
], ids=["errors", "bit 1", "no ACK", "tx passive", "rx passive", "harmless"])
def test_a_drivers_own_error_frames_are_understood(net, start_hub, lines, state, cause):
    adapter = net.slcan()
    hub = start_hub(topology(adapter.name, top="containment = { quiet_ms = 60000; };"))
    adapter.say(*lines)
    hub.wait_port(adapter.name, state=state, cause=cause)
    assert complaints(hub) == []


def test_a_bus_off_port_is_isolated_and_recovers_by_itself(net, start_hub):
    a, = net.nodes("a")
    adapter = net.slcan()
    hub = start_hub(["a", adapter.name])
    for isolations in (1, 2):
        adapter.say(BUS_OFF)
        hub.wait_port(adapter.name, state="idle", isolations=isolations)
    assert hub.history(adapter.name)[1:] == [("disabled", "bus-off"), ("idle", None)] * 2
    adapter.say("t1231AB")
    a.send(Frame(0x321, b"\xCD"))
    assert a.receive(1) == [Frame(0x123, b"\xAB")]
    assert wait_for(adapter.frames) == [Frame(0x321, b"\xCD")]


def test_a_controller_is_reset_if_an_identifier_of_its_nodes_gets_no_ack(net, start_hub):
    a, = net.nodes("a")
    adapter = net.slcan()
    hub = start_hub(["a", adapter.name])
    adapter.say("t1231AB")
    a.send(*a.receive(1))
    wait_for(adapter.frames)
    opened = adapter.lines().count("O")
    adapter.say("sp000128")
    wait_for(lambda: adapter.lines().count("O") == opened + 1, "the reset")
    adapter.say("t1231CD")
    a.receive_until(lambda _: Frame(0x123, b"\xCD") in a.heard(0x123))
    hub.wait_port(adapter.name, state="active", isolations=0)
    assert hub.log().count("resetting the controller") == 1


def test_a_controller_that_is_bus_off_at_start_is_found_by_polling(net, start_hub):
    adapter = net.slcan()
    adapter.say(BUS_OFF)
    wait_for(lambda: link(adapter.name)["linkinfo"]["info_data"]["state"] == "BUS-OFF")
    start_hub([adapter.name]).wait_port(adapter.name, state="idle", isolations=1)


@pytest.mark.parametrize("prefix, most_late", [([], 1), (WITHOUT_NET_ADMIN, 2)],
                         ids=["with CAP_NET_ADMIN", "without"])
def test_after_a_stall_no_backlog_comes_out(net, start_hub, prefix, most_late):
    a, b = net.nodes("a", "b")
    adapter = net.slcan()
    hub = start_hub(topology("a", ("b", "max_age_ms = 2000;"), adapter.name), prefix=prefix)
    stall(adapter, a, hub)
    for frame in at_rate(numbered(0x200, 200), 100):
        a.send(frame)
    b.receive_until(lambda _: b.heard(0x200) == numbered(0x200, 200))
    hub.wait_port(adapter.name, queued=most_late - 1)

    before_stall = adapter.frames_written()
    adapter.stalled = False
    wait_for(lambda: adapter.frames_written() > before_stall)
    a.send(*numbered(0x300, 5))
    wait_for(lambda: adapter.frames()[-5:] == numbered(0x300, 5), "fresh frames")
    late = len(adapter.frames()) - 5 - before_stall
    print(f"{late} old frames came out")
    assert late <= most_late

    port = hub.wait_port(adapter.name, cause=None, queued=0)
    assert port["sent"] == len(adapter.frames())
    assert port["sent"] + sum(losses(port).values()) == hub.port("a")["received"]


def test_a_restart_that_blocks_holds_up_no_frame_and_is_tried_again(net, start_hub):
    a, b = net.nodes("a", "b")
    adapter = net.slcan()
    hub = start_hub(topology("a", ("b", "max_age_ms = 500;"), adapter.name))
    stall(adapter, a, hub)
    adapter.say(BUS_OFF)
    for frame in at_rate(numbered(0x200, 300), 100):
        a.send(frame)
    b.receive_until(lambda frames: frames and frames[-1] == numbered(0x200, 300)[-1])
    assert b.heard(0x200) == numbered(0x200, 300)

    hub.wait_port(adapter.name, absence="it is down, and fails to come up")
    adapter.stalled = False
    hub.wait_port(adapter.name, state="idle")


def test_without_the_capability_the_hub_contains_and_says_once_what_it_cannot(net, start_hub):
    a, b = net.nodes("a", "b")
    adapter = net.slcan()
    hub = start_hub(topology("a", "b", (adapter.name, "manage = true; bitrate = 125000;")),
                    prefix=WITHOUT_NET_ADMIN)
    adapter.say(BUS_OFF)
    hub.wait_port(adapter.name, state="disabled", cause="bus-off")
    time.sleep(0.8)  # three restarts would be due
    a.send(Frame(1))
    assert b.receive(1) == [Frame(1)]
    assert losses(hub.wait_port(adapter.name, state="disabled")) == {"bus_off": 1}
    bit_rate, capability = complaints(hub)
    assert "its bit rate is 500000" in bit_rate and "CAP_NET_ADMIN" in capability

    ip(f"link set {adapter.name} down", f"link set {adapter.name} up")
    hub.wait_port(adapter.name, state="idle")


def test_a_refused_bit_rate_leaves_the_port_down_and_says_so(net, start_hub):
    adapter = net.slcan()
    hub = start_hub(topology((adapter.name, "manage = true; bitrate = 123456;")))
    hub.wait_port(adapter.name, absence="it is down, because it refused the bit rate")
    wait_for(lambda: "cannot set the bit rate to 123456" in hub.log())


def test_inject_refuses_error_frames_on_a_real_device(net):
    adapter = net.slcan()
    result = run(CLIENT, "inject", adapter.name, "bit-flipping")
    assert result.returncode == 1 and "would go out as data" in result.stderr
    assert run(CLIENT, "inject", adapter.name, "babbling", "--count", "3").returncode == 0
    wait_for(lambda: adapter.frames() == [Frame(0, bytes(8))] * 3)


def test_on_sja1000_cards_the_hub_sets_the_rate_reads_the_state_and_forwards(cards, net, start_hub):
    ip("link set can1 up type can bitrate 250000", "link set can3 up type can bitrate 125000",
       "link set can2 up type can bitrate 500000")
    hub = start_hub(topology(("can0", "manage = true;"),
                             ("can2", "manage = true; bitrate = 125000;"), top="bitrate = 250000;"))
    for name, bitrate in ("can0", 250000), ("can2", 125000):
        hub.wait_port(name, controller={"state": "error-active", "bitrate": bitrate,
                                        "tec": 0, "rec": 0})
        details = link(name)["linkinfo"]["info_data"]
        assert details["bittiming"]["bitrate"] == bitrate
        assert "BERR-REPORTING" in details["ctrlmode"]

    left, right = net.node("can1"), net.node("can3")
    questions, answers = numbered(0x100, 50), numbered(0x101, 50)
    for count, (question, answer) in enumerate(zip(questions, answers), 1):
        left.send(question)
        right.receive(count)
        right.send(answer)
        left.receive(count)
    assert (right.frames, left.frames) == (questions, answers)
    assert "can0 controller: error-active, bitrate 250000" in hub.client("status").stdout


def test_an_unmanaged_card_is_left_as_it_is(cards, net, start_hub):
    ip("link set can0 up type can bitrate 50000")
    before = link("can0")["linkinfo"], link("can2")["linkinfo"]
    hub = start_hub(["can0", "can2"])
    hub.wait_port("can0", lambda port: port["controller"]["state"] == "error-active")
    assert hub.port("can2")["state"] == "absent"
    assert (link("can0")["linkinfo"], link("can2")["linkinfo"]) == before
