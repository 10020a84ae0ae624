"""Captures to learn from, and the files that come of them."""
import json
import re

from harness.programs import CLIENT, run

EPOCH = 1700000000


def log(*streams, start=EPOCH):
    """Each stream is a list of (seconds, "INTERFACE ID#DATA")."""
    frames = sorted((frame for stream in streams for frame in stream), key=lambda frame: frame[0])
    return "".join(f"({start + time:.6f}) {text}\n" for time, text in frames)


def every(period, text, seconds=20, start=0.0):
    return [(start + i * period, text) for i in range(round(seconds / period))]


def settings_in(text):
    pairs = re.findall(r'(\w+) = ("(?:\\.|[^"\\])*"|\[.*?\]|[\w.]+);', text, re.DOTALL)
    return {name: json.loads(value.replace("\\x5C", "\\\\")) for name, value in pairs}


class Learnt:
    """Runs `learn`, and makes sure that `check` accepts what it prints."""

    def __init__(self, folder, *arguments, **options):
        result = run(CLIENT, "learn", *arguments, **options)
        assert result.returncode == 0, result.stderr
        self.folder, self.text, self.stderr = folder, result.stdout, result.stderr
        self.path = folder / "learnt.conf"
        self.path.write_text(self.text)
        checked = run(CLIENT, "check", self.path)
        assert checked.returncode == 0, checked.stderr

        self.comments = " ".join(re.findall(r"^ *# (.*)", self.text, re.MULTILINE))
        bare = re.sub(r"^ *#.*", "", self.text, flags=re.MULTILINE)
        head, _, messages = bare.partition("\nmessages = (\n")
        top, *ports = head.split("\n  {")
        self.top = settings_in(top)
        self.ports = {port["name"]: port for port in map(settings_in, ports)}
        self.messages = {entry["id"]: entry
                         for entry in map(settings_in, messages.splitlines()) if entry}

    def replay(self, capture):
        """The final status of each port."""
        path = self.folder / "replayed.log"
        path.write_text(capture)
        result = run(CLIENT, "replay", "-c", self.path, path, "--json")
        assert result.stdout, result.stderr
        return {port["name"]: port for port in json.loads(result.stdout)["ports"]}

    def assert_passes(self, capture):
        for port in self.replay(capture).values():
            assert (port["isolations"], sum(port["dropped"].values())) == (0, 0), port


def learn(folder, capture, *arguments):
    path = folder / "capture.log"
    path.write_bytes(capture if isinstance(capture, bytes) else capture.encode())
    return Learnt(folder, path, *arguments)
