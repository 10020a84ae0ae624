"""The installed hub under real systemd. The guest throws away what these tests install."""
import pathlib
import shutil
import time

import pytest

from harness.can import STUFF_ERROR, Frame
from harness.network import ip
from harness.programs import ROOT, Control, run, topology, wait_for
from harness.systemd import Systemd
from harness.traffic import Traffic

pytestmark = pytest.mark.guest

UNIT = "cancentrated.service"
FILE = pathlib.Path("/etc/cancentrate/cancentrate.conf")
# systemd needs seconds to start a confined service in an emulated guest.
PATIENT = "max_age_ms = 30000; containment = { quiet_ms = 60000; };"
SLOW_S = 300  # dpkg and the compiler read thousands of files through the guest's slow mount
hub = Control("/run/cancentrate/hub.sock")


def install(*command):
    result = run(*command, timeout=SLOW_S)
    assert result.returncode == 0, result.stderr


def refuse_outside_the_guest():
    assert pathlib.Path("/run/job/command").exists(), "run this with scripts/rig --guest"


def build_a_node(folder):
    result = run("sh", "-c", 'cc "$0" $(pkg-config --cflags --libs cancentrate) -o node && ./node',
                 ROOT / "tests/node_example.c", cwd=folder, timeout=SLOW_S)
    assert result.stderr.startswith("cancentrate_node_open: "), result.stderr


class TestFromThePackage:
    @pytest.fixture(scope="class")
    def systemd(self, deb):
        refuse_outside_the_guest()
        install("dpkg", "--install", "--no-triggers", deb)
        install("ldconfig")
        systemd = Systemd(pathlib.Path("/lib/systemd/system"))
        yield systemd
        systemd.close()
        install("dpkg", "--purge", "--no-triggers", "cancentrate")

    @pytest.fixture
    def nodes(self, systemd, net):
        nodes = net.nodes("a", "b", "c")
        FILE.write_text(topology("a", "b", "c", top=PATIENT))
        systemd.control("start", UNIT)
        yield nodes
        systemd.control("stop", UNIT)

    def test_it_is_ready_unprivileged_and_says_what_is_isolated(self, systemd, nodes):
        a, b, _ = nodes
        a.send(Frame(1))
        assert b.receive(1) == [Frame(1)]
        status = systemd.run("cat", f"/proc/{systemd.show(UNIT, 'MainPID')}/status").stdout
        assert "Uid:\t0\t" not in status and "CapEff:\t0000000000001000" in status

        b.send(*[STUFF_ERROR] * 16)
        wait_for(lambda: systemd.show(UNIT, "StatusText") == "3 ports; isolated: b (bit-flipping)")
        entry, = wait_for(lambda: systemd.journal("CANCENTRATE_CAUSE=bit-flipping"))
        assert (entry["CANCENTRATE_PORT"], entry["PRIORITY"]) == ("b", "4")
        wait_for(lambda: list(pathlib.Path("/var/lib/cancentrate").glob("*.b.bit-flipping.log")))

        metrics = pathlib.Path("/var/lib/prometheus/node-exporter")
        metrics.mkdir(parents=True, exist_ok=True)
        systemd.control("start", "cancentrate-metrics.timer")
        wait_for((metrics / "cancentrate-metrics.prom").exists)
        systemd.control("stop", "cancentrate-metrics.timer")
        assert 'cancentrate_up{hub="hub"} 1' in (metrics / "cancentrate-metrics.prom").read_text()

    def test_a_reload_and_a_restart_under_traffic_lose_nothing(self, systemd, nodes, net):
        a, b, _ = nodes
        traffic = Traffic(net, a, [b], per_second=200)
        hub.ask({"command": "isolate", "port": "c"})
        net.vcans("d")
        FILE.write_text(topology("d", "c", "b", "a", top=PATIENT))
        systemd.control("reload", UNIT)
        assert hub.port("d")["state"] == "idle"

        # A stored socket must outlive the error that a down and up leaves on it.
        ip("link set dev d down", "link set dev d up")
        first = systemd.show(UNIT, "MainPID")
        systemd.control("restart", UNIT)
        assert systemd.show(UNIT, "MainPID") != first
        assert systemd.show(UNIT, "NFileDescriptorStore") == "5"
        assert hub.port("c")["cause"] == "operator"

        FILE.write_text("ports = (\nwrong);")
        assert systemd.run("systemctl", "reload", UNIT).returncode != 0
        FILE.write_text(topology("a", "b", top=PATIENT))
        systemd.control("reload", UNIT)
        wait_for(lambda: systemd.show(UNIT, "NFileDescriptorStore") == "3")
        traffic.check(faults=0)
        assert len(b.heard(traffic.identical.id)) == traffic.count
        print(f"longest pause: {max(y - x for x, y in zip(b.times, b.times[1:])):.2f} s")

    def test_the_watchdog_replaces_a_frozen_hub(self, systemd, nodes, net):
        a, b, _ = nodes
        traffic = Traffic(net, a, [b], per_second=100)
        hub.ask({"command": "isolate", "port": "c"})
        first = systemd.show(UNIT, "MainPID")
        systemd.run("kill", "-STOP", first)
        frozen = time.monotonic()
        traffic.wait_for_more()
        print(f"replaced after {time.monotonic() - frozen:.1f} s")
        assert systemd.show(UNIT, "NRestarts") == "1" and systemd.show(UNIT, "MainPID") != first
        assert hub.port("c")["cause"] == "operator"

    def test_named_hubs_pair_up_with_real_time_priority(self, systemd, net):
        x, y = net.nodes("x", "y")
        net.vcans("il0")
        FILE.write_text(topology("x", "y", top='hubs = ["a", "b"]; max_age_ms = 5000;'
                                 'replication = { heartbeat_ms = 100; timeout_ms = 1000; };'
                                 'interlinks = ({ interface = "il0"; });'))
        systemd.add_drop_in("cancentrated@.service", (ROOT / "systemd/realtime.conf").read_text())
        units = ["cancentrated@a.service", "cancentrated@b.service"]
        systemd.control("start", *units)
        b = Control("/run/cancentrate/b.sock")
        wait_for(lambda: not b.status()["degraded"])
        pid = systemd.show(units[0], "MainPID")
        assert "SCHED_FIFO" in systemd.run("chrt", "--pid", pid).stdout
        assert "VmLck:\t       0 kB" not in systemd.run("cat", f"/proc/{pid}/status").stdout

        traffic = Traffic(net, x, [y], per_second=100)
        for unit in units:
            systemd.control("restart", unit)
            wait_for(lambda: not b.status()["degraded"])
        traffic.check(faults=2)
        systemd.control("stop", *units)

    def test_systemd_finds_nothing_wrong_with_the_units(self, systemd):
        units = pathlib.Path("/lib/systemd/system").glob("cancentrate*")
        result = run("systemd-analyze", "verify", "--man=no", "--recursive-errors=no", *units)
        assert (result.returncode, result.stdout + result.stderr) == (0, "")

    def test_a_program_builds_against_the_library(self, systemd, folder):
        build_a_node(folder)


def test_from_meson_install(staged, net, folder):
    refuse_outside_the_guest()
    shutil.copytree(staged, "/", symlinks=True, dirs_exist_ok=True)
    install("ldconfig")
    build_a_node(folder)
    a, b = net.nodes("a", "b")
    FILE.parent.mkdir(exist_ok=True)
    FILE.write_text(topology("a", "b"))
    systemd = Systemd(pathlib.Path("/usr/local/lib/systemd/system"))
    try:
        systemd.control("start", UNIT)
        a.send(Frame(1))
        assert b.receive(1) == [Frame(1)]
        assert "a     a      active" in systemd.run("cancentrate", "status").stdout
    finally:
        systemd.close()
