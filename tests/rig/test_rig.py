"""scripts/rig on a kernel that has vcan, which the guest's does."""
import pytest

from harness.programs import ROOT, run, wait_for

pytestmark = pytest.mark.guest

RIG = ROOT / "scripts" / "rig"


def is_running(command_line):
    return run("pgrep", "-fx", command_line).returncode == 0


def test_a_command_runs_against_a_hub_in_namespaces_of_its_own():
    result = run(RIG, "--hub", "--vcan", "a,b", "sh", "-c",
                 "ls /sys/class/net; cansend a 123#; cancentrate status; exit 3")
    assert result.returncode == 3, result.stderr
    assert result.stdout.startswith("a\nb\nlo\n") and "active" in result.stdout
    assert run("ip", "link", "show", "dev", "a").returncode != 0


def test_a_timeout_ends_everything():
    assert run(RIG, "--timeout", "1", "sh", "-c", "sleep 771 & sleep 772").returncode == 124
    assert not is_running("sleep 77[12]")


def test_ending_the_script_ends_everything(net):
    rig = net.spawn(RIG, "sleep", "773")
    wait_for(lambda: is_running("sleep 773"))
    rig.terminate()
    assert rig.wait() == 143
    wait_for(lambda: not is_running("sleep 773"))
