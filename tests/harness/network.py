"""The interfaces of one test."""
import fcntl
import json
import os
import pathlib
import select
import socket
import struct
import subprocess
import termios
import threading
import tty

from harness.can import Frame, Node
from harness.programs import run


def ip(*commands):
    result = run("ip", "-batch", "-", input="\n".join(commands) + "\n")
    assert result.returncode == 0, result.stderr


def shape(interface, limits):
    """Makes a slow wire, which pushes back."""
    result = run("tc", "qdisc", "replace", "dev", interface, "root", "tbf", *limits.split())
    assert result.returncode == 0, result.stderr


def link(name):
    return json.loads(run("ip", "-json", "-details", "link", "show", "dev", name).stdout)[0]


class Slcan:
    """The kernel's slcan driver on a pty, with this object as the adapter."""
    LINE_DISCIPLINE, SIOCGIFNAME, SIOCSIFFLAGS, IFF_UP = 17, 0x8910, 0x8914, 1

    def __init__(self):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        fcntl.ioctl(self.slave, termios.TIOCSETD, struct.pack("i", self.LINE_DISCIPLINE))
        self.name = fcntl.ioctl(self.slave, self.SIOCGIFNAME, bytes(16)).split(b"\0")[0].decode()
        self.output = bytearray()
        self.stalled = False
        self.closed = False
        self.reader = threading.Thread(target=self.read)
        self.reader.start()

    def read(self):
        while not self.closed:
            waits = [] if self.stalled else [self.master]
            if select.select(waits, [], [], 0.02)[0]:
                self.output += os.read(self.master, 65536)

    def set_up(self):
        """With no bit rate, and sooner than `ip` starts in the guest."""
        with socket.socket(socket.AF_UNIX) as any_socket:
            fcntl.ioctl(any_socket, self.SIOCSIFFLAGS,
                        struct.pack("16sH22x", self.name.encode(), self.IFF_UP))

    def say(self, *lines):
        os.write(self.master, "".join(line + "\r" for line in lines).encode())

    def lines(self):
        return bytes(self.output).decode().split("\r")[:-1]

    def frames(self):
        return [Frame(int(line[1:4], 16), bytes.fromhex(line[5:]))
                for line in self.lines() if line.startswith("t")]

    def frames_written(self):
        return int(pathlib.Path(f"/sys/class/net/{self.name}/statistics/tx_packets").read_text())

    def close(self):
        self.stalled = False
        fcntl.ioctl(self.slave, termios.TIOCSETD, struct.pack("i", 0))
        self.closed = True
        self.reader.join()
        os.close(self.master)
        os.close(self.slave)


class Network:
    """Makes interfaces and nodes, and removes them afterwards."""
    GROUP = 77

    def __init__(self):
        self.closers = []

    def vcans(self, *names, mtu=72):
        ip(*(f"link add name {name} group {self.GROUP} mtu {mtu} up type vcan" for name in names))

    def nodes(self, *names):
        self.vcans(*names)
        return [self.node(name) for name in names]

    def node(self, interface):
        node = Node(interface)
        self.closers.append(node.socket.close)
        return node

    def cable(self, hub_end, node_end):
        ip(f"link add name {hub_end} group {self.GROUP} type vxcan peer name {node_end}",
           f"link set {hub_end} up", f"link set {node_end} up")
        return self.node(node_end)

    def slcan(self, up=True):
        adapter = Slcan()
        self.closers.append(adapter.close)
        if up:
            ip(f"link set {adapter.name} up type can bitrate 500000")
        return adapter

    def spawn(self, *command, **options):
        process = subprocess.Popen([str(word) for word in command], **options)
        self.closers.append(lambda: (process.kill(), process.wait()))
        return process

    def socket(self, *arguments):
        made = socket.socket(socket.AF_CAN, *arguments)
        self.closers.append(made.close)
        return made

    def close(self):
        for close in reversed(self.closers):
            close()
        run("ip", "link", "delete", "group", self.GROUP)
