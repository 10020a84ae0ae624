"""Babblers and forgers on real sockets, and the recordings that they leave."""
import json
import pathlib

import pytest

from harness.can import STUFF_ERROR, Frame, at_rate, numbered
from harness.pair import PATIENT
from harness.programs import CLIENT, losses, run, topology, wait_for
from harness.traffic import Traffic
from rig.test_forwarding import EVERY_KIND

LIMITED = "guardian = { max_load = 5; burst = 20; };"
# An emulated guest can stall the flooder for longer than the default quiet time.
GUARDED = topology(("a", LIMITED), "b", "c",
                   top='max_age_ms = 5000; containment = { quiet_ms = 1000; };'
                       'messages = ({ id = "100"; from = "b"; });')
FLOOD = Frame(0, bytes(8))


def test_a_flood_is_stopped_while_it_lasts_and_harms_nobody(net, start_hub):
    a, b, c = net.nodes("a", "b", "c")
    hub = start_hub(GUARDED)
    flooder = net.spawn(CLIENT, "inject", "a", "babbling", "--seconds", 600)
    hub.wait_port("a", state="disabled", cause="babbling")
    healthy = numbered(0x100, 1000)
    for frame in at_rate(healthy, 400):
        b.send(frame)
    assert hub.wait_port("a", state="disabled")["isolations"] == 1

    flooder.kill()
    hub.wait_port("a", state="idle", isolations=1)
    a.send(Frame(0x7FF))
    c.receive_until(lambda heard: Frame(0x7FF) in heard)
    print(f"let through: {len(c.heard(0))}")
    assert 20 <= len(c.heard(0)) <= 60
    assert c.heard(0x100) == healthy
    assert losses(hub.port("b")) == losses(hub.port("c")) == {}


def test_another_ports_identifier_never_crosses(net, start_hub):
    a, b, c = net.nodes("a", "b", "c")
    hub = start_hub(GUARDED)
    a.send(Frame(0x100, b"forged"), Frame(0x101))
    assert c.receive(1) == [Frame(0x101)]
    a.send(*[Frame(0x100, b"forged")] * 50)
    hub.wait_port("a", state="disabled", cause="masquerading", received=52)
    b.send(Frame(0x100, b"real"))
    assert c.receive(2) == [Frame(0x101), Frame(0x100, b"real")]
    offence = next(event for event in hub.events("a") if event["kind"] == "guardian")
    assert (offence["action"], offence["rule"], offence["id"]) == ("dropped", "from", "100")


def test_observing_reports_and_drops_nothing(net, start_hub):
    a, _, c = net.nodes("a", "b", "c")
    hub = start_hub('guardian = { mode = "observe"; };' + GUARDED)
    a.send(*[FLOOD] * 200)
    assert len(c.receive(200)) == 200
    port = hub.port("a")
    assert (port["state"], losses(port), port["guardian"]["would_isolate"]) == ("active", {}, 1)
    wait_for(lambda: "port a (a): would be disabled, babbling" in hub.log())


def test_a_message_that_stops_raises_an_event(net, start_hub):
    a, = net.nodes("a")
    hub = start_hub(topology("a", top='messages = ({ id = "100"; from = "a"; period_ms = 20; });'))
    a.send(Frame(0x100))
    wait_for(lambda: "message 100 from a: missing" in hub.log())
    assert hub.status()["missing_messages"] == ["100"]


def test_the_last_word_on_each_of_many_messages_is_true(net, start_hub):
    a, = net.nodes("a")
    table = ", ".join(f'{{ id = "{number:X}"; period_ms = 20; }}' for number in range(23))
    hub = start_hub(topology("a", top=f"messages = ({table});"))
    a.send(*(Frame(number) for number in range(23)))
    wait_for(lambda: hub.log().count(": missing") == 23)


def test_the_shadow_blames_nobody_and_keeps_a_flood_out(net, start_pair):
    x, y, z = net.nodes("x", "y", "z")
    pair = start_pair('{ interface = "x"; guardian = { ids = ["100-101"]; }; }',
                      '{ interface = "y"; guardian = { ids = []; }; }',
                      '{ interface = "z"; guardian = { max_load = 1; burst = 20; }; }',
                      top=PATIENT + "containment = { quiet_ms = 2000; };")
    traffic = Traffic(net, x, [y], per_second=400)
    traffic.wait_for_more()
    pair.restart(pair.server(), traffic)
    for hub in pair.hubs.values():
        assert [port["guardian"]["offences"] for port in hub.status()["ports"]] == [[], [], []]

    # The limit is 37 of these a second. A busy guest stretches the gap to 3 ms and more.
    flooder = net.spawn("cangen", "z", "-I", "000", "-L", "8", "-D", "00" * 8, "-g", "1")
    for hub in pair.hubs.values():
        hub.wait_port("z", state="disabled", cause="babbling")
    server = pair.server()
    let_through = len(y.heard(0))
    pair.hubs.pop(server).kill()
    traffic.check(faults=2)
    survivor, = pair.hubs.values()
    survivor.wait_port("z", state="disabled", cause="babbling", serving=True, isolations=1)
    assert len(y.heard(0)) == let_through
    flooder.kill()


def recordings(folder):
    return sorted(path.name for path in folder.glob("*.log") if path.name.count(".") > 2)


def test_an_isolation_leaves_a_recording_that_replays_to_the_same(net, start_hub, folder):
    a, b, _ = net.nodes("a", "b", "c")
    hub = start_hub(GUARDED)
    b.send(*numbered(0x100, 5))
    hub.wait_port("b", received=5)
    hub.client("isolate", "c")
    a.send(*[STUFF_ERROR] * 16)
    wait_for(lambda: "recorded 21 frames" in hub.log())
    assert recordings(folder) == ["hub.000001.a.bit-flipping.log"]
    replayed = run(CLIENT, "replay", "-c", folder / "hub.conf", folder / recordings(folder)[0],
                   "--json")
    first, second, _ = json.loads(replayed.stdout)["ports"]
    assert (first["cause"], second["received"]) == ("bit-flipping", 5)


def test_canplayer_plays_a_recording_unchanged(net, start_hub):
    a, b, elsewhere = net.nodes("a", "b", "elsewhere")
    hub = start_hub(["a", "b"])
    a.send(*EVERY_KIND)
    b.receive(len(EVERY_KIND))
    path = hub.client("record").stdout.strip()
    assert run("canplayer", "-t", "-I", path, "elsewhere=a").returncode == 0
    # canplayer 2020.11 does not know raw DLCs.
    assert ([frame._replace(raw_dlc=0) for frame in elsewhere.receive(len(EVERY_KIND))]
            == [frame._replace(raw_dlc=0) for frame in EVERY_KIND])


@pytest.mark.parametrize("form", ["-L", "-L -x", "-ta", "-tA -x", "-tz -a", "-td -e -x"])
def test_replay_reads_what_candump_prints(net, folder, form):
    a, = net.nodes("a")
    frames = [*EVERY_KIND, STUFF_ERROR]
    with open(folder / "capture", "w") as capture:
        dump = net.spawn("candump", *form.split(), "-n", len(frames), "a,0:0,#FFFFFFFF",
                         stdout=capture)
    wait_for(lambda: pathlib.Path("/proc/net/can/rcvlist_err").read_text().count("\n   a ") == 2)
    a.send(*frames)
    assert dump.wait(30) == 0
    (folder / "a.conf").write_text(topology("a"))
    result = run(CLIENT, "replay", "-c", folder / "a.conf", folder / "capture", "--json")
    assert result.returncode == 0, result.stderr
    port, = json.loads(result.stdout)["ports"]
    assert (port["received"], port["errors"]["protocol"]) == (len(EVERY_KIND), 1)


@pytest.mark.guest
def test_a_full_disk_costs_only_the_recording(net, start_hub, folder):
    a, b = net.nodes("a", "b")
    small = folder / "small"
    small.mkdir()
    assert run("mount", "-t", "tmpfs", "-o", "size=8k", "small", small).returncode == 0
    try:
        hub = start_hub(topology("a", "b", top="max_age_ms = 5000;"
                                               f'recorder = {{ directory = "{small}"; }};'))
        a.send(*numbered(1, 1000))
        b.receive(1000)
        result = hub.client("record")
        assert result.returncode == 1 and "No space left on device" in result.stderr
        assert list(small.iterdir()) == []
        a.send(Frame(2))
        assert b.receive(1001)[-1] == Frame(2)
    finally:
        run("umount", small)
