"""What each adapter reports of a fault, replayed. The captures in cases/ are not real ones: they
were written from the drivers' and the firmware's source, with long runs of retries thinned out."""
import json
import pathlib

import pytest

from harness.programs import CLIENT, run, topology

CASES = pathlib.Path(__file__).parent / "cases"
SLOW = "bitrate = 125000;"


@pytest.fixture
def replay(folder):
    def play(case, first="", second="", source="can0"):
        """The changes of state with their causes, the ports' final status, and stderr."""
        (folder / "hub.conf").write_text(topology((source, first), ("can1", second)))
        command = CLIENT, "replay", "-c", folder / "hub.conf", CASES / f"{case}.log"
        text = run(*command)
        changes = [line.split("): ")[-1].split(";")[0] for line in text.stdout.splitlines()
                   if line.startswith("(")]
        return changes, json.loads(run(*command, "--json").stdout)["ports"], text
    return play


@pytest.mark.parametrize("case, frames", [
    ("candlelight-2.0-node-off", 4), ("candlelight-2.1-node-off", 4), ("kvaser-hydra-node-off", 4),
    ("unplugged-both-passive", 25)])
def test_a_node_that_is_only_off_is_not_isolated_and_loses_no_frame(replay, case, frames):
    changes, (port, other), _ = replay(case)
    assert changes == ["idle, stuck-recessive", "active"]
    assert (port["isolations"], port["received"], other["sent"]) == (0, frames, frames)


def test_a_lost_arbitration_is_no_error(replay):
    changes, (port, _), _ = replay("kvaser-hydra-one-shot-arbitration")
    assert (changes, port["state"], port["counters"]["bfc"]) == ([], "active", 0)
    assert port["errors"]["lost_arbitration"] == 22


@pytest.mark.parametrize("guardian", ["", 'guardian = { ids = ["700-701"]; };'])
def test_pcan_usbs_state_reports_do_not_cross(replay, guardian):
    changes, (_, other), _ = replay("pcan-usb-node-off", 'adapter = "pcan_usb";' + guardian)
    assert (changes, other["sent"]) == (["idle, stuck-recessive", "active"], 4)


def test_on_any_other_adapter_they_are_a_nodes_frames(replay):
    changes, (_, other), _ = replay("pcan-usb-node-off")
    assert (changes, other["sent"]) == ([], 7)


@pytest.mark.parametrize("case", ["mcp251x-held-dominant", "m_can-held-dominant"])
def test_a_wire_held_dominant_stays_isolated(replay, case):
    changes, (port, _), _ = replay(case)
    assert (changes, port["state"]) == (["disabled, error-passive"], "disabled")


def test_rare_errors_do_not_add_up(replay):
    changes, (port, _), _ = replay("mcp251xfd-rare-bit-errors")
    assert (changes, port["errors"]["protocol"], port["counters"]["dbc"]) == ([], 5, 0)


def test_frames_that_start_and_are_destroyed_show_no_held_wire(replay):
    assert replay("mcp251xfd-frames-destroyed")[0] == ["disabled, bit-flipping"]


@pytest.mark.parametrize("pace", ["", "pace = true;"])
def test_a_block_transfer_into_a_slower_port_arrives_whole(replay, pace):
    changes, (_, slow), text = replay("sdo-block", second=SLOW + pace, source="vcan0")
    assert (changes, slow["sent"]) == ([], 127)
    assert ("can1 is slower than vcan0" in text.stderr) == (not pace)


def test_a_strict_age_drops_some_and_names_one_that_would_not(replay):
    strict = SLOW + "pace = true; max_age_ms = %s;"
    (_, (_, slow), text) = replay("sdo-block", second=strict % 50, source="vcan0")
    assert slow["dropped"]["expired"] == 127 - slow["sent"] > 0
    advice, = [line for line in text.stdout.splitlines() if "dropped frames older than 50" in line]
    advised = advice.split("max_age_ms = ")[1].split()[0]
    assert replay("sdo-block", second=strict % advised, source="vcan0")[1][1]["sent"] == 127
