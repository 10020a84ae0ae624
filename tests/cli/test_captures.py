"""Captures as people have them."""
import gzip
import os
import pty
import random
import subprocess
import time

import pytest

from harness.learning import EPOCH, Learnt, learn
from harness.programs import CLIENT, run

noise = random.Random(1)
TIMES = [0] + [i / 100 + noise.randrange(200) / 1e6 for i in range(1, 700)]
PLAIN = "".join(f"({EPOCH + at:.6f}) can0 123#1122\n" for at in TIMES)


def screen(stamps, body="can0  123   [2]  11 22"):
    return "".join(f" ({stamp})  {body}\n" for stamp in stamps)


ABSOLUTE = [f"{EPOCH + at:.6f}" for at in TIMES]
FORMS = {
    "-ta": screen(ABSOLUTE),
    "-tz": screen(f"{at:010.6f}" for at in TIMES),
    "-td": screen(f"{at - before:010.6f}" for before, at in zip([0] + TIMES, TIMES)),
    "-tA": screen(f"2024-02-29 12:00:{at:09.6f}" for at in TIMES),
    "-N": screen(stamp + "000" for stamp in ABSOLUTE),
    "-x -a -c": screen(ABSOLUTE, "\033[31mcan0  RX - -\033[0m  123   [2]  11 22      '.\"'"),
    "marks": PLAIN.replace("\n", " T\n"),
    "comments": "# a (test)\n\n" + PLAIN.replace("\n", "\n  \n"),
    "CRLF and BOM": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "no-break spaces": screen(ABSOLUTE).replace(" ", "\xa0"),
    "CR": PLAIN.replace("\n", "\r"),
    "UTF-16": ("\ufeff# \u20ac\n" + PLAIN + "\n" * 40000).replace("\n", "\r\n").encode("utf-16-le"),
    "UTF-16 BE": ("\ufeff" + PLAIN).encode("utf-16-be"),
    "no last newline": PLAIN[:-1],
    "zeros at the end": PLAIN + "\0" * 5000,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_teaches_the_same(folder, form):
    learnt = learn(folder, FORMS[form])
    assert learnt.messages["123"]["period_ms"] == 10
    assert learnt.text == learn(folder, PLAIN).text
    assert "gaps between frames (-td), not" in learnt.stderr if form == "-td" else not learnt.stderr


def test_a_pipe(folder):
    assert Learnt(folder, "-", input=PLAIN).text == learn(folder, PLAIN).text


@pytest.mark.parametrize("rest, kept", [
    ("123#1122", True), ("456#1122334455667788", True), ("456#11 R", True), ("456 [1] 11", True),
    ("123#11", False), ("123#112", False), ("123#", False), ("12", False), ("456#11", False),
    ("456 [2] 11", False), ("456 [0]", False),
])
def test_a_last_line_with_no_newline_counts_only_if_whole(folder, rest, kept):
    learnt = learn(folder, f"{PLAIN}({EPOCH + 7}.000000) can0 {rest}")
    assert f"{700 + kept} frames." in learnt.comments
    assert ("capture.log:701: warning: skipped the last line" in learnt.stderr) != kept


def test_what_candump_says_between_frames(folder):
    error = screen(ABSOLUTE[-1:], "can0  20000004   [8]  00 04 00 00 00 00 00 00   ERRORFRAME")
    drops = "DROPCOUNT: dropped 2 CAN frames on 'can0' socket (total drops 2)\n"
    learnt = learn(folder, PLAIN + error + "\tcontroller-problem{rx-error-warning}\n" + 2 * drops)
    assert "1 error frame left out" in learnt.comments
    assert learnt.stderr.count("candump lost frames") == 1 and ":703:" in learnt.stderr


def test_joined_captures_are_not_squeezed_together(folder):
    learnt = learn(folder, PLAIN * 3)
    assert learnt.stderr.count("the time goes back") == 1
    assert learnt.ports["can0"]["burst"] < 40 and learnt.messages["123"]["period_ms"] == 10


def test_a_hubs_copies_can_be_left_out(folder):
    capture = "".join(f"{line} R\n{line.replace('can0', 'can1')} T\n"
                      for line in PLAIN.splitlines())
    learnt = learn(folder, capture)
    assert learnt.messages["123"]["from"] == ["can0", "can1"]
    assert "leave them out with --received-only" in learnt.stderr
    learnt = learn(folder, capture, "--received-only")
    assert learnt.messages["123"]["from"] == "can0" and not learnt.stderr


GOOD = b"(1.0) can0 123#11\n"
WRONG = {
    "empty": (b"", 1, "no frames"),
    "no timestamps": (b"  can0  123   [1]  11\n", 1, "candump -l"),
    "half a byte": (GOOD + b"(1.1) can0 123#1\n" + GOOD, 2, "two hex digits"),
    "stray word": (GOOD + b"  hello\n", 2, "not a frame"),
    "escape": (GOOD + b"(1.1) a\033]b 123#\n", 2, "cannot be an interface"),
    "NUL": (GOOD + b"\0\0" + GOOD, 2, "NUL byte"),
    "bare UTF-16": (GOOD.decode().encode("utf-16-le"), 1, "UTF-16"),
    "gzip": (gzip.compress(GOOD), 1, "zcat"),
    "ASC": (b"date Mon Jan 1 10:00:00 2024\n", 1, "asc2log"),
    "endless line": (GOOD + b"x" * 3000000, 2, "over 1 MiB"),
    "ages": (b"(1.0) a 123#\n(2900000000.0) a 123#\n(1.0) a 123#\n(2000000000.0) a 123#\n",
             4, "over 90 years"),
    "65 interfaces": (b"".join(b"(1.0) c%d 123#\n" % i for i in range(65)), 65, "at most 64"),
}


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_capture_gets_its_line_and_cause(folder, name):
    content, line, cause = WRONG[name]
    (folder / "x.log").write_bytes(content)
    result = run(CLIENT, "learn", "x.log", cwd=folder)
    assert (result.returncode, result.stdout) == (1, "")
    complaint = result.stderr.splitlines()[-1]
    assert complaint.startswith(f"x.log:{line}: ") and cause in complaint
    assert "\033" not in result.stderr


@pytest.mark.parametrize("path", ["missing.log", "."])
def test_an_unreadable_capture(folder, path):
    result = run(CLIENT, "learn", path, cwd=folder)
    assert result.returncode == 1 and result.stderr.startswith(f"{path}: cannot read it")


def test_a_long_read_shows_progress_on_a_terminal():
    terminal, device = pty.openpty()
    with subprocess.Popen([CLIENT, "learn", "-"], stdin=subprocess.PIPE, stderr=device,
                          stdout=subprocess.DEVNULL) as process:
        os.close(device)
        process.stdin.write(b"#\n" * 200000)  # more than a pipe holds, so the read has begun
        time.sleep(1.1)
        process.stdin.write(PLAIN.encode())
    shown = os.read(terminal, 1000)
    os.close(terminal)
    assert process.returncode == 0 and shown.startswith(b"read ") and shown.endswith(b"\033[K")
