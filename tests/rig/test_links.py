"""What the hub finds out about an interface, and what it changes there."""
import json
import socket

import pytest

from harness.can import Frame, at_rate, numbered
from harness.network import ip, link, shape
from harness.notify import Supervisor
from harness.programs import losses, odd_kernel, run, topology, wait_for
from rig.test_controllers import stall

guest = pytest.mark.guest
PLAIN = "bitrate 500000 berr-reporting on listen-only off loopback off one-shot off"


@pytest.fixture
def card():
    """can0 with the given modes, wired to can1."""
    def set_up(modes=""):
        ip("link set can0 down", f"link set can0 type can {PLAIN}", "link set can0 up" + (
            f" type can {modes}" if modes else ""))
    ip("link set can1 up type can bitrate 500000")
    yield set_up
    ip("link set can0 down", "link set can1 down", f"link set can0 type can {PLAIN}")


def modes(name):
    return set(link(name)["linkinfo"]["info_data"].get("ctrlmode", []))


def warnings(hub, name):
    return {warning["kind"]: warning["text"] for warning in hub.port(name)["warnings"]}


def echoes(can_socket):
    return can_socket.getsockopt(socket.SOL_CAN_RAW, socket.CAN_RAW_RECV_OWN_MSGS)


@guest
def test_adapters_are_identified(card, net, start_hub):
    card()
    adapter = net.slcan()
    hub = start_hub(["can0", adapter.name])
    for name, kind in ("can0", "sja1000"), (adapter.name, "slcan"):
        wait_for(lambda: f"port {name} ({name}): the adapter is {kind}" in hub.log(), kind)


@guest
def test_only_a_controller_that_retries_has_echoes_and_none_is_forwarded(card, net, start_hub,
                                                                         folder):
    card()
    a, = net.nodes("a")
    far = net.node("can1")
    supervisor = Supervisor(net, folder / "notify")
    hub = start_hub(topology("a", "can0", top="max_age_ms = 5000;"), prefix=supervisor.prefix)
    stored = wait_for(lambda: len(supervisor.sockets) == 2 and supervisor.sockets)
    assert (echoes(stored["a"]), echoes(stored["can0"])) == (0, 1)
    # An emulated wire takes no time, so a burst can overrun the far card's five frames.
    for count, frame in enumerate(numbered(0x100, 20), 1):
        a.send(frame)
        far.receive(count)
    assert far.frames == numbered(0x100, 20)
    far.send(Frame(1))
    assert a.receive(1) == [Frame(1)]
    assert hub.port("can0")["received"] == 1

    card("one-shot on")
    wait_for(lambda: not echoes(stored["can0"]))
    card()
    wait_for(lambda: echoes(stored["can0"]))
    hub.stop()
    assert not echoes(stored["can0"])


@guest
@pytest.mark.parametrize("name, wanted", [("a", 0), ("can0", 1)])
def test_a_stored_sockets_echoes_are_set_right(card, net, start_hub, name, wanted):
    card()
    net.vcans("a")
    stored = net.node(name).socket
    stored.setsockopt(socket.SOL_CAN_RAW, socket.CAN_RAW_RECV_OWN_MSGS, 1 - wanted)
    start_hub([name], stdin=stored,
              prefix=["sh", "-c", 'LISTEN_PID=$$ LISTEN_FDS=1 exec "$@" 3<&0 </dev/null', "sh"])
    assert echoes(stored) == wanted


@guest
def test_a_listen_only_port_counts_what_it_cannot_send_and_is_warned_of(card, net, start_hub):
    card("listen-only on")
    a, = net.nodes("a")
    far = net.node("can1")
    hub = start_hub(["a", "can0"])
    for frame in at_rate(numbered(0x100, 20), 200):
        a.send(frame)
    hub.wait_port("a", received=20)
    port = hub.port("can0")
    assert (port["sent"], losses(port)) == (0, {"rejected": 20})
    assert list(warnings(hub, "can0")) == ["listen-only"]
    wait_for(lambda: "warning: port can0 (can0): it is in listen-only mode" in hub.log())

    card()
    hub.wait_port("can0", lambda port: port["state"] != "absent", warnings=[])
    a.send(Frame(1))
    assert far.receive(1) == [Frame(1)]


@guest
def test_loopback_is_warned_of(card, start_hub):
    card("loopback on")
    assert list(warnings(start_hub(["can0"]), "can0")) == ["loopback"]


@guest
def test_manage_sets_the_modes(card, start_hub):
    def wait_for_modes(*wanted):
        wait_for(lambda: modes("can0") == {"BERR-REPORTING", *wanted}, wanted)
        hub.wait_port("can0", lambda port: port["state"] != "absent", warnings=[])

    card("loopback on one-shot on berr-reporting off")
    hub = start_hub(topology(("can0", "manage = true;")))
    wait_for_modes("ONE-SHOT")
    hub.reload(topology(("can0", "manage = true; one_shot = false;")))
    wait_for_modes()
    hub.reload(topology(("can0", "one_shot = true;")))
    assert list(warnings(hub, "can0")) == ["one-shot"]
    hub.reload(topology(("can0", "manage = true; one_shot = true;")))
    wait_for_modes("ONE-SHOT")


@guest
@pytest.mark.parametrize("bitrate, kinds", [(500000, []), (900000, ["bitrate"])],
                         ids=["exact", "missed by the clock"])
def test_a_managed_link_that_is_right_is_not_taken_down(card, net, start_hub, bitrate, kinds):
    card(f"bitrate {bitrate}")
    witness = net.node("can0").socket
    settings = f"manage = true; bitrate = {bitrate}; data_bitrate = 2000000; one_shot = false;"
    hub = start_hub(topology(("can0", settings)))
    # The first poll comes after the set-up.
    hub.wait_port("can0", lambda port: port["controller"] and port["controller"]["tec"] == 0)
    assert witness.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) == 0
    assert list(warnings(hub, "can0")) == kinds


@guest
def test_a_rate_that_only_the_adapter_knows_must_be_in_the_file(net, start_hub):
    adapter = net.slcan(up=False)
    ip(f"link set {adapter.name} up")
    hub = start_hub(topology(adapter.name))
    assert "does not know its bit rate" in warnings(hub, adapter.name)["bitrate"]
    for text in (topology(adapter.name, top="bitrate = 500000;"),
                 topology((adapter.name, "bitrate = 125000;"))):
        hub.reload(text)
        assert warnings(hub, adapter.name) == {}


def test_an_alternative_name_is_matched_but_not_for_a_second_port(net, start_hub):
    a, b = net.nodes("a", "b")
    ip("link property add dev b altname brakes")
    hub = start_hub(topology("a", "brakes", "b"))
    hub.wait_port("b", absence="another port has the same interface, under another name")
    wait_for(lambda: "port b is refused: b and brakes, which port brakes has, are one interface"
             in hub.log())
    a.send(Frame(1))
    assert b.receive(1) == [Frame(1)]

    ip("link property del dev b altname brakes")
    hub.wait_port("brakes", absence="there is no such interface")
    hub.wait_port("b", state="idle")
    b.send(Frame(2))
    a.send(Frame(3))
    assert (a.receive(1), b.receive(2)) == ([Frame(2)], [Frame(1), Frame(3)])


def tc(words):
    result = run("tc", "-json", *words.split())
    assert result.returncode == 0, result.stderr
    return result.stdout


def qdiscs(name):
    return json.loads(tc(f"qdisc show dev {name} invisible"))


@guest
@pytest.mark.parametrize("qdisc", ["", "handle 5: pfifo_fast", "handle 5: pfifo limit 7"],
                         ids=["default", "pfifo_fast", "pfifo"])
def test_on_a_new_kernel_a_stalled_fifo_is_emptied_and_kept(net, start_hub, qdisc):
    a, = net.nodes("a")
    adapter = net.slcan()
    if qdisc:
        tc(f"qdisc replace dev {adapter.name} root {qdisc}")
    before = qdiscs(adapter.name)
    hub = start_hub(["a", adapter.name], prefix=odd_kernel("keeps-queue"))
    stall(adapter, a, hub)
    hub.wait_port(adapter.name, queued=0)
    assert qdiscs(adapter.name) == before

    written = adapter.frames_written()
    adapter.stalled = False
    wait_for(lambda: adapter.frames_written() >= hub.port(adapter.name)["sent"])
    a.send(Frame(0x300))
    wait_for(lambda: adapter.frames()[-1:] == [Frame(0x300)], "a fresh frame")
    assert len(adapter.frames()) - 1 - written <= 1
    assert hub.wait_port(adapter.name, queued=0)["sent"] == len(adapter.frames())


@guest
def test_on_a_new_kernel_a_shapers_queue_is_emptied_and_the_shaper_kept(net, start_hub):
    def without_leaf_handle():
        return [{**qdisc, "handle": None} if "parent" in qdisc else qdisc
                for qdisc in qdiscs("slow")]

    a, = net.nodes("a")
    net.cable("slow", "far")
    shape("slow", "rate 8bit burst 16 limit 160")
    before = without_leaf_handle()
    hub = start_hub(["a", "slow"], prefix=odd_kernel("keeps-queue"))
    for count in (10, 20):
        a.send(*numbered(0x100, 10))
        hub.wait_port("a", received=count)
        port = hub.wait_port("slow", cause="stuck-recessive", queued=0)
        assert losses(port)["expired"] == count - port["sent"] >= count - 2
        assert json.loads(tc("-s qdisc show dev slow"))[0]["qlen"] == 0
        assert without_leaf_handle() == before


@guest
def test_a_frame_that_stays_in_the_queue_is_not_counted_as_discarded(net, start_hub):
    a, = net.nodes("a")
    far = net.cable("slow", "far")
    tc("qdisc add dev slow root netem delay 3s")
    before = qdiscs("slow")
    hub = start_hub(["a", "slow"], prefix=odd_kernel("keeps-queue"))
    a.send(Frame(1))
    assert far.receive(1) == [Frame(1)]
    assert losses(hub.wait_port("slow", sent=1)) == {}
    assert qdiscs("slow") == before
