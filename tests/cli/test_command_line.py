import pytest

from harness.programs import CLIENT, DAEMON, ROOT, run

WRONG_USAGE = [
    ([DAEMON], "either the interfaces"),
    ([DAEMON, "-c", "file", "can0"], "either the interfaces"),
    ([DAEMON, "-c"], "-c needs a value"),
    ([DAEMON, "--fast", "can0"], "unknown option --fast"),
    ([DAEMON, "can0", "can0"], "duplicate interface"),
    ([DAEMON, "conf/hub.conf"], "cannot be an interface"),
    ([DAEMON, *(f"c{i}" for i in range(65))], "at most 64"),
    ([DAEMON, "--hub", "../x", "can0"], "cannot name a hub"),
    ([DAEMON, "--socket", "x" * 200, "can0"], "1 to 107 bytes"),
    ([DAEMON, "-c", ROOT / "conf/replicated.conf"], "give --hub a or --hub b"),
    ([CLIENT, "node", "--as", "c"], "expected: cancentrate node --links"),
    ([CLIENT, "node", "--links", "a", "--as", "c"], "takes two interfaces"),
    ([CLIENT, "node", "--links", "a,b", "--as", "a"], "three different interfaces"),
    ([CLIENT], "give a command"),
    ([CLIENT, "stauts"], 'did you mean "status"'),
    ([CLIENT, "analyse", "reliability"], 'did you mean "analyze"'),
    ([CLIENT, "analyze"], "analyze takes one of: reliability"),
    ([CLIENT, "analyze", "luck"], '"analyze luck"; analyze takes one of: reliability'),
    ([CLIENT, "analyze", "reliability", "--follow"], "analyze reliability takes no --follow"),
    ([CLIENT, "status", "--follow"], "status takes no --follow"),
    ([CLIENT, "status", "-x"], "unknown option -x"),
    ([CLIENT, "isolate"], "cancentrate isolate PORT"),
    ([CLIENT, "check", "a", "b"], "cancentrate check FILE"),
    ([CLIENT, "learn"], "give either captures"),
    ([CLIENT, "learn", "a.log", "--dbc", "a.dbc"], "or `learn --dbc FILE`"),
    ([CLIENT, "learn", "--dbc", "a.dbc", "--received-only"], "is for captures"),
    ([CLIENT, "learn", "a.log", "--bitrate", "500k"], "--bitrate takes bits a second"),
    ([CLIENT, "learn", "a.log", "--data-bitrate", "2"], "--data-bitrate takes bits a second"),
    ([CLIENT, "learn", "a.log", "--margin", "-1"], "takes a percentage"),
    ([CLIENT, "inject", "can0", "fire"], "the faults are bit-flipping"),
    ([CLIENT, "inject", "can0", "no-ack", "--count", "1.5"], "whole number"),
    ([CLIENT, "inject", "can0", "no-ack", "--seconds", "nan"], "above 0"),
]


@pytest.mark.parametrize("command, cause", WRONG_USAGE, ids=[cause for _, cause in WRONG_USAGE])
def test_wrong_usage_exits_with_2(command, cause):
    result = run(*command)
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr


@pytest.mark.parametrize("command", [[DAEMON], [CLIENT], [CLIENT, "inject"], [CLIENT, "analyze"],
                                     [CLIENT, "analyze", "reliability"]])
def test_help_and_version(command):
    assert run(*command, "--help").stdout.startswith("Usage: ")
    assert run(*command, "--version").stdout.split()[1][0].isdigit()


def test_completion_offers_every_command():
    script = ('source "$0"; COMP_WORDS=("$1" ""); COMP_CWORD=1;'
              '_cancentrate "$1" "" "$1"; echo "${COMPREPLY[@]}"')
    offered = run("bash", "-c", script, ROOT / "daemon/cli/completion.bash", CLIENT).stdout
    listing = run(CLIENT, "--help").stdout.split("\n\n")[1]
    assert set(offered.split()) == {line.split()[0] for line in listing.splitlines()}


@pytest.mark.parametrize("interface, cause", [("nowhere0", "no interface"), ("lo", "not a CAN")])
def test_inject_needs_a_can_interface(interface, cause):
    result = run(CLIENT, "inject", interface, "babbling")
    assert result.returncode == 1 and cause in result.stderr


def test_with_no_hub_the_client_says_so(folder):
    result = run(CLIENT, "status", "--socket", folder / "none.sock")
    assert result.returncode == 1 and "no hub is running" in result.stderr
