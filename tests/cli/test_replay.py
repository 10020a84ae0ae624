"""Captures through the real hub code."""
import json
import os
import subprocess

import pytest

from harness.learning import EPOCH, every, log
from harness.programs import CLIENT, memory_kib, run, topology

LIMITS = 'guardian = { max_load = 5; burst = 20; ids = ["0-FF"]; };'
TOPOLOGY = topology(("a", LIMITS), ("b", 'name = "engine";'),
                    top='messages = ({ id = "100"; name = "Speed"; from = "engine"; '
                        'period_ms = 10; });')
ENGINE = every(0.01, "b 100#01", seconds=3)
FLOOD = every(0.0002, "a 000#", seconds=0.5, start=1)


@pytest.fixture
def replay(folder):
    def play(capture, *arguments, text=TOPOLOGY):
        (folder / "hub.conf").write_text(text)
        return run(CLIENT, "replay", "-c", folder / "hub.conf", "-", *arguments, input=capture)
    return play


def test_it_says_what_was_isolated_when_and_why(replay):
    lines = replay(log(ENGINE, FLOOD)).stdout.splitlines()
    assert lines[:4] == [
        f"({EPOCH + 1}.004200) line 123: port a (a): dropped a frame, babbling: 000 is past its "
        "5 % of the wire and burst of 20",
        f"({EPOCH + 1}.007800) line 141: port a (a): disabled, babbling; bfc=0 dbc=0 nackc=0; "
        "returns after 100 ms of quiet",
        f"({EPOCH + 1}.599800) line 2661: port a (a): idle; bfc=0 dbc=0 nackc=0",
        "Played 2800 frames over 2.990 s."]


def test_json_is_the_final_status(replay):
    flooder, engine = json.loads(replay(log(ENGINE, FLOOD), "--json").stdout)["ports"]
    assert (flooder["isolations"], flooder["sent"], engine["sent"]) == (1, 300, 23)
    assert sum(flooder["dropped"].values()) == len(FLOOD) - 23


def test_the_load_is_blamed_on_the_flood_and_not_on_the_dropped_frame(replay):
    capture = log(every(0.00001, "a 050#", seconds=0.0002), [(0.0003, "a 001#")])
    said = replay(capture).stdout
    assert "babbling: 050 is past" in said and "a broke rules: max_load by 050 x1\n" in said
    flooder, _ = json.loads(replay(capture, "--json").stdout)["ports"]
    assert flooder["guardian"]["offences"] == [
        {"rule": "max_load", "id": "050", "among_others": False, "frames": 1}]


def test_a_load_that_no_identifier_dominates_says_so(replay):
    capture = log([(i / 1e5, f"a {0x50 if i % 3 == 0 else i:03X}#") for i in range(25)])
    assert "a broke rules: max_load by 050 and others x5\n" in replay(capture).stdout


def test_observing_drops_nothing(replay):
    text = 'guardian = { mode = "observe"; };' + TOPOLOGY
    capture = log(ENGINE, FLOOD, [(2, "a 100#")])
    said = replay(capture, text=text).stdout
    assert "would be disabled, babbling" in said and "a (a): would return" in said
    assert "would drop a frame, masquerading: 100 belongs to engine" in said
    flooder, engine = json.loads(replay(capture, "--json", text=text).stdout)["ports"]
    assert (flooder["isolations"], engine["sent"]) == (0, len(FLOOD) + 1)
    assert flooder["guardian"]["would_drop"] == len(FLOOD) - 23 + 1


def test_a_message_that_stops_is_reported(replay):
    capture = log(ENGINE, [(5, "b 100#01"), (6, "a 001#")])
    said = replay(capture).stdout
    assert f"({EPOCH + 3}.030000) line 301: message 100 (Speed) from engine: missing" in said
    assert f"({EPOCH + 5}.000000) line 301: message 100 (Speed) from engine: back" in said
    assert json.loads(replay(capture, "--json").stdout)["missing_messages"] == ["100"]


def test_error_frames_are_judged(replay):
    errors = every(0.001, "a 20000088#0000040000000000", seconds=0.016)
    assert "line 16: port a (a): disabled, bit-flipping" in replay(log(errors)).stdout


def test_two_hubs_are_played_as_one(replay):
    text = ('hubs = ["x", "y"]; interlinks = ({ interface = "il"; }); ports = ('
            '{ name = "p"; interface = { x = "a"; y = "b"; }; },'
            '{ name = "q"; interface = { y = "a"; }; });')
    for hub, received in (("x", [1, 0]), ("y", [0, 1])):
        status = json.loads(replay(log([(0, "a 001#")]), "--json", "--hub", hub, text=text).stdout)
        assert [port["received"] for port in status["ports"]] == received


def test_frames_of_no_port_are_not_left_out_in_silence(replay):
    result = replay(log(ENGINE, [(1, "other 001#")]), "--json")
    assert ":102: no port is on other" in result.stderr
    assert json.loads(result.stdout)["left_out"] == 1
    result = replay(log([(1, "other 001#")]))
    assert (result.returncode, result.stdout) == (1, "")


def test_a_wrong_line_ends_it_with_no_status(replay):
    result = replay(log(ENGINE[:5]) + "nonsense\n" + log(ENGINE[5:]), "--json")
    assert (result.returncode, result.stdout) == (1, "") and ":6: " in result.stderr


def test_its_memory_does_not_grow_with_the_capture(folder):
    def peak_kib(seconds):
        (folder / "long.log").write_text(log(every(0.001, "a 001#", seconds=seconds)))
        with open(folder / "long.log") as capture:
            process = subprocess.Popen([CLIENT, "replay", "-c", folder / "hub.conf", "-"],
                                       stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True)
            process.stdin.write(capture.read())
            process.stdin.flush()
        peak = memory_kib(process.pid, "VmHWM")
        process.stdin.close()
        assert os.waitpid(process.pid, 0)[1] == 0
        return peak

    (folder / "hub.conf").write_text(TOPOLOGY)
    assert peak_kib(300) < peak_kib(30) + 1024
