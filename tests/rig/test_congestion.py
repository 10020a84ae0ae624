import socket

import pytest

from harness.can import FD, Frame, at_rate, numbered
from harness.network import link, shape
from harness.programs import PATIENCE_S, losses, topology


def test_a_paced_port_sends_no_faster_than_its_bit_rate(net, start_hub):
    a, slow, fast = net.nodes("a", "slow", "fast")
    start_hub(topology("a", ("slow", "bitrate = 27000; pace = true;"), "fast",
                       top="max_age_ms = 10000;"))
    a.send(*numbered(0x100, 201))
    assert slow.receive(201) == fast.receive(201) == numbered(0x100, 201)
    assert slow.times[-1] - slow.times[0] > 200 * 0.005 - 0.05
    assert fast.times[-1] < slow.times[-1]


@pytest.mark.parametrize("brake", ["pace", pytest.param("tbf", marks=pytest.mark.guest)])
def test_a_flood_of_identifier_000_starves_nobody(net, start_hub, brake):
    flooder, modest = net.nodes("flooder", "modest")
    slow = net.cable("slow", "far")
    settings = "bitrate = 67500; pace = true;" if brake == "pace" else ""
    hub = start_hub(topology("flooder", "modest", ("slow", settings)))
    if brake == "tbf":
        shape("slow", "rate 64kbit burst 64 limit 160")

    flood = numbered(0x000, 15)
    for frame in at_rate(numbered(0x700, 300), 100):
        flooder.send(*flood)
        modest.send(frame)
    offered = sum(hub.wait_port(name, received=count)["received"]
                  for name, count in (("flooder", 4500), ("modest", 300)))
    port = hub.wait_port("slow", queued=0)

    assert slow.heard(0x700) == numbered(0x700, 300)
    assert len(slow.frames) == port["sent"] == offered - sum(losses(port).values())
    rate = len(slow.frames) / (slow.times[-1] - slow.times[0])
    print(f"the egress carried {rate:.0f} frames/s")
    assert 300 < rate < 520


@pytest.mark.guest
def test_a_frame_that_the_qdisc_never_takes_blocks_no_other_source(net, start_hub):
    a, b = net.nodes("a", "b")
    slow = net.cable("slow", "far")
    shape("slow", "rate 64kbit burst 64 limit 160")
    start_hub(topology("a", "b", "slow", top="max_age_ms = 300;"))
    for frame in at_rate(numbered(0x700, 100), 100):
        a.send(Frame(0x100, bytes(64), FD))
        b.send(frame)
    assert slow.receive(100) == numbered(0x700, 100)


@pytest.mark.guest
def test_clearing_a_stalled_queue_keeps_the_administrators_qdisc(net, start_hub):
    a, = net.nodes("a")
    net.cable("slow", "far")
    shape("slow", "rate 8bit burst 16 limit 160")
    before = link("slow")
    hub = start_hub(["a", "slow"])
    a.send(*numbered(0x100, 10))
    hub.wait_port("slow", cause="stuck-recessive", queued=0)
    assert losses(hub.port("slow"))["expired"] >= 8
    assert link("slow") == before


@pytest.mark.guest
def test_iso_tp_carries_4095_bytes_into_a_slower_port_with_default_settings(net, start_hub):
    net.vcans("fast", "slow")
    hub = start_hub(topology("fast", ("slow", "bitrate = 125000; pace = true;")))
    sender, receiver = (net.socket(socket.SOCK_DGRAM, socket.CAN_ISOTP) for _ in range(2))
    sender.bind(("fast", 0x7E8, 0x7E0))
    receiver.bind(("slow", 0x7E0, 0x7E8))
    receiver.settimeout(PATIENCE_S)
    message = bytes(number % 251 for number in range(4095))
    sender.send(message)
    assert receiver.recv(8192) == message
    assert losses(hub.wait_port("slow", sent=586)) == {}
