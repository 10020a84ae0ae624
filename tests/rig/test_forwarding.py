import os
import random
import socket
import struct
import time

import pytest

from harness.can import BRS, ESI, EXTENDED, FD, NO_ACK, REMOTE, STUFF_ERROR, Frame, numbered
from harness.network import ip
from harness.programs import PATIENCE_S, losses, run, topology

EVERY_KIND = [
    Frame(0x7FF, b"\x01\x02"), Frame(0x000), Frame(0x123, bytes(range(8))),
    Frame(EXTENDED | 0x1FFFFFFF, b"\xAA"), Frame(EXTENDED | 0x123),
    Frame(REMOTE | 0x321), Frame(REMOTE | 0x321, bytes(5)), Frame(REMOTE | EXTENDED | 5, bytes(8)),
    *(Frame(0x200, bytes(range(8)), raw_dlc=dlc) for dlc in range(9, 16)),
    *(Frame(0x300, bytes(range(size)), FD) for size in (0, 8, 12, 16, 20, 24, 32, 48, 64)),
    *(Frame(EXTENDED | 0x300, bytes(12), FD | flags) for flags in (BRS, ESI, BRS | ESI)),
    Frame(0x123, b"same"), Frame(0x123, b"same"),
]


def test_every_kind_of_frame_crosses_once_and_no_error_frame_does(net, start_hub):
    a, b, c = net.nodes("a", "b", "c")
    hub = start_hub(["a", "b", "c"])
    a.send(STUFF_ERROR, *EVERY_KIND[:9], NO_ACK, *EVERY_KIND[9:])
    hub.wait_port("a", received=len(EVERY_KIND))
    assert b.receive(len(EVERY_KIND)) == c.receive(len(EVERY_KIND)) == EVERY_KIND
    assert a.drain() == []


def test_ports_receive_one_common_order(net, start_hub):
    a, b, c, d = net.nodes("a", "b", "c", "d")
    start_hub(topology("a", "b", "c", "d", top="max_age_ms = 10000;"))
    falling, rising = [Frame(0x700 - i) for i in range(100)], [Frame(i) for i in range(100)]
    for from_a, from_b in zip(falling, rising):
        a.send(from_a)
        b.send(from_b)
    assert c.receive(200) == d.receive(200)
    assert [frame for frame in c.frames if frame.id >= 100] == b.receive(100) == falling


def test_64_ports(net, start_hub):
    names = [f"v{i}" for i in range(64)]
    nodes = net.nodes(*names)
    start_hub(topology(*names, top="max_age_ms = 10000;"))
    for index, node in enumerate(nodes):
        node.send(Frame(index))
    for index, node in enumerate(nodes):
        assert sorted(node.receive(63)) == [Frame(i) for i in range(64) if i != index]


def test_deliver_lists_and_what_a_port_cannot_carry(net, start_hub):
    a, picky = net.nodes("a", "picky")
    net.vcans("classic", mtu=16)
    classic = net.node("classic")
    hub = start_hub(topology("a", ("picky", 'deliver = ["100-1FF"];'), "classic"))
    long_frame, short_frame = Frame(0x100, bytes(64), FD), Frame(0x200, b"\x01")
    a.send(long_frame, Frame(0x100, bytes(13), FD), Frame(0x800), short_frame)
    assert losses(hub.wait_port("a", received=4)) == {"invalid": 2}
    assert picky.receive(1) == [long_frame]
    assert classic.receive(1) == [short_frame]
    assert losses(hub.port("classic")) == {"fd_unsupported": 1}
    assert "classic dropped: 1 fd_unsupported" in hub.client("status").stdout


def test_a_frozen_hub_replays_nothing_and_counts_every_loss(net, start_hub):
    a, b = net.nodes("a", "b")
    hub = start_hub(["a", "b"])
    hub.freeze()
    a.send(*numbered(0x100, 8000))
    time.sleep(0.15)  # past max_age_ms
    hub.thaw()
    source = hub.wait_port("a", lambda port: port["received"] + sum(losses(port).values()) == 8000)
    assert source["dropped"]["socket_overflow"] > 0
    assert losses(hub.port("b")) == {"expired": source["received"]}
    a.send(Frame(0x200))
    assert b.receive(1) == [Frame(0x200)]


def test_a_missing_or_lowered_link_is_waited_for_and_never_raised(net, start_hub):
    a, = net.nodes("a")
    hub = start_hub(topology("a", ("b", "manage = true;")))
    a.send(Frame(1))
    assert losses(hub.wait_port("b", losses, state="absent")) == {"absent": 1}
    ip(f"link add name b group {net.GROUP} type vcan")
    hub.wait_port("b", state="idle")

    ip("link set dev b down")
    hub.wait_port("b", state="absent")
    time.sleep(0.6)  # longer than any of the hub's retries
    assert hub.port("b")["absence"] == "it is down"
    ip("link set dev b up")
    net.node("b").send(Frame(2))
    assert a.receive(1) == [Frame(2)]


@pytest.mark.parametrize("index", ["", "index 4242"], ids=["new index", "same index"])
def test_an_interface_made_again_works_within_a_second(net, start_hub, index):
    a, = net.nodes("a")
    add = f"link add name b {index} group {net.GROUP} up type vcan"
    ip(add)
    start_hub(["a", "b"])
    for _ in range(3):
        ip("link delete dev b", add)
        made = time.monotonic()
        b = net.node("b")
        a.drain().clear()
        while not (a.drain() and b.drain()):
            assert time.monotonic() - made < 1
            a.send(Frame(1))
            b.send(Frame(2))
            time.sleep(0.01)
        print(f"worked after {time.monotonic() - made:.3f} s")


def test_a_cable_whose_far_end_is_down_is_absent(net, start_hub):
    net.cable("near", "far")
    hub = start_hub(["near"])
    ip("link set far down")
    hub.wait_port("near", state="absent", absence="it has no carrier")


def test_can_utils_work_as_nodes(net, start_hub):
    _, b = net.nodes("a", "b")
    start_hub(["a", "b"])
    assert run("cansend", "a", "123#DEADBEEF").returncode == 0
    assert b.receive(1) == [Frame(0x123, b"\xDE\xAD\xBE\xEF")]


@pytest.fixture
def patient_hub(net, start_hub):
    net.vcans("a", "b")
    return start_hub(topology("a", "b", top="max_age_ms = 5000;"))


@pytest.mark.guest
def test_an_iso_tp_transfer_crosses(net, patient_hub):
    sender, receiver = (net.socket(socket.SOCK_DGRAM, socket.CAN_ISOTP) for _ in range(2))
    sender.bind(("a", 0x7E8, 0x7E0))
    receiver.bind(("b", 0x7E0, 0x7E8))
    receiver.settimeout(PATIENCE_S)
    message = random.Random(1).randbytes(4095)
    sender.send(message)
    assert receiver.recv(5000) == message


@pytest.mark.guest
@pytest.mark.parametrize("size", [1785, 5000], ids=["TP", "ETP"])
def test_a_j1939_transfer_crosses(net, patient_hub, size):
    # The kernel shows the hub a request before it shows the sender its own. From another CPU the
    # answer can come back in between, and the sender then aborts with "connection exists".
    cpus = os.sched_getaffinity(0)
    net.closers.append(lambda: os.sched_setaffinity(0, cpus))
    for process in (0, patient_hub.process.pid):
        os.sched_setaffinity(process, {min(cpus)})
    sender, receiver = (net.socket(socket.SOCK_DGRAM, socket.CAN_J1939) for _ in range(2))
    sender.bind(("a", socket.J1939_NO_NAME, socket.J1939_NO_PGN, 0x20))
    receiver.bind(("b", socket.J1939_NO_NAME, socket.J1939_NO_PGN, 0x30))
    receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", PATIENCE_S, 0))
    message = random.Random(2).randbytes(size)
    sender.sendto(message, ("a", socket.J1939_NO_NAME, 0xEF00, 0x30))
    assert receiver.recv(size + 1) == message
