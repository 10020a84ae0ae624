"""The daemon and the client under test."""
import contextlib
import json
import os
import pathlib
import signal
import socket
import subprocess
import time

ROOT = pathlib.Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("CANCENTRATE_BUILD", "build")
DAEMON = str(BUILD / "daemon" / "cancentrated")
CLIENT = str(BUILD / "daemon" / "cancentrate")
PATIENCE_S = 30


def wait_for(condition, what="the condition", timeout=PATIENCE_S):
    deadline = time.monotonic() + timeout
    while True:
        began = time.monotonic()
        if result := condition():
            return result
        assert began < deadline, f"gave up waiting for {what}"
        # In the guest, asking without a rest starves the programs that are being waited for.
        time.sleep(min(0.01 + 3 * (time.monotonic() - began), 0.1))


def run(*command, timeout=PATIENCE_S, **options):
    result = subprocess.run([str(word) for word in command], capture_output=True, text=True,
                            errors="replace", timeout=timeout, **options)
    assert_no_sanitizer_report(result.stderr)
    return result


def assert_no_sanitizer_report(text):
    assert "Sanitizer" not in text and "runtime error" not in text, text


def prefer(process):
    """Puts it before the test, which can read its frames later. A user namespace forbids that."""
    with contextlib.suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, process.pid, -15)


def odd_kernel(oddity):
    """A hub's prefix. odd_kernel.c lists the oddities."""
    return ["env", f"LD_PRELOAD={BUILD}/tests/libodd_kernel.so", f"ODD_KERNEL={oddity}",
            "ASAN_OPTIONS=verify_asan_link_order=0"]


def topology(*ports, top=""):
    """Each port is an interface, or an interface and its settings."""
    ports = [(port, "") if isinstance(port, str) else port for port in ports]
    entries = ",\n".join(f'{{ interface = "{name}"; {settings} }}' for name, settings in ports)
    return f"{top}\nports = ({entries});\n"


class Control:
    """A hub's control socket."""

    def __init__(self, path):
        self.socket = str(path)

    def connect(self):
        client = socket.socket(socket.AF_UNIX)
        try:
            client.connect(self.socket)
        except OSError:
            client.close()
            raise
        client.settimeout(PATIENCE_S)
        return client

    def ask(self, request):
        """Goes straight to the socket: starting the client is slow in the guest."""
        with self.connect() as client:
            client.sendall(json.dumps(request).encode() + b"\n")
            return [json.loads(line) for line in client.makefile("rb")]

    def status(self):
        return self.ask({"command": "status"})[0]

    def port(self, name):
        return next(port for port in self.status()["ports"] if port["name"] == name)

    def events(self, name):
        return [event for event in self.ask({"command": "events"})[1:] if event.get("port") == name]

    def history(self, name):
        return [(event["state"], event["cause"]) for event in self.events(name)
                if event["kind"] == "port"]

    def wait_port(self, name, check=lambda port: True, **fields):
        last = {}

        def matches():
            last.update(self.port(name))
            return all(last[key] == value for key, value in fields.items()) and check(last)
        try:
            wait_for(matches)
        except AssertionError:
            raise AssertionError(f"waited for {fields}, but the port is {last}") from None
        return last

    def client(self, *arguments):
        return run(CLIENT, *arguments, "--socket", self.socket)


class Hub(Control):
    def __init__(self, folder, arguments, prefix=(), stdin=None, stderr=None, label="hub"):
        super().__init__(folder / f"{label}.sock")
        self.file = folder / f"{label}.conf"
        self.log_path = folder / f"{label}.log"
        with open(self.log_path, "a") as log:
            self.process = subprocess.Popen(
                [*prefix, DAEMON, "--socket", self.socket, *arguments], stdin=stdin,
                stderr=stderr or log)

    def wait_until_ready(self):
        def answers():
            assert self.process.poll() is None, self.log()
            try:
                return self.status()
            except (FileNotFoundError, ConnectionRefusedError):
                return False
        wait_for(answers, "the control socket")

    def reload(self, text):
        self.file.write_text(text)
        return self.ask({"command": "reload"})[0]

    def log(self):
        return self.log_path.read_text()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        if self.process.returncode is None:
            self.thaw()
            self.process.terminate()
            assert self.process.wait(PATIENCE_S) == 0, self.log()
        assert_no_sanitizer_report(self.log())


def losses(port):
    return {cause: count for cause, count in port["dropped"].items() if count}


def memory_kib(pid, field):
    lines = pathlib.Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field + ":"))
