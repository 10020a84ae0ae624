"""`analyze window`, and what `check` says of a TDMA cycle."""
import json
import re

import pytest

from harness.programs import CLIENT, DAEMON, ROOT, run

STATIC = "--bits 166 --ber 0.001"
BURSTS = "--bits 166 --burst-gap 19980 --burst-length 20"


def analyze(options):
    return run(CLIENT, "analyze", "window", *options.split())


def answer(options):
    return json.loads(analyze(options + " --json").stdout)


def test_a_window_is_set_beside_the_copies_that_it_would_hold():
    static, bursts = answer(STATIC + " --window 332"), answer(BURSTS + " --window 332")
    assert (static["window_bits"], round(static["delivery"], 7)) == (332, 0.9875739)
    assert (static["more_reliable"], bursts["more_reliable"]) == ("window", "duplicates")
    assert (bursts["duplicates"]["copies"], bursts["duplicates"]["gap_bits"]) == (2, 135)
    close = answer(BURSTS + " --window 332 --gap 5")
    assert round(close["duplicates"]["delivery"], 7) == 0.9991930
    assert answer(BURSTS + " --window 166")["more_reliable"] == "neither"
    assert answer(BURSTS + " --window 165")["delivery"] == 0


def test_a_target_gives_the_least_window_and_the_cheaper_method():
    found = answer(BURSTS + " --target 1e-9")
    shorter = answer(f"{BURSTS} --window {found['window_bits'] - 1}")
    assert found["failure"] <= 1e-9 < shorter["failure"]
    assert found["cheaper"] == "window" and found["window_bits"] < found["duplicates"]["wire_bits"]
    long_bursts = "--bits 86 --burst-gap 1e7 --burst-length 50 --target 1e-8"
    assert answer(long_bursts)["cheaper"] == "duplicates"
    assert analyze(long_bursts).stdout.endswith("Cheaper in wire time: duplicates.\n")


def test_a_target_out_of_reach_fails():
    result = analyze("--bits 166 --ber 0.3 --target 1e-9")
    assert (result.returncode, result.stdout) == (1, "") and "raise --target" in result.stderr
    assert answer("--bits 166 --ber 0.05 --target 1e-9")["duplicates"] is None


@pytest.mark.parametrize("options, cause", [
    ("--ber 0.1 --window 9", "--bits 166"),
    ("--bits 166 --window 9", "either --ber"),
    (BURSTS + " --ber 0.1 --window 9", "either --ber"),
    ("--bits 166 --burst-gap 99 --window 9", "both --burst-gap and --burst-length"),
    (STATIC, "either --window"),
    (STATIC + " --window 9 --target 0.1", "either --window"),
    (STATIC + " --window 9.5", "--window takes a whole number"),
    (STATIC + " --target 0", "--target takes a number from"),
    ("--bits 166 --ber nan --window 9", "--ber takes"),
    ("--bits 166 --ber= --window 9", "--ber takes"),
])
def test_wrong_usage(options, cause):
    result = analyze(options)
    assert (result.returncode, result.stdout) == (2, "") and cause in result.stderr


CYCLE = 'cycle_ms = 10; reference = "001";'


def table(*messages, cycle=CYCLE + "ber = 1e-6;"):
    """The cycle is on line 2, and the messages from line 3 on."""
    entries = ",\n".join(f'{{ id = "{0x100 + i:X}"; {text} }}' for i, text in enumerate(messages))
    group = "" if cycle is None else f"tdma = {{ {cycle} }};"
    ports = 'ports = ({ interface = "a"; }, { interface = "b"; });'
    return f"{ports}\n{group}\nmessages = ({entries});"


def slot(settings="", message=""):
    return f'from = "a"; {message} slot = {{ {settings} }};'


WRONG_TABLES = {
    "no cycle": (table(cycle='reference = "001";'), 2, "add cycle_ms"),
    "no reference": (table(cycle="cycle_ms = 10;"), 2, "add reference"),
    "odd reference": (table(cycle='cycle_ms = 10; reference = "800";'), 2, "end at 7FF"),
    "reference in use": (table("", cycle='cycle_ms = 9; reference = "100";'), 3, "reference frame"),
    "half a model": (table(cycle=CYCLE + "burst_gap_bits = 99;"), 2, "need both"),
    "two models": (table(cycle=CYCLE + "ber = 0.1; burst_gap_bits = 9; burst_length_bits = 2;"), 2,
                   "two error models"),
    "no model": (table(slot(), cycle=CYCLE), 3, "window_bits needs an error model"),
    "no tdma": (table(slot(), cycle=None), 3, "a slot needs a cycle"),
    "no group": (table("slot = true;"), 3, "must be a group"),
    "misplaced": (table("start_ms = 1;"), 3, "belongs in a message's slot"),
    "no sender": (table("slot = {};"), 3, "one sender"),
    "odd method": (table(slot('method = "twice";')), 3, '"window" or "duplicates"'),
    "another method's": (table(slot("copies = 2;")), 3, 'is for method = "duplicates"'),
    "odd period": (table(slot("", "period_ms = 15;")), 3, "multiple of cycle_ms"),
    "odd first cycle": (table(slot("first_cycle = 2;", "period_ms = 20;")), 3, "below 2"),
    "event driven": (table(slot("", "event_driven = true;")), 3, "cannot keep to a slot"),
    "many frames": (table(slot("", "length = 65;")), 3, "at most 64"),
    "short window": (table(slot("window_bits = 134;")), 3, "at least 135"),
    "missed target": (table(slot('method = "single"; target = 1e-9;')), 3, "above its target"),
    "hopeless": (table(slot(), cycle=CYCLE + "ber = 0.2;"), 3, "miss the target"),
    "missed deadline": (table(slot("", "deadline_ms = 1;")), 3, "more than deadline_ms"),
    "too early": (table(slot("start_ms = 0.1;")), 3, "must be at least 0.62"),
    "overlap": (table(slot("start_ms = 1;"), slot("start_ms = 2;")), 4, "message 100 on line 3"),
    "too full": (table(*[slot()] * 5), 5, "the cycle does not fit"),
    "no room for events": (table(cycle='cycle_ms = 1; reference = "001";'), 2, "event traffic"),
    "too many": (table(*[slot()] * 257), 259, "at most 256 slots"),
    "not shared": ('hubs = ["x", "y"]; interlinks = ({ interface = "i"; });'
                   + table(slot()).replace('"a"; },', '"a"; dual = true; },', 1),
                   2, "every port to be shared"),
}


def check(text):
    return run(CLIENT, "check", "/dev/stdin", input=text)


@pytest.mark.parametrize("text, line, cause", WRONG_TABLES.values(), ids=WRONG_TABLES)
def test_a_wrong_table_gets_its_line_and_cause(text, line, cause):
    result = check(text)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith(f"/dev/stdin:{line}: ") and cause in result.stderr


@pytest.mark.parametrize("name, advice, wrong", [
    ("too full", "to at least ([0-9.]+),", "cycle_ms = 10"),
    ("too early", "at least ([0-9.]+)", "start_ms = 0.1"),
    ("overlap", "start_ms is ([0-9.]+),", "start_ms = 2"),
])
def test_the_advice_works(name, advice, wrong):
    text = WRONG_TABLES[name][0]
    value = re.search(advice, check(text).stderr)[1]
    assert "The cycle fits" in check(text.replace(wrong, f"{wrong.split()[0]} = {value}")).stdout


def test_the_daemon_refuses_a_cycle_that_does_not_fit(folder):
    (folder / "full.conf").write_text(WRONG_TABLES["too full"][0])
    result = run(DAEMON, "-c", "full.conf", cwd=folder)
    assert result.returncode == 1 and result.stderr.startswith("full.conf:5: the cycle does not")


def test_the_example_has_the_timetable_that_the_manual_shows():
    """Nodes are built to these times, so they must not move from one release to the next."""
    printed = run(CLIENT, "check", ROOT / "conf/tdma.conf").stdout
    timetable = printed[printed.index("timetable"):printed.index("OK: ")]
    assert timetable.count("\n") == 7
    assert timetable in (ROOT / "docs/windows.md").read_text()
