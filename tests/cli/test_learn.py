"""Limits learnt from captures pass the traffic that they were learnt from, and stop a flood."""
import random

import pytest

from harness.learning import Learnt, every, learn, log


def events(seed, text, mean_gap, seconds=20):
    noise = random.Random(seed)
    return [(noise.uniform(0, seconds), text) for _ in range(round(seconds / mean_gap))]


def iso_tp(start, sender, frames, gap):
    firsts = [0x10] + [0x20 | i % 16 for i in range(1, frames)]
    return [(start + i * gap, f"{sender}#{first:02X}{'00' * 7}") for i, first in enumerate(firsts)]


def car(seed):
    noise = random.Random(seed)
    cyclic = every(0.01, "can0 100#" + "11" * 8) + every(0.1, "can1 200#11", start=0.003)
    return [[(at + noise.uniform(0, 0.001), text) for at, text in cyclic],
            every(0.5, "can0 101#11"), events(seed, "can0 101#22", 7),
            events(seed + 1, "can1 201#", 0.2),
            iso_tp(3, "can1 6F0", 40 * seed, 0.0003)]


def test_ports_owners_and_periods(folder):
    learnt = learn(folder, log(*car(1)))
    assert learnt.ports["can0"]["ids"] == ["100-101"]
    assert learnt.ports["can1"]["ids"] == ["200-201", "6F0"]
    found = {id: (entry["from"], entry["length"], entry.get("period_ms"), "event_driven" in entry)
             for id, entry in learnt.messages.items()}
    assert found == {"100": ("can0", 8, 10, False), "101": ("can0", 1, 500, True),
                     "200": ("can1", 1, 100, False), "201": ("can1", 0, None, False),
                     "6F0": ("can1", 8, None, False)}
    assert "margin of 50 %" in learnt.comments and "500000 is assumed" in learnt.comments


@pytest.mark.parametrize("seed", [1, 2, 7, 14])
def test_other_events_and_longer_transfers_pass(folder, seed):
    learn(folder, log(*car(1))).assert_passes(log(*car(seed)))


@pytest.mark.parametrize("id", ["000", "200", "201", "100"])
def test_a_flood_is_isolated(folder, id):
    flood = every(0.0003, f"can1 {id}#{'00' * 8}", seconds=1, start=10)
    ports = learn(folder, log(*car(1))).replay(log(*car(1), flood))
    assert ports["can1"]["isolations"] >= 1 and ports["can0"]["isolations"] == 0


def test_the_load_follows_the_rates_and_the_margin(folder):
    capture = log(every(0.01, "can0 100#" + "11" * 8), every(0.01, "can1 200##1" + "11" * 64))
    ports = learn(folder, capture, "--margin", "0").ports
    assert (ports["can0"]["max_load"], ports["can1"]["max_load"]) == (2.7, 4.1)
    learnt = learn(folder, capture, "--margin=100", "--bitrate=250000", "--data-bitrate=1000000")
    assert (learnt.ports["can0"]["max_load"], learnt.ports["can1"]["max_load"]) == (10.8, 16.3)
    assert learnt.top == {"bitrate": 250000, "data_bitrate": 1000000}
    assert "assumed" not in learnt.comments


def test_traffic_that_cannot_fit_gets_no_load_limit(folder):
    learnt = learn(folder, log(every(0.0002, "can0 100#" + "11" * 8, seconds=2)))
    assert "needs up to 135 % of 500000" in learnt.stderr and "max_load" not in learnt.ports["can0"]


def test_a_capture_of_under_a_second_shows_its_real_load(folder):
    learnt = learn(folder, log(every(0.001, "can0 100#11", seconds=0.2)))
    learnt.assert_passes(log(every(0.001, "can0 100#11", seconds=5)))


def test_a_paced_transfer_has_no_period(folder):
    fast_packets = [frame for start in (2, 9) for frame in every(0.01, "can0 300#00", 0.3, start)]
    learnt = learn(folder, log(fast_packets, iso_tp(0, "can1 400", 500, 0.02),
                               every(0.05, "can2 1CEBFF00#00", seconds=10)))
    assert [entry.get("period_ms") for entry in learnt.messages.values()] == [None] * 3
    assert learnt.ports["can2"]["burst"] > 256


def test_frames_that_a_stall_bunched_keep_their_period(folder):
    stalled = [(5.05 if 5 < at < 5.05 else at, text) for at, text in every(0.01, "can0 100#", 8)]
    learnt = learn(folder, log(stalled))
    assert "event_driven" not in learnt.messages["100"] and learnt.messages["100"]["jitter_ms"] > 40
    learnt.assert_passes(log(stalled))


def test_limits_from_whole_seconds_fit_the_real_traffic(folder):
    real = every(0.01, "can0 100#11", start=0.4) + every(2, "can0 200#11", start=0.4)
    coarse = log([(int(at), text) for at, text in real])
    learnt = learn(folder, coarse)
    assert [entry["period_ms"] for entry in learnt.messages.values()] == [10, 2000]
    learnt.assert_passes(coarse)
    learnt.assert_passes(log(real))


def test_each_capture_has_its_own_time(folder):
    capture = log(every(0.01, "can0 100#" + "11" * 8))
    alone = learn(folder, capture)
    (folder / "early.log").write_text(log(every(0.01, "can0 100#" + "11" * 8), start=5000))
    together = learn(folder, capture, folder / "early.log", folder / "capture.log")
    assert (together.ports, together.messages) == (alone.ports, alone.messages)
    assert not together.stderr


def test_a_node_that_starts_late_keeps_its_periods(folder):
    learnt = learn(folder, log(every(0.1, "can0 100#"), every(0.1, "can1 200#", 8, start=12)))
    assert learnt.messages["200"]["period_ms"] == 100


def test_remote_frames_and_shared_identifiers(folder):
    capture = log(every(0.1, "can0 100#R2"), every(0.1, "can1 100#1122", start=0.001),
                  every(0.1, "can0 200#"), every(0.1, "can1 200#", start=0.05),
                  every(0.1, "can0 300#", start=0.02), every(0.5, "can1 300#", start=0.03))
    learnt = learn(folder, capture)
    assert learnt.messages["100"]["from"] == "can1" and learnt.messages["100"]["event_driven"]
    assert learnt.messages["200"]["from"] == ["can0", "can1"]
    assert learnt.messages["200"]["period_ms"] == 100 and "period_ms" not in learnt.messages["300"]
    learnt.assert_passes(capture)


def test_j1939_nodes_may_send_groups_that_were_not_seen(folder):
    learnt = learn(folder, log(every(0.1, "can0 18FEF117#00"), [(1, "can0 18EEFF17#00")]))
    assert "18EEFF17" not in learnt.messages
    learnt.assert_passes(log(every(0.001, "can0 1CFECA17#00", 0.03), [(1, "can0 18EEFFFE#00")]))
    assert learnt.replay(log(every(0.1, "can0 18FEF118#00")))["can0"]["isolations"]


def test_identifiers_that_keep_appearing_widen_the_list(folder):
    late = [(15, "can0 300#"), (18, "can0 500#"), (19, "can0 7E8#")]
    learnt = learn(folder, log(every(0.1, "can0 100#"), late))
    assert learnt.ports["can0"]["ids"] == ["100-500", "7DF-7EF"]
    assert 'ids = ["100", "300", "500", "7DF-7EF"];' in learnt.comments


def test_a_hundred_thousand_identifiers(folder):
    scan = [(i / 1000, f"can0 {i * 37:08X}#") for i in range(100000)]
    capture = log(scan, every(0.1, "can0 100#", 100), [(99, "can1 100#")])
    learnt = learn(folder, capture)
    assert learnt.ports["can0"]["ids"] == ["100", f"00000000-{99999 * 37:08X}"]
    learnt.assert_passes(capture)


def test_more_messages_than_a_file_holds(folder):
    capture = log(*(every(1, f"interface{i % 8} {i:08X}#", 8, i / 45000) for i in range(45000)))
    assert "messages are left out" in learn(folder, capture).stderr


def test_interface_names_stay_text(folder):
    name = 'a";}\\x00#\\'
    learnt = learn(folder, log(every(0.1, f"{name} 100#")))
    assert learnt.messages["100"]["from"] == name
    assert learnt.replay(log(every(0.1, f"{name} 100#")))[name]["received"] == 200


def test_the_line_for_observing_works(folder):
    learnt = Learnt(folder, "-", input=log(every(0.1, "can0 100#")))
    learnt.path.write_text(learnt.text.replace("# guardian = {", "guardian = {"))
    assert learnt.replay(log(every(0.001, "can0 000#", 1)))["can0"]["state"] == "active"
