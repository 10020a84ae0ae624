"""Reloading, `on_event`, metrics and `top`, on hubs whose interfaces are missing."""
import json
import os
import re
import signal

import pytest

from harness.programs import CLIENT, memory_kib, run, topology, wait_for

ODD_NAME = r'name = "tür \"1\" \\ {$(reboot)}";'


def names(hub):
    return [port["name"] for port in hub.status()["ports"]]


def test_reload_says_what_changed(start_hub):
    hub = start_hub(topology("nowhere0", "nowhere1"))
    hub.client("isolate", "nowhere1")
    hub.file.write_text(topology("nowhere1", "nowhere2"))
    assert hub.client("reload").stdout == "added nowhere2\nremoved nowhere0\nreloaded\n"
    assert hub.port("nowhere1")["isolations"] == 1

    hub.file.write_text(topology("nowhere3"))
    hub.process.send_signal(signal.SIGHUP)
    wait_for(lambda: names(hub) == ["nowhere3"])
    assert "port nowhere0 (nowhere0): absent" in hub.client("events").stdout


def test_reloads_give_their_memory_back(start_hub, monkeypatch):
    monkeypatch.setenv("ASAN_OPTIONS", "quarantine_size_mb=0")
    text = topology(*(f"nowhere{number}" for number in range(8)), top="max_age_ms = 2000;")
    hub = start_hub(text)
    before = memory_kib(hub.process.pid, "VmRSS")
    for _ in range(10):
        assert "error" not in hub.reload(text)
    assert memory_kib(hub.process.pid, "VmRSS") < 1.25 * before


@pytest.mark.parametrize("text, error", [
    ("\nbitrat = 1;", ':2: unknown setting "bitrat"'),
    (None, ": cannot read"),
    (topology("x", top='hubs = ["a", "b"]; interlinks = ({ interface = "y"; });'), "give --hub a"),
])
def test_a_wrong_file_is_refused_and_nothing_changes(start_hub, text, error):
    hub = start_hub(topology("nowhere0"))
    hub.file.write_text(text) if text else hub.file.unlink()
    result = hub.client("reload")
    assert result.returncode == 1 and result.stderr.startswith(str(hub.file))
    assert error in result.stderr and names(hub) == ["nowhere0"]


def test_a_hub_with_no_file_says_so_and_survives_sighup(start_hub):
    hub = start_hub(["nowhere0"])
    hub.process.send_signal(signal.SIGHUP)
    assert "started without -c" in hub.client("reload").stderr


def test_a_file_that_hangs_holds_up_nothing_else(start_hub):
    hub = start_hub(topology("nowhere0"))
    hub.file.unlink()
    os.mkfifo(hub.file)
    with hub.connect() as client:
        client.sendall(b'{"command": "reload"}\n')
        with open(hub.file, "w") as pipe:
            assert names(hub) == ["nowhere0"]
            pipe.write(topology("nowhere1"))
        assert json.loads(client.recv(1000))["added"] == ["nowhere1"]


def hook(script, *arguments):
    return f"on_event = {json.dumps(['/bin/sh', '-c', script, *map(str, arguments)])};"


def test_on_event_gets_the_event_as_plain_text(start_hub, folder):
    script = 'env -0 >"$0.part" && mv "$0.part" "$0"'
    start_hub(topology(("nowhere0", ODD_NAME), top=hook(script, folder / "seen")))
    wait_for((folder / "seen").exists)
    seen = dict(line.split("=", 1) for line in (folder / "seen").read_text().split("\0")[:-1])
    assert seen["CANCENTRATE_PORT"] == 'tür "1" \\ {$(reboot)}'
    assert (seen["CANCENTRATE_STATE"], seen["CANCENTRATE_HUB"]) == ("absent", "hub")
    assert json.loads(seen["CANCENTRATE_JSON"])["kind"] == seen["CANCENTRATE_KIND"] == "port"


@pytest.mark.parametrize("setting, complaint", [
    (hook("exit 3"), "ended with status 3"), (hook("kill -9 $$"), "died of signal 9"),
    ('on_event = "/no/such";', "cannot be run: No such file")])
def test_a_failing_on_event_is_logged_each_time(start_hub, setting, complaint):
    hub = start_hub(topology("nowhere0", "nowhere1", top=setting))
    wait_for(lambda: hub.log().count(complaint) == 2)


def test_a_slow_on_event_holds_up_nothing_and_is_ended(start_hub, folder):
    script = '[ "$CANCENTRATE_PORT" = nowhere1 ] || sleep 600; touch "$0"'
    hub = start_hub(topology("nowhere0", "nowhere1", top=hook(script, folder / "second")))
    assert hub.client("isolate", "nowhere0").returncode == 0 and not (folder / "second").exists()
    wait_for((folder / "second").exists)
    assert "was killed after 10 s" in hub.log()


def check_metrics(text):
    result = run("promtool", "check", "metrics", input=text)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_promtool_accepts_the_metrics(start_hub):
    hub = start_hub(topology(("nowhere0", ODD_NAME + "guardian = { max_load = 5; };"), "nowhere1",
                             top='hubs = ["a", "b"]; interlinks = ({ interface = "il0"; });'), "a")
    text = hub.client("status", "--prometheus").stdout
    check_metrics(text)
    assert (r'cancentrate_port_state{hub="a",port="tür \"1\" \\ {$(reboot)}",interface="nowhere0",'
            'state="absent"} 1\n') in text
    assert 'cancentrate_degraded{hub="a"} 1\n' in text


def test_a_hub_that_is_down_is_a_metric_too(folder):
    result = run(CLIENT, "status", "--prometheus", "--socket", folder / "none")
    assert result.returncode == 1 and result.stdout.endswith('cancentrate_up{hub="hub"} 0\n')
    check_metrics(result.stdout)


@pytest.fixture
def terminal(folder):
    def tmux(*arguments):
        return run("tmux", "-u", "-f", "/dev/null", "-S", folder / "tmux", *arguments).stdout
    yield tmux
    tmux("kill-server")


@pytest.mark.parametrize("no_colour", ["", "1"])
def test_top_fits_80_columns_scrolls_and_outlasts_its_hub(start_hub, terminal, no_colour):
    def shows(text):
        screen = terminal("capture-pane", "-p")
        return text in screen and screen

    hub = start_hub(topology(("nowhere", 'name = "ein sehr länglicher Name";'),
                             *(f"nowhere{i}" for i in range(30))))
    terminal("new-session", "-d", "-x", 80, "-y", 24, "env", "LC_ALL=C.UTF-8",
             f"NO_COLOR={no_colour}", CLIENT, "top", "--socket", hub.socket)
    lines = wait_for(lambda: shows("q quits")).splitlines()
    assert lines[1].endswith(" LOST") and len(lines[1]) == len(lines[2]) == 80
    assert lines[2].startswith("ein sehr ~ absent") and " 0/127 " in lines[2]
    coloured = re.search("\x1b\\[3[0-7]m", terminal("capture-pane", "-p", "-e"))
    assert bool(coloured) != bool(no_colour)

    terminal("send-keys", "NPage", "NPage")
    wait_for(lambda: shows("to 31 of 31"))
    hub.stop()
    wait_for(lambda: shows("STALE: "))
    terminal("send-keys", "q")
    wait_for(lambda: not terminal("list-sessions"))


def test_top_needs_a_terminal(start_hub):
    result = start_hub(["nowhere0"]).client("top")
    assert result.returncode == 1 and "needs a terminal" in result.stderr
