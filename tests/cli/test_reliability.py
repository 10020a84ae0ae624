"""`cancentrate analyze reliability`. The unit tests hold its numbers to the thesis."""
import csv
import json
import re
from xml.etree import ElementTree

import pytest

from harness.programs import CLIENT, ROOT, run, topology
from harness.replicated_star import ReplicatedStar

TOPOLOGIES = ["bus", "cancentrate", "recancentrate"]
NOTHING_FAILS = " ".join(f"--set {name}=0" for name in [
    "hub_rate", "core_rate", "controller_rate", "node_transceiver_rate", "hub_transceiver_rate",
    "termination_rate", "wire_rate_per_km", "connector_rate", "board_rate"])


def attempt(options, *more):
    return run(CLIENT, "analyze", "reliability", *options.split(), *more)


def output(options, *more):
    result = attempt(options, *more)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def report(options, *more):
    return json.loads(output(options, *more, "--json"))


def test_the_json_has_each_topology_in_full_precision():
    found = report("--nodes 15 --tolerate 1")
    assert [found[key] for key in ("nodes", "tolerate", "interlinks", "target", "hours")] == [
        15, 1, 2, 0.99999, 10000]
    assert [found[name]["mission_hours"] for name in TOPOLOGIES] == pytest.approx(
        [1.3393, 4.1422, 7.1363], rel=1e-4)
    assert [found[name]["hub_rate"] for name in TOPOLOGIES] == [None, 1.87019e-6, 1.94095e-6]
    at_end = report(f"--nodes 15 --hours {found['bus']['mission_hours']!r}")["bus"]
    assert at_end["unreliability"] == pytest.approx(1 - 0.99999, rel=1e-14, abs=0)
    assert at_end["reliability"] == pytest.approx(0.99999, rel=1e-15, abs=0)


def test_the_table_and_the_csv_agree_with_the_json():
    options = "--nodes 8 --tolerate 2 --target 0.999 --hours 500"
    found = report(options)
    table = {line.split()[0]: line.split()[1:4] for line in output(options).splitlines() if line}
    rows = list(csv.DictReader(attempt(options, "--csv").stdout.splitlines()))
    assert [row.pop("topology") for row in rows] == TOPOLOGIES
    for name, row in zip(TOPOLOGIES, rows):
        numbers = [found[name][key] for key in ("mission_hours", "reliability", "unreliability")]
        assert [float(cell) for cell in row.values()] == numbers
        assert [float(cell) for cell in table[name]] == pytest.approx(numbers, rel=1e-4)


def test_every_output_warns_of_the_default_hub(folder):
    assert "Linux gateway" in output("--nodes 3 --plot", folder / "a.svg")
    assert "Linux gateway" in (folder / "a.svg").read_text()
    assert "Linux gateway" in report("--nodes 3")["note"]
    assert "Linux gateway" in attempt("--nodes 3 --csv").stderr
    own = report("--nodes 3 --hub-rate 1e-5")
    assert (own["note"], own["recancentrate"]["hub_rate"]) == (None, 1e-5)


def test_a_topology_file_gives_the_counts_unless_an_option_does(folder):
    path = folder / "hub.conf"
    path.write_text(topology("a", "b", "c", top='hubs = ["a", "b"];'
                             'interlinks = ({ interface = "il0"; });'))
    assert report("-c", path) == report("--nodes 3 --set interlinks=1")
    assert report("--nodes 9 -c", path) == report("--nodes 9 --set interlinks=1")
    path.write_text(topology("a", "b", "c"))
    assert report("-c", path) == report("--nodes 3")
    for text, cause in (topology("a"), ": one port"), ("ports = 3;", ":1: "):
        path.write_text(text)
        result = attempt("-c", path)
        assert result.returncode == 1 and result.stderr.startswith(f"{path}{cause}")


def test_every_parameter_is_listed_and_matters():
    listed = report("--parameters")
    lines = output("--parameters").splitlines()
    assert [line.split()[0] for line in lines[1:len(listed) + 1]] == list(listed)
    assert listed["core_rate"]["default"] == 3.25312e-6

    base = "--nodes 3 --set decoupling_coverage=0.5 --set core_dominant=0.1 --set core_flipping=0.1"
    usual = report(base)
    without_effect = []
    for name, entry in report(base, "--parameters").items():
        value = entry["value"] + 1 if isinstance(entry["max"], int) else 0.07
        more = ["--set", "core_undetected=0.73"] if name == "core_recessive" else []
        found = report(base, *more, "--set", f"{name}={value}")
        if all(found[key] == usual[key] for key in TOPOLOGIES):
            without_effect.append(name)
    # Whatever its mode, a fault in the bus's cable is fatal.
    assert without_effect == [f"bus_section_{mode}"
                              for mode in ("recessive", "dominant", "flipping", "undetected")]


@pytest.mark.parametrize("size", ["--nodes 3 --tolerate 2 --set interlinks=1", "--nodes 4"])
def test_two_hubs_agree_with_a_plain_solution_where_the_thesis_gives_no_figure(size):
    settings = ("decoupling_coverage=0.8 decoupled_failover_coverage=0.6 failover_coverage=0.7 "
                "system_coverage=0.9 link_flip_coverage=0.4 sublink_flip_coverage=0.75 "
                "relayed_flip_coverage=0.35 core_flipping=0.3 core_undetected=0.1 hub_rate=5e-6 "
                "hub_undetected=0.2 link_undetected=0.5 hub_transceiver_undetected=0.1 "
                "sublink_rate=1e-5 hours=4e4")
    options = size + "".join(f" --set {setting}" for setting in settings.split())
    values = {name: entry["value"] for name, entry in report(options, "--parameters").items()}
    assert report(options)["recancentrate"]["reliability"] == pytest.approx(
        ReplicatedStar(values).reliability(), rel=1e-10)


def test_64_nodes_are_solved():
    found = report("--nodes 64")
    assert all(0 < found[name]["mission_hours"] < 2 for name in TOPOLOGIES)


@pytest.mark.parametrize("options", ["--nodes 64 --tolerate 6", "--nodes 64 --sweep tolerate=0:63"])
def test_a_model_that_is_too_large_is_refused_with_the_limit(options):
    result = attempt(options)
    assert (result.returncode, result.stdout) == (1, "")
    limits = re.search(r"limit is (\d+ states) and (\d+ transitions)", result.stderr).groups()
    assert all(limit in output("--help") for limit in limits)


def test_a_mission_may_never_end():
    options = f"--nodes 3 {NOTHING_FAILS}"
    assert report(options)["bus"]["mission_hours"] is None
    assert "bus,inf,1,0\n" in output(options, "--csv")
    assert ">1e+12" in output(options)


def test_a_sweep_finds_where_the_topologies_break_even():
    options = "--nodes 5 --sweep hub_rate=1e-7:1e-3"
    found = report(options)
    values = [point["value"] for point in found["points"]]
    assert (found["sweep"], values[::5]) == ("hub_rate", [1e-7, 1e-6, 1e-5, 1e-4, 1e-3])
    assert {entry["measure"] for entry in found["break_even"]} == {"mission_hours", "reliability"}
    for entry in found["break_even"]:
        for factor, sign in (0.99999, 1), (1.00001, -1):
            near = report(f"--nodes 5 --hub-rate {entry['value'] * factor}")
            first, second = (near[entry[key]][entry["measure"]]
                             for key in ("better_below", "better_above"))
            assert sign * (first - second) > 0
        assert f"{entry['value']:.5g}: {entry['better_below']} is better below" in output(options)

    rows = list(csv.DictReader(attempt(options, "--csv").stdout.splitlines()))
    assert [(float(row["hub_rate"]), float(row["cancentrate_reliability"])) for row in rows] == [
        (point["value"], point["cancentrate"]["reliability"]) for point in found["points"]]


def test_a_sweep_of_nodes_names_the_first_count_at_which_the_star_wins():
    found = report("--sweep nodes=2:12 --hub-rate 3e-6")
    assert [point["value"] for point in found["points"]] == list(range(2, 13))
    assert found["points"][3]["bus"] == report("--nodes 5")["bus"]
    first = next(point["value"] for point in found["points"]
                 if point["cancentrate"]["mission_hours"] > point["bus"]["mission_hours"])
    assert {"measure": "mission_hours", "value": first, "better_below": "bus",
            "better_above": "cancentrate"} in found["break_even"]


PLOTS = {
    "": ("time (hours)", "probability of failure"),
    "--hours 0": ("time (hours)", "probability of failure"),
    "--hours 1e12": ("time (hours)", "probability of failure"),
    NOTHING_FAILS: ("time (hours)", "probability of failure"),
    "--sweep hours=0:1e5": ("time (hours)", "probability of failure"),
    "--sweep nodes=2:3": ("nodes", "mission time (hours)"),
    "--sweep hub_rate=0:1": ("hub_rate", "mission time (hours)"),
    "--sweep hub_rate=1e-300:1": ("hub_rate", "mission time (hours)"),
    "--sweep system_coverage=0.9999999:1": ("system_coverage", "mission time (hours)"),
    "--sweep target=0.5:0.999999999999": ("target", "mission time (hours)"),
}


@pytest.mark.parametrize("options", PLOTS, ids=[options[:40] for options in PLOTS])
def test_a_plot_has_labelled_axes_and_stays_in_its_frame(options, folder):
    output(f"--nodes 3 {options} --plot", folder / "plot.svg")
    svg = ElementTree.parse(folder / "plot.svg").getroot()
    texts = [text.text for text in svg.findall(".//{*}text")]
    for label in [*PLOTS[options], *TOPOLOGIES]:
        assert any(text.startswith(label) for text in texts)
    for anchor in "middle", "end":
        ticks = [float(text.text) for text in svg.findall(f"{{*}}text[@text-anchor='{anchor}']")
                 if text.text[0].isdigit()]
        assert len(ticks) >= 2 and ticks == sorted(set(ticks))

    frame = svg.find("{*}rect[@x]")
    left, top, width, height = (float(frame.get(key)) for key in ("x", "y", "width", "height"))
    lines = [re.findall(r"[ML]([^,]+),([^ML]+)", path.get("d"))
             for path in svg.findall(".//{*}path")]
    assert len(lines) == 3
    for points in lines:
        assert len(points) >= 2
        assert all(left <= float(x) <= left + width and top <= float(y) <= top + height
                   for x, y in points)


def test_a_plot_that_cannot_be_written_is_a_failure(folder):
    (folder / "folder.svg").mkdir()
    (folder / "link.svg").symlink_to(folder / "missing/a.svg")
    for name in "missing/a.svg", "folder.svg", "link.svg":
        result = attempt("--nodes 3 --plot", folder / name)
        assert (result.returncode, result.stdout) == (1, "")
        assert f"cannot write {folder / name}" in result.stderr


def test_the_manual_shows_what_the_tool_makes(folder):
    page = (ROOT / "docs/reliability.md").read_text()
    examples = re.findall(r"^\$ cancentrate analyze reliability (.*)\n((?:.*\n)*?)```", page, re.M)
    assert examples
    for options, shown in examples:
        printed = run(CLIENT, "analyze", "reliability", *options.split(), cwd=folder).stdout
        assert all(part in printed for part in shown.split("...\n"))
    plots = re.findall(r"!\[.*\]\((.*)\)", page)
    assert plots
    for name in plots:
        assert (folder / name).read_text() == (ROOT / "docs" / name).read_text()


WRONG_USAGE = {
    "": "give --nodes N",
    "--nodes 1": "whole number from 2 to 64",
    "--nodes 65": "whole number from 2 to 64",
    "--nodes 3.5": "whole number",
    "--nodes=": 'not ""',
    "--nodes 3 extra": "expected: cancentrate analyze reliability",
    "--nodes 3 --tolerate 3": "one must remain",
    "--nodes 3 --target 1": "target must be",
    "--nodes 3 --hours inf": "hours must be",
    "--nodes 3 --hours 5h": "hours must be",
    "--nodes 3 --hub-rate nan": "hub_rate must be",
    "--nodes 3 --hub-rate -1e-6": "hub_rate must be a number from 0 to 1",
    "--nodes 3 --set failover_coverage=95": "from 0 to 1",
    "--nodes 3 --set hub_rate": "NAME=VALUE",
    "--nodes 3 --set hubrate=1": 'did you mean "hub_rate"',
    "--nodes 3 --set zzz=1": "--parameters lists them",
    "--nodes 3 --set link_flipping=0.7 --set link_dominant=0.7": "add up to 1, not 1.4",
    "--nodes 3 --set core_recessive=0.9": "add up to 1, not 0.9",
    "--nodes 3 --set link_dominant=0.5 --sweep link_flipping=0:1": "add up to 1, not 1.5",
    "--sweep nodes=3": "NAME=FROM:TO",
    "--sweep nodes=3:99": "from 2 to 64",
    "--sweep nodes=9:3": "lower value to a higher",
    "--sweep nodes=3:3": "lower value to a higher",
    "--sweep nodes=2:9 --tolerate 2": "one must remain",
    "--sweep nodes=3:4 --sweep hours=1:2": "one parameter",
    "--sweep hours=1:2": "give --nodes N",
    "--nodes 3 --sweep hours=1:1.00000000000001": "too narrow",
    "--nodes 3 --json --csv": "not both",
    "--nodes 3 --plot a.png": "ends in .svg",
    "--parameters --csv": "takes no --csv",
}


@pytest.mark.parametrize("options", WRONG_USAGE)
def test_wrong_usage_exits_with_2(options):
    result = attempt(options)
    assert (result.returncode, result.stdout) == (2, "")
    assert WRONG_USAGE[options] in result.stderr
