"""FTT-CAN in topology files, `analyze ftt`, and `ftt-slave` as far as it goes with no CAN."""
import json

import pytest

from harness.programs import CLIENT, DAEMON, ROOT, run

SAE = ROOT / "conf/ftt-sae.conf"
GROUP = 'cycle_ms = 10; trigger_id = "000";'
MESSAGE = 'from = "a"; period_ms = 20;'


def file(group=GROUP, message=MESSAGE, ftt="trigger_bit = 0;", more=""):
    """The group is on line 2, the message on 3, its ftt on 4, and any more on 5."""
    top = "" if group is None else f"ftt = {{ {group} }};"
    return ('ports = ({ interface = "a"; }, { interface = "b"; }, '
            '{ interface = "c"; deliver = ["200"]; });\n'
            f'{top}\nmessages = ({{ id = "100"; {message}\nftt = {{ {ftt} }}; }}\n{more});\n')


WRONG_FILES = {
    "no cycle": (file('trigger_id = "000";'), 2, "no cycle_ms"),
    "no trigger": (file("cycle_ms = 10;"), 2, "no trigger_id"),
    "last identifier": (file('cycle_ms = 10; trigger_id = "7FF";'), 2, "choose a lower one"),
    "number for identifier": (file("cycle_ms = 10; trigger_id = 0;"), 2, "in double quotes"),
    "trigger's identifier": (file('cycle_ms = 10; trigger_id = "0FF";'), 3, "the trigger takes"),
    "policy": (file(GROUP + 'policy = "edf";'), 2, '"earliest-deadline", not "edf"'),
    "long window": (file(GROUP + "window_ms = 11;"), 2, "at most cycle_ms"),
    "no replica": (file(GROUP + "replicas = [3, 0];"), 2, "such as [3, 3, 2, 1]"),
    "words for replicas": (file(GROUP + 'replicas = ["3"];'), 2, "whole numbers"),
    "noise": (file(GROUP + "faults_per_s = 5000;"), 2, "raise failures_per_hour"),
    "no master": (file(None), 4, "needs a master"),
    "no bit": (file(ftt=""), 4, "no trigger_bit"),
    "high bit": (file(ftt="trigger_bit = 256;"), 4, "from 0 to 255"),
    "misplaced bit": (file(message=MESSAGE + "trigger_bit = 1;"), 3, "in a message's ftt"),
    "shared bit": (file(more=f', {{ id = "101"; {MESSAGE} ftt = {{ trigger_bit = 0; }}; }}'), 5,
                   "line 3 has it already"),
    "no period": (file(message='from = "a";'), 3, "needs a period_ms"),
    "odd period": (file(message='from = "a"; period_ms = 25;'), 3, "multiple of cycle_ms"),
    "long deadline": (file(message=MESSAGE + "deadline_ms = 30;"), 3, "at most period_ms"),
    "short deadline": (file(message=MESSAGE + "deadline_ms = 10;"), 3, "halve cycle_ms"),
    "no sender": (file(message="period_ms = 20;"), 3, "needs one sender"),
    "odd length": (file(message=MESSAGE + "length = 9;"), 3, "is one frame"),
    "event": (file(message=MESSAGE + "event_driven = true;"), 3, "only when asked for"),
    "recovery": (file(ftt='trigger_bit = 0; recovery = "luck";'), 4, '"server", "sender"'),
    "no backup": (file(ftt='trigger_bit = 0; recovery = "backup";'), 4, "go together"),
    "own backup": (file(ftt='trigger_bit = 0; backup = "a";'), 4, "other than the sender"),
    "deaf backup": (file(ftt='trigger_bit = 0; backup = "c";'), 4, "both hear and send"),
    "short cycle": (file('cycle_ms = 0.2; trigger_id = "000";'), 2, "the trigger alone"),
    "short window": (file(GROUP + "window_ms = 2.5;"), 3, "window_ms allows 2.5 ms; raise it"),
}


@pytest.mark.parametrize("text, line, cause", WRONG_FILES.values(), ids=WRONG_FILES)
def test_a_wrong_file_is_refused_with_the_line_and_the_reason(text, line, cause):
    result = run(CLIENT, "check", "/dev/stdin", input=text)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith(f"/dev/stdin:{line}: ") and cause in result.stderr


def analyze(text, *options):
    return run(CLIENT, "analyze", "ftt", "-c", "/dev/stdin", *options, input=text)


def test_other_messages_share_the_table():
    text = file(more=', { id = "200"; period_ms = 7; length = 100; }')
    assert "1 time-triggered" in run(CLIENT, "check", "/dev/stdin", input=text).stdout
    assert [m["id"] for m in json.loads(analyze(text, "--json").stdout)["messages"]] == ["100"]


@pytest.mark.parametrize("policy", ["fixed-priority", "earliest-deadline"])
def test_a_master_may_have_no_messages_yet(policy):
    text = f'ports = ({{ interface = "a"; }}); ftt = {{ {GROUP} policy = "{policy}"; }};'
    report = json.loads(analyze(text, "--json").stdout)
    assert (report["feasible"], report["min_lsw_percent"], report["messages"]) == (True, 0, [])


def test_the_sae_set_has_the_papers_window_and_a_longer_one_behind_the_hub():
    report = json.loads(analyze(SAE.read_text(), "--json").stdout)
    assert report["min_lsw_percent"] == pytest.approx(55.1, abs=0.05)
    assert report["faults"]["replica_levels"] == [3, 3, 2, 1]
    hub = report["hub"]
    assert hub["min_lsw_ms"] == pytest.approx(hub["frames_ms"] + hub["hop_ms"] + hub["retries_ms"])
    assert report["min_lsw_percent"] < report["hub_min_lsw_percent"] < 100
    for message in report["messages"]:
        assert message["hub_response_cycles"]["worst"] <= message["deadline_cycles"]
    text = analyze(SAE.read_text()).stdout
    assert " 55.1 %" in text and text.count(" met\n") == 36


def test_an_infeasible_table_is_refused_alike_everywhere_and_explained(folder):
    path = folder / "slow.conf"
    path.write_text(SAE.read_text().replace("hub_delay_ms = 0.2", "hub_delay_ms = 0.25"))
    line = 1 + next(n for n, text in enumerate(path.read_text().split("\n")) if '"108"' in text)
    explained = run(CLIENT, "analyze", "ftt", "-c", path)
    assert explained.stderr.startswith(f"{path}:{line}: message 108 can miss its deadline of 5 ms")
    assert "It does not fit" in explained.stdout and "at risk" in explained.stdout
    for result in (explained, run(CLIENT, "check", path),
                   run(DAEMON, "-c", path, "--socket", folder / "hub.sock")):
        assert (result.returncode, result.stderr) == (1, explained.stderr)


@pytest.mark.parametrize("arguments, status, cause", [
    (["analyze", "ftt"], 2, "expected: cancentrate analyze ftt -c FILE"),
    (["analyze", "ftt", "-c", ROOT / "conf/hub.conf"], 1, "no time-triggered traffic"),
    (["ftt-slave", "node1"], 2, "expected: cancentrate ftt-slave -c FILE PORT"),
    (["ftt-slave", "-c", SAE, "node1", "--omit", "1.5"], 2, "whole number"),
    (["ftt-slave", "-c", SAE, "node1", "--interface", "a/b"], 2, "cannot be an interface"),
    (["ftt-slave", "-c", SAE, "node9"], 1, 'no port "node9"'),
    (["ftt-slave", "-c", ROOT / "conf/thesis.conf", "node1"], 1, "no time-triggered message"),
    (["ftt-slave", "-c", SAE, "node1", "--interface", "nowhere0"], 1, "cannot start on nowhere0"),
])
def test_the_commands_say_what_is_wrong(arguments, status, cause):
    result = run(CLIENT, *arguments)
    assert (result.returncode, result.stdout) == (status, "")
    assert cause in result.stderr
