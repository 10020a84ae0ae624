"""Runs of `cancentrate simulate`."""
import json
import subprocess

from harness.programs import CLIENT, ROOT, memory_kib, run

CAR = ROOT / "conf/car.conf"


def repeated(option, values):
    return [word for value in values for word in (option, value)]


def simulate(topology, *arguments, faults=(), **options):
    return run(CLIENT, "simulate", "-c", topology, *repeated("--fault", faults), *arguments,
               **options)


def results(topology, *arguments, **options):
    result = simulate(topology, "--json", *arguments, **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def peaks_kib(topology, parts, *arguments):
    """The most memory that one run has held after each part of a capture."""
    peaks = []
    with subprocess.Popen([CLIENT, "simulate", "-c", topology, "--capture", "-", *arguments],
                          stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as process:
        for part in parts:
            # The comments are more than the pipe and the reader hold, so the part has been played.
            process.stdin.write(part + ("#" * 999 + "\n") * 300)
            process.stdin.flush()
            peaks.append(memory_kib(process.pid, "VmHWM"))
    assert process.returncode == 0
    return peaks
