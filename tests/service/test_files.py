"""The package, the units, the manual pages and the completion."""
import os
import re
import subprocess

import pytest

from harness.programs import BUILD, CLIENT, ROOT, run

UNITS = ["cancentrated.service", "cancentrated@.service", "cancentrate-metrics.service",
         "cancentrate-metrics@.service", "cancentrate-metrics.timer", "cancentrate-metrics@.timer"]
PAGES = ["man1/cancentrate.1", "man5/cancentrate.conf.5", "man8/cancentrated.8"]


def test_lintian_finds_no_error(deb):
    result = subprocess.run(["lintian", "--fail-on", "error", deb], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_meson_installs_everything(staged):
    for pattern in ["bin/cancentrated", "bin/cancentrate", "lib/**/libcancentrate.so",
                    "include/cancentrate/node.h", "lib/**/pkgconfig/cancentrate.pc",
                    "share/doc/cancentrate/examples/gateway.conf",
                    "share/bash-completion/completions/cancentrate",
                    *(f"lib/systemd/system/{unit}" for unit in UNITS),
                    *(f"share/man/{page}" for page in PAGES)]:
        assert list((staged / "usr/local").glob(pattern)), pattern


@pytest.mark.parametrize("unit", UNITS[:2])
def test_the_unit_is_confined(unit):
    result = run("systemd-analyze", "security", "--offline=true", BUILD / "systemd" / unit)
    assert float(re.search(r"exposure level for \S+: ([\d.]+)", result.stdout)[1]) <= 2.0


def test_promtool_passes_the_alerts():
    assert run("promtool", "check", "rules", ROOT / "conf/alerts.yml").returncode == 0
    result = run("promtool", "test", "rules", ROOT / "tests/service/alerts_test.yml")
    assert result.returncode == 0, result.stdout + result.stderr


def render(page):
    result = run("man", "--warnings", "-l", ROOT / "docs/man" / page.split("/")[1],
                 env={**os.environ, "MANWIDTH": "200", "LC_ALL": "C.UTF-8"})
    assert result.stderr == ""
    return result.stdout


def test_the_manual_pages_leave_nothing_out():
    client, settings, daemon = map(render, PAGES)
    for name in re.findall(r"^  ([a-z]+(?: [a-z]+)?)  ", run(CLIENT, "--help").stdout, re.M):
        assert re.search(rf"^ +{name}\b", client, re.M), name
    for name in re.findall(r'^    {"(\w+)"', (ROOT / "lib/config/schema.c").read_text(), re.M):
        assert re.search(rf"\b{name}\b", settings), name
    for name in re.findall(r"--[a-z-]+", run(CLIENT + "d", "--help").stdout):
        assert name in daemon


@pytest.mark.parametrize("line, offered", [
    ("cancentrate rel", ["release", "reload"]),
    ("cancentrate analyze r", ["reliability"]),
    ("cancentrate status --p", ["--prometheus"]),
    ("cancentrate inject vcan0 b", ["bit-flipping", "bus-off", "babbling"]),
    ("cancentrate --socket SOCKET isolate e", [r"engine\ room"]),
    ("cancentrated --lo", ["--lock-memory"]),
])
def test_bash_completes(start_hub, line, offered):
    hub = start_hub('ports = ({ name = "engine room"; interface = "nowhere0"; });')
    words = line.replace("SOCKET", hub.socket).split()
    script = ('source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1));'
              '_cancentrate "$1" "${@: -1}" "${@: -2:1}"; printf "%s\\n" "${COMPREPLY[@]}"')
    result = run("bash", "-c", script, ROOT / "daemon/cli/completion.bash",
                 BUILD / "daemon" / words[0], *words[1:])
    assert result.stdout.splitlines() == offered
