"""The control socket, on a hub whose interfaces are missing."""
import json
import os
import stat
import subprocess

import pytest

from harness.programs import CLIENT, DAEMON, run, topology, wait_for

ODD_NAME = 'tür "1"'


@pytest.fixture
def hub(start_hub):
    return start_hub(topology(("nowhere0", 'name = "engine";'), ("lo", r'name = "tür \"1\"";')))


def test_status_has_the_promised_fields(hub):
    status = json.loads(hub.client("status", "--json").stdout)
    promised = {"name": "engine", "interface": "nowhere0", "state": "absent", "cause": None,
                "serving": False, "counters": {"bfc": 0, "dbc": 0, "nackc": 0},
                "received": 0, "sent": 0, "isolations": 0}
    assert status["hub"] == "hub"
    assert {key: status["ports"][0][key] for key in promised} == promised
    assert status["ports"][0]["dropped"]["expired"] == 0
    assert status["ports"][1]["name"] == ODD_NAME


def test_the_table_lines_up_and_says_why_a_port_is_absent(hub):
    lines = hub.client("status").stdout.splitlines()
    assert lines[0].index("STATE") == lines[1].index("absent") == lines[2].index("absent")
    assert lines[3:] == ["engine waits for nowhere0: there is no such interface",
                         f"{ODD_NAME} waits for lo: it is not a CAN interface"]


def test_an_unknown_port_gets_a_suggestion(hub):
    result = hub.client("isolate", "engin")
    assert result.returncode == 1 and 'did you mean "engine"' in result.stderr


def test_a_lone_hub_cannot_hand_over(hub):
    result = hub.client("handover")
    assert result.returncode == 1 and "has no peer" in result.stderr


def test_only_owner_and_group_may_connect(hub):
    assert stat.S_IMODE(os.stat(hub.socket).st_mode) == 0o660


@pytest.mark.parametrize("rubbish", [
    b"\n", b"status\n", b"\xff\x00\xfe\n", b"[1]\n", b'{"command": 1}\n', b'{"command": "x"}\n',
    b'{"command": "isolate"}\n', b"[" * 1000 + b"\n", b"x" * 1024,
    ('{"command": "release", "port": "x%s"}\n' % ("é" * 200)).encode(),
], ids=range(10))
def test_rubbish_gets_an_error(hub, rubbish):
    with hub.connect() as client:
        client.sendall(rubbish)
        assert "error" in json.loads(client.makefile("rb").readline())
    assert hub.status()["hub"] == "hub"


def test_silent_clients_are_dropped_and_lock_nobody_out(hub):
    silent = [hub.connect() for _ in range(200)]
    assert hub.client("status").returncode == 0
    for client in silent:
        with client:
            assert client.recv(1) == b""


def test_followers_are_limited_and_lock_nobody_out(hub):
    followers = [hub.connect() for _ in range(17)]
    answers = []
    for follower in followers:
        follower.sendall(b'{"command": "events", "follow": true}\n')
        answers.append("error" in json.loads(follower.makefile("rb").readline()))
    assert answers == [False] * 16 + [True]
    assert hub.client("status").returncode == 0


def test_a_frozen_hub_does_not_hang_the_client(hub):
    hub.freeze()
    result = hub.client("status")
    assert result.returncode == 1 and "did not answer" in result.stderr


def test_a_second_hub_leaves_the_first_alone(hub):
    result = run(DAEMON, "--socket", hub.socket, "nowhere1")
    assert result.returncode == 1 and "already running" in result.stderr
    assert hub.port("engine")["state"] == "absent"


def test_a_dead_hubs_socket_is_taken_over_and_removed_at_the_end(hub, start_hub):
    hub.kill()
    start_hub(["nowhere1"]).stop()
    assert not os.path.exists(hub.socket)


def test_another_file_is_never_replaced(folder):
    (folder / "notes").write_text("mine")
    result = run(DAEMON, "--socket", folder / "notes", "nowhere0")
    assert result.returncode == 1 and "not a socket" in result.stderr
    assert (folder / "notes").read_text() == "mine"


def test_a_blocked_log_stops_nothing(start_hub):
    unread, full = os.pipe2(os.O_NONBLOCK)
    with pytest.raises(BlockingIOError):
        while True:
            os.write(full, bytes(4096))
    os.set_blocking(full, True)
    hub = start_hub([f"nowhere{i}" for i in range(64)], stderr=full)
    assert len(hub.status()["ports"]) == 64
    hub.stop()
    os.close(unread)
    os.close(full)


def test_a_follower_hears_that_the_hub_has_gone(hub, folder):
    with open(folder / "events", "w") as output:
        follower = subprocess.Popen([CLIENT, "events", "--follow", "--socket", hub.socket],
                                    stdout=output, stderr=subprocess.PIPE, text=True)
    wait_for(lambda: "port engine (nowhere0): absent" in (folder / "events").read_text())
    hub.stop()
    assert "closed the connection" in follower.communicate()[1]
    assert follower.returncode == 1
