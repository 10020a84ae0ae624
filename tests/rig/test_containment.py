import datetime
import json
import shutil
import subprocess
import time

import pytest

from harness.can import NO_ACK, STUFF_ERROR, Frame, numbered
from harness.programs import CLIENT, DAEMON, losses, run, topology, wait_for

LONG_QUIET = "containment = { quiet_ms = 60000; };"


def seconds_of(event):
    return datetime.datetime.strptime(event["time"], "%Y-%m-%dT%H:%M:%S.%f%z").timestamp()


def test_the_sixteenth_stuff_error_disables_a_port_until_it_is_quiet(net, start_hub):
    bad, b, c = net.nodes("bad", "b", "c")
    hub = start_hub(topology("bad", "b", "c",
                             top="max_age_ms = 5000; containment = { quiet_ms = 2000; };"))
    bad.send(*[STUFF_ERROR] * 15)
    assert hub.wait_port("bad", counters={"bfc": 120, "dbc": 0, "nackc": 0})["state"] == "idle"

    bad.send(STUFF_ERROR)
    for leak, healthy in zip(numbered(0x666, 100), numbered(0x100, 100)):
        bad.send(leak)
        b.send(healthy)
    port = hub.wait_port("bad", state="disabled", cause="bit-flipping", received=100)
    assert losses(port) == {"disabled": 100} and port["isolations"] == 1
    assert c.receive(100) == bad.receive(100) == numbered(0x100, 100)

    hub.wait_port("bad", state="idle", cause=None, counters={"bfc": 0, "dbc": 0, "nackc": 0})
    bad.send(Frame(0x200))
    assert b.receive(1) == c.receive(101)[100:] == [Frame(0x200)]
    disabled, returned = hub.events("bad")[1:3]
    assert 1.99 < seconds_of(returned) - seconds_of(disabled) < 2.5
    assert "port bad (bad): disabled, bit-flipping; bfc=128 dbc=0 nackc=0" in hub.log()


def test_errors_that_are_read_late_are_one_fault(net, start_hub):
    bad, = net.nodes("bad")
    hub = start_hub(topology("bad", top="containment = { quiet_ms = 300; };"))
    hub.freeze()
    bad.send(*[STUFF_ERROR] * 200)
    time.sleep(0.4)  # past the quiet time
    hub.thaw()
    port = hub.wait_port("bad", lambda port: port["errors"]["protocol"] == 200, state="idle")
    assert port["isolations"] == 1


def test_the_wait_doubles_when_the_fault_returns(net, start_hub):
    bad, = net.nodes("bad")
    hub = start_hub(["bad"])
    for isolations in (1, 2, 3):
        bad.send(*[STUFF_ERROR] * 16)
        hub.wait_port("bad", state="idle", isolations=isolations)
    assert [event["quiet_ms"] for event in hub.events("bad")[1::2]] == [100, 200, 400]


@pytest.mark.parametrize("fault, state, cause", [
    ("bit-flipping", "disabled", "bit-flipping"),
    ("stuck-dominant", "disabled", "stuck-dominant"),
    ("no-ack", "idle", "stuck-recessive"),
    ("bus-off", "disabled", "bus-off"),
])
def test_an_injected_fault_is_diagnosed(net, start_hub, fault, state, cause):
    _, b = net.nodes("a", "b")
    hub = start_hub(topology("a", "b", top=LONG_QUIET))
    assert run(CLIENT, "inject", "a", fault).returncode == 0
    hub.wait_port("a", state=state, cause=cause)
    assert b.drain() == []


def test_inject_counts_and_keeps_on(net):
    a, = net.nodes("a")
    assert run(CLIENT, "inject", "a", "babbling", "--count", "50").stdout == "sent 50 frames on a\n"
    assert a.drain() == [Frame(0, bytes(8))] * 50
    assert run(CLIENT, "inject", "a", "bus-off", "--seconds", "0.5").returncode == 0
    a.drain()
    assert a.times[-1] - a.times[50] > 0.3


def test_an_operator_isolates_and_releases_while_a_client_follows(net, start_hub):
    a, b = net.nodes("a", "b")
    hub = start_hub(topology(("a", 'name = "engine";'), "b"))
    follower = net.spawn(CLIENT, "events", "--follow", "--json", "--socket", hub.socket,
                         stdout=subprocess.PIPE)
    assert hub.client("isolate", "engine").stdout == "engine is disabled, operator\n"
    a.send(Frame(1))
    hub.wait_port("engine", received=1)
    assert hub.client("release", "a").stdout == "engine is idle\n"
    a.send(Frame(2))
    assert b.receive(1) == [Frame(2)]
    events = [json.loads(follower.stdout.readline()) for _ in range(5)][2:]
    assert [(event["state"], event["cause"]) for event in events] == [
        ("disabled", "operator"), ("idle", None), ("active", None)]


def test_a_flapping_port_cannot_flood_the_log(net, start_hub):
    a, = net.nodes("a")
    hub = start_hub(topology("a", top=LONG_QUIET))
    a.send(*[NO_ACK] * 17)
    for batch in range(1, 6):
        a.send(*[Frame(1), NO_ACK] * 100)
        hub.wait_port("a", received=100 * batch)
    a.send(*[STUFF_ERROR] * 200)
    wait_for(lambda: "disabled, bit-flipping" in hub.log().splitlines()[-1], "the last word")
    events = hub.events("a")
    assert len(events) < 40
    assert len(events) + sum(event["skipped"] for event in events) == 1003


def test_rude_clients_cost_no_frame(net, start_hub):
    a, b = net.nodes("a", "b")
    hub = start_hub(topology("a", "b", top="max_age_ms = 2000;"))
    requests = [b"", b"{", b"\xff" * 2000, b'{"command": "status"}\n',
                b'{"command": "events", "follow": true}\n']
    clients = []
    for index, frame in enumerate(numbered(0x100, 100)):
        clients.append(hub.connect())
        clients[-1].sendall(requests[index % len(requests)])
        a.send(frame)
    assert b.receive(100) == numbered(0x100, 100)
    for client in clients:
        client.close()


@pytest.mark.guest
def test_each_user_finds_a_hub_by_its_name(net, folder):
    net.vcans("a")
    # The checkout may be closed to other users.
    (folder / "bin").mkdir()
    daemon, client = (shutil.copy(program, folder / "bin") for program in (DAEMON, CLIENT))
    as_nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups",
                 "env", f"XDG_RUNTIME_DIR={folder}"]
    for user, name in ([], "roots"), (as_nobody, "own"):
        net.spawn(*user, daemon, "--hub", name, "a")
        answer = wait_for(lambda: run(*user, client, "status", "--json", "--hub", name).stdout)
        assert json.loads(answer)["hub"] == name
    assert "no permission" in run(*as_nobody, client, "status", "--hub", "roots").stderr
