"""The log, the VCD file and the plot of `cancentrate simulate`."""
import json
import os
import random
import re
import subprocess
from xml.etree import ElementTree

import pytest

from harness.learning import every, log
from harness.programs import CLIENT, ROOT, run, topology
from harness.simulation import CAR, results, simulate

FILES = {"--log": "out.log", "--vcd": "out.vcd", "--plot": "out.svg"}
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture
def write(folder):
    """Plays a capture, and gives the text of one output."""
    def written(option, text, capture, *arguments, **options):
        (folder / "hub.conf").write_text(text)
        results(folder / "hub.conf", "--capture", "-", option, folder / FILES[option], *arguments,
                input=capture, **options)
        return (folder / FILES[option]).read_text()
    return written


def named(*names):
    return topology(*((f"can{i}", f'name = "{name}";') for i, name in enumerate(names)))


@pytest.mark.parametrize("network", ["bus", "cancentrate", "recancentrate", "daemon"])
def test_the_same_seed_gives_the_same_bytes(folder, network):
    (folder / "pair.conf").write_text(
        CAR.read_text() + 'hubs = ["a", "b"]; interlinks = ({ interface = "il0"; });')

    def outputs(seed):
        arguments = (folder / "pair.conf", "--network", network, "--seconds", 0.1, "--seed", seed,
                     "--fault", "radio:noise,ber=0.02,at=0.03,for=0.03")
        printed = simulate(*arguments, "--json", *sum(FILES.items(), ()), cwd=folder).stdout
        assert printed == simulate(*arguments, "--json").stdout, "the files changed the run"
        return [printed, simulate(*arguments).stdout,
                *((folder / name).read_bytes() for name in FILES.values())]

    first = outputs(0)
    assert all(first) and first == outputs(0)
    assert all(ours != theirs for ours, theirs in zip(first, outputs(2**64 - 1)))


def test_the_log_has_what_each_node_received(write):
    frames = ["123#1122", "12345678#R3", "7FF##1AABB"]
    capture = log([(i / 100, f"can0 {frame}") for i, frame in enumerate(frames)])
    lines = write("--log", named("engine", "dash", "radio"), capture, "--network", "bus")
    times, rest = zip(*re.findall(r"\((.*)\) (.*)\n", lines))
    assert list(rest) == [f"{port} {frame}" for frame in frames for port in ("dash", "radio")]
    assert all(0 < float(time) - i // 2 / 100 < 0.0003 for i, time in enumerate(times))


def test_the_log_can_be_read_back_whatever_the_ports_are_called(write, folder):
    names = ["front left wheel sensor", "front left wheel motor", "a b", "a_b", "..", "x/y:z",
             "Türsteuergerät hinten", "éééééééééé"]
    capture = log([(i / 100, f"can{i} 10{i}#") for i in range(len(names)) for _ in range(i + 1)])
    lines = write("--log", named(*names), capture, "--network", "daemon")
    assert len({line.split()[1] for line in lines.splitlines()}) == len(names)
    replayed = run(CLIENT, "replay", "-c", folder / "hub.conf", folder / "out.log", "--json")
    assert [port["received"] for port in json.loads(replayed.stdout)["ports"]] == [
        36 - (i + 1) for i in range(len(names))]


def read_vcd(text):
    """The timescale, and each signal's changes. It checks that time only goes forward."""
    head, body = text.split("$enddefinitions $end\n")
    names = dict(re.findall(r"^\$var wire 1 (\S+) (\S+) \$end$", head, re.MULTILINE))
    assert len(set(names.values())) == head.count("$var")
    changes = {name: [] for name in names.values()}
    tick = -1
    for line in body.splitlines():
        if line[0] == "#":
            assert int(line[1:]) > tick
            tick = int(line[1:])
        else:
            changes[names[line[1:]]].append((tick, int(line[0])))
    assert all(each[0] == (0, 1) for each in changes.values())
    return re.search(r"\$timescale (.*) \$end", head)[1], changes, tick


def test_the_vcd_starts_with_an_edge_and_ends_idle(write):
    scale, changes, end = read_vcd(write("--vcd", named("a", "b"), log([(0, "can0 555#")]),
                                         "--network", "bus"))
    assert (scale, list(changes)) == ("100 ns", ["bus"])
    assert changes["bus"][:4] == [(0, 1), (1, 0), (21, 1), (41, 0)]
    assert changes["bus"][-1][1] == 1 and end - changes["bus"][-1][0] > 11 * 20


def test_the_vcds_names_are_legal_and_unique(write):
    _, changes, _ = read_vcd(write("--vcd", named("bus", "a b", "a$b", "Tür"),
                                   log([(0, "can0 555#")]), "--network", "cancentrate"))
    assert list(changes) == ["bus", "bus_2", "bus.up", "a_b", "a_b.up", "a_b_2", "a_b.up_2", "T_r",
                             "T_r.up"]


def test_the_vcd_is_in_order_with_slow_and_fast_wires(write):
    text = topology(("slow", "bitrate = 1000; deliver = [];"),
                    ("fast", "bitrate = 1000000; data_bitrate = 8000000; deliver = [];"))
    capture = log([(0, "slow 555#")], every(0.0002, "fast 100##1" + "55" * 64, seconds=0.02))
    scale, changes, _ = read_vcd(write("--vcd", text, capture, "--network", "daemon"))
    assert scale == "10 ns" and len(changes["fast"]) > 100 * 512
    assert changes["slow"][1:4] == [(1, 0), (100001, 1), (200001, 0)]


def test_a_pairs_vcd_has_none_of_its_settling(write):
    _, changes, end = read_vcd(write("--vcd", (ROOT / "conf/replicated.conf").read_text(),
                                     log([(0, "engine 555#")]), "--network", "daemon"))
    assert list(changes) == ["engine", "brakes", "steer.a", "steer.b", "door", "interlink1",
                             "interlink2"]
    assert changes["engine"][1] == (1, 0) and end < 200_000


class RandomFrame:
    def __init__(self, dice):
        self.extended, self.remote = dice.random() < 0.5, dice.random() < 0.25
        self.id, self.length = dice.getrandbits(29 if self.extended else 11), dice.randrange(9)
        self.data = bytes(dice.choice([0, 255, dice.randrange(256), dice.randrange(256)])
                          for _ in range(0 if self.remote else self.length))

    def text(self):
        return (f"{self.id:0{8 if self.extended else 3}X}#"
                + (f"R{self.length}" if self.remote else self.data.hex()))

    def bits(self):
        """From SOF to the end of the CRC, without stuff bits (ISO 11898-1)."""
        head = (f"{self.id >> 18:011b}11{self.id & 0x3FFFF:018b}" if self.extended
                else f"{self.id:011b}")
        bits = (f"0{head}{self.remote:d}00{self.length:04b}"
                + "".join(f"{byte:08b}" for byte in self.data))
        crc = 0
        for bit in bits:
            crc = (crc << 1 ^ (0x4599 if crc >> 14 != int(bit) else 0)) & 0x7FFF
        return f"{bits}{crc:015b}"


def test_sigrok_reads_a_thousand_random_frames(write, folder):
    dice = random.Random(1)
    frames = [RandomFrame(dice) for _ in range(1000)]
    assert len({(frame.extended, frame.remote, frame.length) for frame in frames}) == 2 * 2 * 9
    write("--vcd", named("a", "b"), log([(i * 0.0004, f"can{i % 2} {frame.text()}")
                                         for i, frame in enumerate(frames)]), "--network", "bus")
    decoded = run("sigrok-cli", "-i", folder / "out.vcd", "-A", "can=fields:warnings:bit",
                  "-P", "can:can_rx=bus:nominal_bitrate=500000", timeout=120).stdout
    blocks = decoded.replace("can-1: ", "").split("Start of frame\n")[1:]
    assert len(blocks) == len(frames)

    for frame, block in zip(frames, blocks):
        fields = dict(re.findall(r"^(.*): (.*)$", block, re.MULTILINE))
        assert "0" + "".join(re.findall(r"^[01]$", block, re.MULTILINE))[:len(frame.bits()) - 1] \
            == frame.bits(), frame.text()
        assert (fields["Full Identifier" if frame.extended else "Identifier"],
                fields["Identifier extension bit"], fields["Remote transmission request"],
                fields["Data length code"]) == (
            f"{frame.id} ({frame.id:#x})", "extended frame" if frame.extended else "standard frame",
            "remote frame" if frame.remote else "data frame", str(frame.length)), frame.text()
        # In libsigrokdecode 0.5.3, decode_standard_frame and decode_extended_frame of can/pd.py set
        #     self.last_databit = self.dlc_start + 3 + (dlc2len(self.dlc) * 8)
        # whatever the RTR bit is. So they take such a frame's CRC for data, and misname all that
        # follows. The bits above, which it reads rightly, include that CRC.
        if frame.remote and frame.length:
            continue
        assert bytes(int(value, 16) for name, value in fields.items()
                     if name.startswith("Data byte")) == frame.data
        assert int(fields["CRC-15 sequence"], 16) == int(frame.bits()[-15:], 2)
        assert fields["ACK slot"] == "ACK" and "End of frame\n" in block
        # Its rule against identifiers from 7F0 up is CAN 2.0's, and SocketCAN has no such rule.
        assert "must" not in block.replace("Identifier bits 10..4 must not be all recessive", "")


def rows_of(svg):
    """For each network and port, the x ranges of each kind of mark, in seconds."""
    def seconds(panel, x):
        ticks = [(float(text.get("x")), float(text.text)) for text in panel.findall(SVG + "text")
                 if text.get("text-anchor") == "middle"]
        return (x - ticks[0][0]) / (ticks[1][0] - ticks[0][0]) * ticks[1][1]

    rows = {}
    for panel in ElementTree.fromstring(svg).findall(SVG + "g"):
        for row in panel.findall(SVG + "g"):
            marks = rows[panel.get("id"), row.find(SVG + "text").text] = {}
            for box in row.findall(SVG + "rect"):
                x, width = float(box.get("x")), float(box.get("width"))
                marks.setdefault(box.get("class"), []).extend(
                    [seconds(panel, x), seconds(panel, x + width)])
            marks.update({path.get("class"): path.get("d").count("V") > 1
                          for path in row.findall(SVG + "path")})
    return rows


@pytest.mark.parametrize("length", [[], ["--seconds", 1]])
def test_the_plot_shows_traffic_errors_state_and_faults(write, length):
    names = ["R&D <1>", "dash", "radio"]
    rows = rows_of(write("--plot", named(*names), log(every(0.01, "can0 100#", seconds=1)), *length,
                         faults=["radio:stuck-dominant,at=0.3,for=0.2"]))
    assert list(rows) == [(network, name) for network in ("bus", "cancentrate", "daemon")
                          for name in names]
    span = pytest.approx([0.3, 0.5], abs=0.02)
    radio, sender = rows["cancentrate", "radio"], rows["cancentrate", names[0]]
    assert (radio["fault"], radio["isolated"]) == (span, span)
    assert (sender["sent"], sender["received"], radio["sent"], radio["received"]) == (
        True, False, False, True)
    assert not {"fault", "isolated", "absent"} & set(sender)
    assert rows["bus", "dash"]["error-passive"] == span
    assert rows["bus", "dash"]["errors"][0] == pytest.approx(0.3, abs=0.01)


def test_the_plot_shows_a_dead_hub(write):
    svg = write("--plot", named("a", "b"), log(every(0.01, "can0 100#", seconds=1)),
                "--network", "daemon", faults=["hub:kill,at=0.3,for=0.2"])
    assert rows_of(svg)["daemon", "b"]["absent"] == pytest.approx([0.3, 0.5], abs=0.02)
    assert ">hub</text>" in svg and "Fault: hub:kill,at=0.3,for=0.2" in svg


@pytest.mark.parametrize("option", FILES)
def test_an_output_that_cannot_be_written_is_an_error(folder, option):
    (folder / "full.svg").symlink_to("/dev/full")
    (folder / "folder.svg").mkdir()
    for name, cause in [("full.svg", "No space left"), ("folder.svg", "Is a directory"),
                        ("none/out.svg", "No such file")]:
        for seconds in 0.005, 0.5:
            result = simulate(CAR, "--network", "bus", "--seconds", seconds, option, folder / name)
            assert (result.returncode, result.stdout) == (1, "")
            assert f"cannot write {folder / name}: {cause}" in result.stderr


@pytest.mark.parametrize("arguments, victim", [
    (["--log", "./hub.conf"], "the topology file"),
    (["--capture", "drive.log", "--plot", "link.svg", "--log", "new"], "the capture"),
    (["--capture", "-", "--vcd", "drive.log"], "the capture"),
    (["--log", "new", "--vcd", "./new"], "the file of --log"),
    (["--vcd", "old.svg", "--plot", "old.svg"], "the file of --vcd"),
    (["--log", "printed"], "standard output"),
])
def test_an_output_overwrites_no_input_or_other_output(folder, arguments, victim):
    files = {"hub.conf": CAR.read_text(), "drive.log": log([(0, "vcan0 100#")]), "old.svg": "old",
             "printed": ""}
    for name, text in files.items():
        (folder / name).write_text(text)
    os.link(folder / "drive.log", folder / "link.svg")
    with open(folder / "drive.log") as capture, open(folder / "printed", "w") as printed:
        result = subprocess.run([CLIENT, "simulate", "-c", "hub.conf", "--network", "bus",
                                 *arguments], cwd=folder, stdin=capture, stdout=printed,
                                stderr=subprocess.PIPE, text=True)
    assert result.returncode == 2 and f"would overwrite {victim};" in result.stderr
    assert {path.name: path.read_text() for path in folder.iterdir()} == {
        **files, "link.svg": files["drive.log"]}
