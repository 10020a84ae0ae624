"""Nothing holds the hub up for good."""
import fcntl
import os
import time

import pytest

from harness.can import Frame
from harness.network import Slcan, ip
from harness.notify import Supervisor
from harness.programs import losses, odd_kernel, topology, wait_for
from harness.traffic import Traffic


@pytest.mark.guest
def test_the_ports_survive_200_unpluggings_under_traffic(net, start_hub):
    a, b = net.nodes("a", "b")
    adapter = Slcan()
    name = adapter.name
    try:
        hub = start_hub(topology("a", "b", (name, "bitrate = 500000;"), top="max_age_ms = 5000;"))
        traffic = Traffic(net, a, [b], per_second=50)
        for number in range(200):
            # With a bit rate, unplugging holds the network lock for 1 s, and a poll runs into it.
            if number % 20:
                adapter.set_up()
            else:
                ip(f"link set {name} up type can bitrate 500000")
            wait_for(adapter.frames, f"a frame after {number} unpluggings")
            adapter.say(f"t7001{number:02X}")
            a.receive(number + 1)
            adapter.close()
            adapter = Slcan()
            assert adapter.name == name
        adapter.set_up()
        wait_for(adapter.frames, "a frame after the last unplugging")
        traffic.check(faults=0)
        assert b.heard(0x700) == [Frame(0x700, bytes([number])) for number in range(200)]
        assert losses(hub.port("a")) == losses(hub.port("b")) == {}
    finally:
        adapter.close()


def test_a_stuck_thread_stops_the_watchdogs_keep_alives(net, start_hub, folder):
    a, b = net.nodes("a", "b")
    hang = folder / "hang"
    unread, stderr = os.pipe()
    net.closers += [lambda: os.close(unread), lambda: os.close(stderr)]
    jobs = {"links": "looks after the interfaces", "log": "writes the log",
            "worker": "reads the topology file", "healthy": None}
    hubs, supervisors = {}, {}
    for label in jobs:
        supervisors[label] = Supervisor(net, folder / f"{label}.notify", watchdog_s=1)
        prefix = supervisors[label].prefix + (odd_kernel(hang) if label == "links" else [])
        hubs[label] = start_hub(topology(*(["a", "b"] if label == "links" else ["none"])),
                                label=label, prefix=prefix,
                                stderr=stderr if label == "log" else None)

    hang.touch()
    net.vcans("new")
    os.read(unread, 65536)
    os.write(stderr, bytes(fcntl.fcntl(stderr, fcntl.F_GETPIPE_SZ) - 4096))
    hubs["log"].file.write_text("x" * 50 + " = 1;")
    for _ in range(40):
        assert "error" in hubs["log"].ask({"command": "reload"})[0]
    hubs["worker"].file.unlink()
    os.mkfifo(hubs["worker"].file)
    client = hubs["worker"].connect()
    net.closers.append(client.close)
    client.sendall(b'{"command": "reload"}\n')
    began = time.monotonic()

    stuck = [label for label in jobs if jobs[label]]
    for label in stuck:
        wait_for(lambda: f"the thread that {jobs[label]} is stuck" in supervisors[label].status,
                 f"the {label} thread to count as stuck", timeout=60)
    noticed = time.monotonic()
    wait_for(lambda: supervisors["healthy"].kept_alive > noticed + 2)
    for label in stuck:
        assert began + 10 < supervisors[label].kept_alive < noticed
    for label in "links", "worker":
        assert f"the thread that {jobs[label]} has been stuck for 20 s" in hubs[label].log()
    a.send(Frame(1))
    assert b.receive(1) == [Frame(1)]

    hang.unlink()
    os.read(unread, 1 << 20)
    hubs["worker"].file.write_text(topology("none"))
    for label in stuck:
        wait_for(lambda: supervisors[label].kept_alive > noticed, f"the {label} thread's return")


def test_the_first_start_after_a_boot_does_not_wait_for_entropy(net, start_hub, folder):
    a, b = net.nodes("a", "b")
    os.mkfifo(folder / "urandom")
    hide = ["unshare", "--mount", "sh", "-c", 'mount --bind "$0" /dev/urandom && exec "$@"',
            str(folder / "urandom")]
    hub = start_hub(["a", "b"], prefix=hide + odd_kernel("no-entropy"))
    a.send(Frame(1))
    assert b.receive(1) == [Frame(1)]
    assert hub.port("b")["sent"] == 1
