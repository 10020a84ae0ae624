"""`cancentrate simulate`: its options, its traffic and its results."""
import json
import os
import pty
import re
import subprocess
import time

import pytest

from harness import fault_table
from harness.learning import every, log
from harness.programs import CLIENT, ROOT, run, topology
from harness.simulation import CAR, peaks_kib, repeated, results, simulate

NETWORKS = ["bus", "cancentrate", "recancentrate", "daemon"]
COUNTS = ["deliveries", "lost", "doubled", "reordered", "stray"]
THREE = topology(("can0", 'name = "engine";'), ("can1", 'name = "dash";'),
                 ("can2", 'name = "radio";'))
PAIR = (ROOT / "conf/replicated.conf").read_text() + "messages = (" + ",".join(
    f'{{ id = "10{i}"; from = "{port}"; period_ms = 4; }}'
    for i, port in enumerate(["engine", "brakes", "steer", "door"])) + ");"
ONE_MESSAGE = 'messages = ({ id = "100"; from = "a"; period_ms = 10; });'
TWO_RATES = topology("a", ("b", "bitrate = 125000;"), top=ONE_MESSAGE)
DRIVE = [(i * 0.01, f"can0 100#{i:04X}") for i in range(30)] + every(0.1, "can2 500#", 0.3, 0.005)


@pytest.fixture
def conf(folder):
    def write(text):
        (folder / "hub.conf").write_text(text)
        return folder / "hub.conf"
    return write


@pytest.fixture
def play(conf):
    return lambda capture, *arguments, text=THREE, **options: results(
        conf(text), "--capture", "-", *arguments, input=capture, **options)


def counts(network):
    return [network[count] for count in COUNTS]


def listed(heading):
    text = run(CLIENT, "simulate", "--help").stdout.replace("\n  ", " ")
    return " ".join(re.findall(rf"^{heading}[^:]*: (.*)", text, re.MULTILINE)).split()


def test_periodic_messages_play_for_ten_seconds():
    result = simulate(CAR, "--json")
    networks = json.loads(result.stdout)
    assert (list(networks), result.stderr) == (["bus", "cancentrate", "daemon"], "")
    for network in networks.values():
        assert counts(network) == [5600 * 3, 0, 0, 0, 0] and network["isolations"] == []


def test_each_network_has_its_fields(conf):
    networks = results(conf(PAIR), "--seconds", 0.1, faults=["steer:off"])
    common = {*COUNTS, "worst_delay_ms", "isolations", "isolations_left_out", "nodes"}
    assert {name: set(network) ^ common for name, network in networks.items()} == {
        "bus": set(), "cancentrate": {"equivalent_bus_rate"},
        "recancentrate": {"equivalent_bus_rate"}, "daemon": {"uncounted"}}
    assert [networks[name]["equivalent_bus_rate"] for name in NETWORKS[1:3]] == [591716, 724638]
    assert counts(networks["bus"]) == [25 * 3 * 2, 0, 0, 0, 0]
    assert [(node["port"], node["healthy"], node["lost"]) for node in networks["bus"]["nodes"]] == [
        ("engine", True, 0), ("brakes", True, 0), ("steer", False, 75), ("door", True, 0)]


def test_an_isolation_names_its_hub_only_where_there_are_two(conf):
    networks = results(conf(PAIR), "--seconds", 0.1,
                       faults=["steer.b:stuck-dominant,at=0.01", "engine:short,at=0.05"])
    hubs = {name: {(each["port"], each.get("hub")) for each in network["isolations"]}
            for name, network in networks.items()}
    assert ("steer", None) in hubs["cancentrate"] and ("steer", "b") in hubs["recancentrate"]
    assert hubs["daemon"] == {("steer", "b"), ("engine", None)}


def test_times_count_from_the_first_frame_and_are_exact(play):
    star = play(log(DRIVE), faults=["radio:stuck-dominant,at=0.102001,for=0.1"])["cancentrate"]
    [isolation] = star["isolations"]
    # The hub isolates the port at the 25th dominant bit.
    assert (isolation["cause"], isolation["at_ms"]) == ("stuck-dominant", 102.051)
    assert 202 < isolation["until_ms"] < 210
    assert counts(star) == [30, 0, 0, 0, 0]


def test_a_frame_waits_for_the_bus_and_its_delay_counts(play):
    bus = play(log(DRIVE), faults=["radio:stuck-dominant,at=0.195,for=2"])["bus"]
    assert bus["lost"] == 0 and 1995 < bus["worst_delay_ms"] < 2005


def test_seconds_ends_the_traffic_but_frames_in_flight_arrive(play):
    for seconds, frames in (0.1, 10), (0.100001, 11):
        for network in play(log(DRIVE), "--seconds", seconds, faults=["radio:off"]).values():
            assert counts(network) == [frames, 0, 0, 0, 0]


def test_a_fault_in_force_at_the_end_stays(play):
    def bus_and_star(length):
        networks = play(log(DRIVE), "--seconds", 0.2,
                        faults=[f"radio:stuck-dominant,at=0.095,for={length}"])
        return networks["bus"]["lost"], networks["cancentrate"]["isolations"][0]["until_ms"]
    assert bus_and_star(0.106) == (10, None)
    assert bus_and_star(0.105) == (0, None)


def test_an_isolation_after_the_end_is_left_out(play):
    networks = play(log(DRIVE), "--seconds", 0.2, faults=["radio:stuck-dominant,at=0.19999"])
    assert networks["cancentrate"]["isolations"] == []


@pytest.mark.parametrize("length", [[], ["--seconds", 0.290001]])
def test_a_fault_after_the_end_is_not_played(conf, length):
    result = simulate(conf(THREE), "--capture", "-", "--json", *length, input=log(DRIVE),
                      faults=[f"radio:short,at={0.290001 if length else 300}"])
    assert result.stderr.count("starts after the run ends, at 0.29") == 1
    assert counts(json.loads(result.stdout)["bus"]) == [30, 0, 0, 0, 0]


def test_the_text_sets_the_networks_side_by_side(conf):
    result = simulate(conf(THREE), "--capture", "-", "--network", "cancentrate", "--network", "bus",
                      input=log(DRIVE), faults=["radio:stuck-dominant,at=0.102"])
    assert re.sub(r"(delay, ms|faulty\)) .*", r"\1", result.stdout) == """\
Played 33 frames over 0.290 s.

Between healthy nodes            bus  cancentrate
  deliveries due                  30           30
  lost                            19            0
  doubled                          0            0
  reordered                        0            0
  worst delay, ms
Healthy nodes' frames lost at    bus  cancentrate
  engine                           0            0
  dash                            19            0
  radio (faulty)

cancentrate isolated radio (stuck-dominant) from 102.050 ms to the end.
"""


def test_a_long_list_of_isolations_is_shortened():
    arguments = (CAR, "--network", "cancentrate", "--seconds", 1, "--fault",
                 "radio:wave,hz=10", "--policy", "prototype")
    count = len(results(*arguments)["cancentrate"]["isolations"])
    text = simulate(*arguments).stdout
    assert text.count(" isolated radio ") == 3 and f"made {count - 3} more isolations" in text


def test_the_policy_and_the_adapter_matter_and_a_ports_adapter_wins(conf):
    def outcome(*arguments, path=CAR):
        return results(path, "--seconds", 0.1, *arguments, faults=["radio:noise,ber=0.02"])
    usual = outcome()
    assert usual == outcome("--policy", "proposed", "--adapter", "flexcan", "--seed", 1)
    assert usual["cancentrate"] != outcome("--policy", "prototype")["cancentrate"]
    assert usual["daemon"] != outcome("--adapter", "slcan_lawicel")["daemon"]
    assert usual == outcome("--adapter", "slcan_lawicel",
                            path=conf('adapter = "flexcan";' + CAR.read_text()))


VALUES = {"ber=": "0.01", "hz=": "5000", "id=": "102", "bit=": "20", "ms=": "3"}
KINDS = re.findall(r'\[FAULT_\w+\] = {"([a-z-]+)"', (ROOT / "lib/wire/fault.c").read_text())


def test_the_help_and_the_docs_list_every_fault_and_adapter():
    page = (ROOT / "docs/simulation.md").read_text()
    assert {word.split(",")[0] for word in listed("Faults")} == set(KINDS)
    assert {re.split("[:,]", fault)[1] for fault in fault_table.FAULTS} == set(KINDS)
    keys = re.findall(r'\[KEY_\w+\] = {"([a-z-]+)"', (ROOT / "lib/wire/fault.c").read_text())
    assert keys and not [word for word in KINDS + keys if f"`{word}`" not in page]
    adapters = simulate(CAR, "--adapter", "?").stderr.splitlines()[0].split("from ")[1].split()
    assert listed("Adapters") == adapters
    for name in "docs/configuration.md", "docs/man/cancentrate.conf.5":
        assert not [word for word in adapters if word not in (ROOT / name).read_text()]


@pytest.mark.parametrize("kind", KINDS)
def test_every_fault_acts_on_every_network_that_has_the_part(conf, kind):
    spelt = next(word for word in listed("Faults") if word.split(",")[0] == kind)
    spelt = re.sub(r"\w+=", lambda key: key[0] + VALUES[key[0]], spelt)
    target = "b" if kind in ("kill", "freeze", "stop") else "steer"
    lacking = {"partition": NETWORKS[1:], "down": NETWORKS[:3]}.get(
        kind, ["bus"] if target == "b" else [])
    path = conf(PAIR)

    def trace(network, start):
        # An error-passive node shows itself only when there is an error.
        result = simulate(path, "--network", network, "--seconds", 0.04, "--vcd", "/dev/stdout",
                          faults=[f"{target}:{spelt},at={start},for=0.02",
                                  "steer:flip,id=102,bit=40,count=1,at=0.02"])
        assert result.returncode == 0, result.stderr
        assert (f"{network} has no part for" in result.stderr) == (network in lacking)
        return result.stdout

    for network in NETWORKS:
        assert (trace(network, 0.01) == trace(network, 1)) == (network in lacking), network


WRONG_USAGE = [
    (["--fault", "radio:babling"], '--fault radio:babling: unknown kind of fault "babling"; did'),
    (["--fault", "radio"], "a fault is TARGET:KIND"),
    (["--fault", "raido:cut"], 'unknown target "raido"; did you mean "radio"?'),
    (["--fault", "radio.a:cut"], 'unknown target "radio.a"'),
    (["--fault", "radio:noise"], "noise needs ber="),
    (["--fault", "radio:cut,at=1s"], "at must be a number of seconds"),
    (["--fault", "radio:cut,hz=1"], 'cut has no key "hz"'),
    (["--fault", "radio:kill"], "kill is a fault of a hub"),
    (["--fault", "hub:babbling", "--fault", "radio:cut"], "babbling is a fault of a port"),
    (["--adapter", "pcan"], 'there is no adapter "pcan"; choose from sja1000'),
    (["--network", "star"], 'unknown network "star"; choose bus'),
    (["--network", "bus,daemon"], "repeat --network"),
    (["--network", "recancentrate"], "recancentrate needs a topology with two hubs"),
    (["--policy", "strict"], 'unknown policy "strict"; choose proposed or prototype'),
    *((["--seconds", text], "--seconds takes a number") for text in ("0", "1e-9", "nan", "2s", "")),
    *((["--seed", text], "--seed takes a whole number") for text in ("-1", "1.5", "", 2**64)),
    (["--log", "out"], "--log takes one network"),
    (["--vcd", "out", *repeated("--network", ["bus", "daemon"])], "--vcd takes one network"),
    (["--network", "bus", "--log", "-"], "standard output has the results"),
    (["--plot", "out.png"], "must end in .svg"),
    (["--capture", "a", "--capture", "b"], "takes one capture"),
    (["drive.log"], "expected: cancentrate simulate -c FILE [--capture LOG]"),
]


@pytest.mark.parametrize("arguments, cause", WRONG_USAGE)
def test_wrong_usage_is_refused_before_anything_runs(folder, arguments, cause):
    result = simulate(CAR, "--plot", "out.svg", *arguments, cwd=folder)
    assert (result.returncode, result.stdout, os.listdir(folder)) == (2, "", [])
    assert cause in result.stderr


def test_it_needs_a_good_topology(conf):
    result = run(CLIENT, "simulate")
    assert result.returncode == 2 and "-c FILE" in result.stderr
    result = simulate(conf("prots = ();"))
    assert result.returncode == 1 and 'hub.conf:1: unknown setting "prots"' in result.stderr


def test_two_bit_rates_leave_only_the_daemon(conf):
    result = simulate(conf(TWO_RATES), "--json", "--seconds", 0.1)
    assert list(json.loads(result.stdout)) == ["daemon"]
    assert result.stderr.splitlines() == [
        f"cancentrate: note: {name} needs one bit rate, but a has 500000 and b has 125000; it is "
        "left out" for name in ("bus", "cancentrate")]
    result = simulate(conf(TWO_RATES), "--network", "bus")
    assert result.returncode == 2 and "bus needs one bit rate" in result.stderr


def test_a_file_with_nothing_to_play_is_told_what_to_add(conf):
    result = simulate(conf(THREE))
    assert (result.returncode, result.stdout) == (1, "") and "--capture LOG" in result.stderr
    assert results(conf(THREE + result.stderr.split("as in: ")[1]))["bus"]["deliveries"] == 2000


def messages(*entries):
    return topology("a", "b", "c", top="messages = (" + ",".join(
        f'{{ id = "10{i}"; {entry} }}' for i, entry in enumerate(entries)) + ");")


@pytest.mark.parametrize("text, faults, warning", [
    (messages('from = "a"; period_ms = 5;', "period_ms = 5;"), [],
     "hub.conf:1: warning: message 101 is not played, because it has no `from`"),
    (messages('from = "a"; period_ms = 5;', *["period_ms = 5;"] * 7), [], "2 more periodic"),
    (messages('from = "a"; period_ms = 5;', 'from = "a"; period_ms = 5; length = 100;'), [],
     "101 is not played, because it is longer than one frame"),
    (messages('from = "a"; period_ms = 0.5;', 'from = "b"; period_ms = 0.5;'), [],
     "108.0 % of a bus"),
    (TWO_RATES.replace("= 10;", "= 1;"), [], "108.0 % of the wire between b and the daemon"),
    (messages('from = "a"; period_ms = 5;', 'from = ["a", "b", "c"]; vote = true; period_ms = 5;'),
     [], "voted messages are left out of the counts"),
    ((ROOT / "conf/tdma.conf").read_text(), [], "keeps no cycle"),
    ((ROOT / "conf/ftt-sae.conf").read_text(), [], "keeps no cycle"),
    (topology("a", top=ONE_MESSAGE), [], "there is only one port"),
    (topology("a", "b", top=ONE_MESSAGE), ["b:cut"], "the faults leave only one"),
], ids=range(10))
def test_warnings(conf, text, faults, warning):
    result = simulate(conf(text), "--seconds", 0.05, "--json", faults=faults)
    assert json.loads(result.stdout) and result.stderr.count(warning) == 1, result.stderr


def test_frames_that_no_node_sent_are_left_out_with_one_note_each(conf):
    lines = ["can9 100#", "il0 100#", "engine 20000088#0000000000000000"] * 2
    capture = log(enumerate([*lines, "steer-b 100#01", "steer 100#02", "door 101#"]))
    result = simulate(conf(PAIR), "--capture", "-", "--network", "bus", input=capture)
    assert result.stdout.startswith("Played 3 frames over 8.000 s, and left out 6.")
    assert result.stderr.splitlines() == [
        "(standard input):1: no port is on can9; the frames of such interfaces are left out",
        "(standard input):2: il0 is an interlink; the frames of interlinks are left out",
        "(standard input):3: engine has an error frame; error frames are left out"]


@pytest.mark.parametrize("capture, cause", [
    ("", "no frame for a port's node"), (log([(0, "can9 100#")]), "no frame for a port's node"),
    (log(DRIVE) + "rubbish\n" + log(DRIVE), "drive.log:34: "), (None, "cannot read it"),
    (log([(0, "can0 100##0" + "00" * 9)]), "drive.log:1: an FD frame cannot have 9 bytes"),
], ids=["empty", "foreign", "wrong", "missing", "invalid"])
def test_a_capture_that_cannot_be_played_gives_no_results(conf, folder, capture, cause):
    if capture is not None:
        (folder / "drive.log").write_text(capture)
    result = simulate(conf(THREE), "--capture", folder / "drive.log")
    assert (result.returncode, result.stdout) == (1, "") and cause in result.stderr


def on_screen(text):
    def line(match):
        data = re.findall("..", match[4])
        return f" ({match[1]})  {match[2]}  {match[3]}   [{len(data)}]  {' '.join(data)}"
    return re.sub(r"\((.*)\) (\w+) (\w+)#(\w*)", line, text)


SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "title and gaps": lambda text: ("# A drive\n\n" + text.replace("\n", "  \n\n")).encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "lower case and tabs": lambda text: text.lower().replace(" ", "\t").encode(),
    "from the screen": lambda text: on_screen(text).encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_captures_as_users_save_them(play, conf, folder, form):
    (folder / "my drive.log").write_bytes(SAVED[form](log(DRIVE)))
    assert results(conf(THREE), "--capture", folder / "my drive.log") == play(log(DRIVE))


@pytest.mark.parametrize("frames, arguments, slack_kib", [
    (4500, [], 256), (1000, ["--network", "bus", "--vcd", "/dev/null", "--log", "/dev/null"], 640)])
def test_memory_does_not_grow_with_the_capture(conf, folder, frames, arguments, slack_kib):
    lines = [(i * 0.0005, f"can0 100#{i:06X}") for i in range(10 * frames)]
    short, long = peaks_kib(conf(THREE), [log(lines[:frames]), log(lines[frames:])],
                            "--plot", folder / "plot.svg", *arguments)
    assert long - short < slack_kib


def test_a_long_run_shows_progress_on_stderr(conf):
    terminal, device = pty.openpty()
    command = [CLIENT, "simulate", "-c", conf(THREE), "--capture", "-", "--json", "--seconds", "1"]
    processes = [subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                                  stderr=stderr, text=True) for stderr in (device, subprocess.PIPE)]
    os.close(device)
    for process in processes:
        process.stdin.write("#\n" * 200000)  # more than a pipe holds, so the run has begun
    time.sleep(3.1)
    (first, _), (second, plain) = (process.communicate(log(DRIVE)) for process in processes)
    shown = os.read(terminal, 1000)
    os.close(terminal)
    assert json.loads(first) == json.loads(second)
    assert shown.startswith(b"simulated 0.0 s, 0 %\033[K\r") and shown.endswith(b"\033[K")
    assert plain == "simulated 0.0 s, 0 %\n"


@pytest.mark.parametrize("line, offered", [
    ("--network c", ["cancentrate"]), ("--policy pro", ["proposed", "prototype"]),
    ("--adapter kv", ["kvaser_hydra", "kvaser_leaf"]), ("--se", ["--seconds", "--seed"]),
    ("-c conf/car.conf --fault r", ["radio:"]), ("--fault radio : n", ["noise"]),
    ("-c conf/replicated.conf --fault i", ["interlink1:", "interlink2:"]),
])
def test_bash_completes(line, offered):
    script = ('source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1));'
              '_cancentrate "$1" "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[@]}"')
    assert run("bash", "-c", script, "daemon/cli/completion.bash", CLIENT, "simulate",
               *line.split(), cwd=ROOT).stdout.split() == offered


@pytest.mark.parametrize("page", fault_table.PARTS)
def test_the_docs_are_current(page):
    assert (ROOT / page).read_text() == fault_table.current_text(page), "run scripts/fault-table"
