"""Real systemd in the guest, with the journal and the installed units, and no checkout."""
import json
import pathlib
import shutil
import subprocess

from harness.programs import ROOT, run, wait_for

UNITS = pathlib.Path("/run/test-units")
# The machine's own units stay out, since they would start whatever it has enabled.
START = f"""
mount -t tmpfs none {ROOT}
mount -t tmpfs none /lib/systemd/system-generators
mount -t cgroup2 none /sys/fs/cgroup
exec env -i container=other SYSTEMD_UNIT_PATH={UNITS} \\
    /lib/systemd/systemd --system --unit=test.target
"""


class Systemd:
    def __init__(self, installed_units):
        UNITS.mkdir()
        for name in ("sysinit", "basic", "shutdown", "sockets", "timers"):
            (UNITS / f"{name}.target").write_text("[Unit]\nDefaultDependencies=no\n")
        (UNITS / "test.target").write_text("[Unit]\nWants=systemd-journald.service\n")
        for unit in [*installed_units.glob("cancentrate*"),
                     *pathlib.Path("/lib/systemd/system").glob("systemd-journald.s*")]:
            (UNITS / unit.name).symlink_to(unit)
        self.process = subprocess.Popen(
            ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc", "sh", "-ec", START],
            cwd="/")
        wait_for(pathlib.Path("/run/systemd/private").exists, "systemd")
        children = pathlib.Path(f"/proc/{self.process.pid}/task/{self.process.pid}/children")
        self.pid = children.read_text().split()[0]
        self.control("start", "test.target")

    def run(self, *command, **options):
        return run("nsenter", "--target", self.pid, "--pid", "--mount", *command,
                   env={"PATH": "/usr/local/bin:/usr/bin:/bin"}, **options)

    def control(self, *arguments):
        result = self.run("systemctl", *arguments)
        assert result.returncode == 0, result.stderr + self.run("journalctl", "-n", 30).stdout
        return result.stdout.strip()

    def show(self, unit, name):
        return self.control("show", "--value", "--property", name, unit)

    def journal(self, *matches):
        lines = self.run("journalctl", "--output", "json", *matches).stdout.splitlines()
        return [json.loads(line) for line in lines]

    def add_drop_in(self, unit, text):
        (UNITS / f"{unit}.d").mkdir(exist_ok=True)
        (UNITS / f"{unit}.d" / "test.conf").write_text(text)
        self.control("daemon-reload")

    def close(self):
        self.process.kill()
        self.process.wait()
        wait_for(lambda: not pathlib.Path(f"/proc/{self.pid}/root").exists(), "systemd's end")
        for folder in (UNITS, "/run/systemd"):
            shutil.rmtree(folder)
