"""FTT-CAN with real slaves, and a TDMA cycle. An emulated guest needs long cycles."""
import statistics
import subprocess
import time

from harness.can import Frame
from harness.network import ip
from harness.pair import PATIENT
from harness.programs import CLIENT, topology, wait_for

CYCLE_S = 0.1
FTT = 'ftt = { cycle_ms = 100; trigger_id = "000"; slave_delay_ms = 20; }; hub_delay_ms = 10;'
BY_SERVER = '{ id = "100"; from = "x"; period_ms = 200; ftt = { trigger_bit = 0; }; }'
BY_SENDER = ('{ id = "101"; from = "x"; period_ms = 200;'
             ' ftt = { trigger_bit = 1; recovery = "sender"; }; }')
BY_BACKUP = '{ id = "102"; from = "x"; period_ms = 200; ftt = { trigger_bit = 2; backup = "y"; }; }'


def table(*messages):
    return f"{FTT} messages = ({', '.join(messages)});"


def start_slave(net, path, port, *options):
    slave = net.spawn(CLIENT, "ftt-slave", "-c", path, port, *options, stderr=subprocess.PIPE)
    assert b"ready" in slave.stderr.readline()


def instances(node, can_id):
    return [int.from_bytes(frame.data, "little") for frame in node.heard(can_id)]


def triggers(node):
    """The count and the time of each."""
    return [(int.from_bytes(frame.data[:2], "little"), when)
            for frame, when in zip(node.drain(), node.times) if frame.id == 0]


def wait_cycles(node, cycles):
    wanted = len(triggers(node)) + cycles
    node.receive_until(lambda _: len(triggers(node)) >= wanted)


def test_one_instance_in_three_is_left_out_and_each_is_recovered(net, start_hub):
    _, _, z = net.nodes("x", "y", "z")
    hub = start_hub(topology("x", "y", "z", top=table(BY_SERVER, BY_SENDER, BY_BACKUP)))
    start_slave(net, hub.file, "y")
    start_slave(net, hub.file, "x", "--omit", 3)
    wait_cycles(z, 4)
    before = hub.status()["cycle"]["messages"]
    z.frames.clear(), z.times.clear()
    wait_cycles(z, 62)

    for name, after in hub.status()["cycle"]["messages"].items():
        heard = instances(z, int(name, 16))
        assert len(heard) >= 30 and heard == list(range(heard[0], heard[0] + len(heard))), name
        assert after["recovered"] - before[name]["recovered"] >= 10, name
        assert after["missed"] == before[name]["missed"], name
    offsets = [when - count * CYCLE_S for count, when in triggers(z)]
    late_ms = sorted(1000 * (offset - min(offsets)) for offset in offsets)
    print(f"trigger jitter: median {statistics.median(late_ms):.2f} ms, worst {late_ms[-1]:.2f} ms")


def test_killing_the_master_costs_at_most_two_cycles(net, start_pair):
    _, y = net.nodes("x", "y")
    pair = start_pair('{ interface = "x"; }', '{ interface = "y"; }',
                      top=PATIENT + table(BY_SERVER))
    start_slave(net, pair.hubs["a"].file, "x")
    for _ in range(3):
        wait_cycles(y, 5)
        master = pair.server()
        pair.hubs[master].kill()
        wait_cycles(y, 5)
        pair.start(master)
        pair.wait_until_whole()

    counts, times = zip(*triggers(y))
    steps = [later - earlier for earlier, later in zip(counts, counts[1:])]
    print(f"cycles left out: {[step - 1 for step in steps if step > 1]}")
    assert all(1 <= step <= 3 for step in steps)
    assert abs((times[-1] - times[0]) / CYCLE_S - (counts[-1] - counts[0])) < 1
    heard = instances(y, 0x100)
    assert all(1 <= later - earlier <= 2 for earlier, later in zip(heard, heard[1:]))
    assert heard[-1] >= counts[-1] // 2 - 1
    assert all(hub.port("x")["isolations"] == 0 for hub in pair.hubs.values())


def test_messages_change_while_it_runs_if_they_fit(net, start_hub, folder):
    _, y = net.nodes("x", "y")
    hub = start_hub(topology("x", "y", top=table(BY_SERVER)))
    both = topology("x", "y", top=table(BY_SERVER, BY_SENDER))
    (folder / "slave.conf").write_text(both)
    start_slave(net, folder / "slave.conf", "x")
    y.receive_until(lambda _: instances(y, 0x100))
    assert instances(y, 0x101) == []

    assert "error" not in hub.reload(both)
    y.receive_until(lambda _: len(instances(y, 0x101)) >= 2)
    too_tight = both.replace("period_ms = 200; ftt = { trigger_bit = 0", "period_ms = 100; ftt = "
                             "{ trigger_bit = 0")
    assert "hub.conf:1: " in hub.reload(too_tight)["error"]
    assert "rely on cycle_ms" in hub.reload(both.replace('"000"', '"002"'))["error"]
    wait_cycles(y, 4)
    heard = instances(y, 0x100)
    assert heard == list(range(heard[0], heard[0] + len(heard)))


def test_a_slot_lets_a_frame_through_and_nothing_else_does(net, start_hub):
    x, y = net.nodes("x", "y")
    hub = start_hub(topology("x", "y", top="""max_age_ms = 2000; hub_delay_ms = 50;
        tdma = { cycle_ms = 800; reference = "000"; guard_ms = 100; };
        messages = ({ id = "100"; from = "x";
                      slot = { method = "single"; start_ms = 150; }; });"""))
    wait_cycles(x, 2)
    began = triggers(x)[-1][1]
    for offset_s, data in ((0.15, b"in time"), (0.6, b"late")):
        time.sleep(max(0, began + offset_s - time.time()))
        x.send(Frame(0x100, data), Frame(0x200, data))
    wait_for(lambda: hub.port("x")["dropped"]["untimely"] == 1)
    y.receive_until(lambda _: len(y.heard(0x200)) == 2)
    assert y.heard(0x100) == [Frame(0x100, b"in time")]
    assert y.times[y.frames.index(Frame(0x200, b"in time"))] > began + 0.3


def test_a_trigger_of_several_frames_keeps_a_shadow_that_is_cut_off_waiting(net, start_pair):
    _, y = net.nodes("x", "y")
    pair = start_pair('{ interface = "x"; }', '{ interface = "y"; }', top=PATIENT + table(
        '{ id = "100"; from = "x"; period_ms = 100;'
        ' ftt = { trigger_bit = 40; recovery = "none"; }; }'))
    master = pair.server()
    ip("link set il0 down", "link set il1 down")
    wait_cycles(y, 10)
    assert [name for name, hub in pair.hubs.items() if hub.status()["cycle"]["leading"]] == [master]
    counts = [count for count, _ in triggers(y)]
    assert len(set(counts)) == len(counts)
