"""Frames, and nodes on real CAN sockets."""
import errno
import select
import socket
import struct
import time
from typing import NamedTuple

from harness.programs import PATIENCE_S

EXTENDED, REMOTE, ERROR = 0x80000000, 0x40000000, 0x20000000
BRS, ESI, FD = 1, 2, 4
SO_RCVBUFFORCE, SO_TIMESTAMPNS, CAN_RAW_ERR_FILTER = 33, 35, 2


class Frame(NamedTuple):
    id: int
    data: bytes = b""
    flags: int = 0
    raw_dlc: int = 0

    def pack(self):
        header = struct.pack("=IBBxB", self.id, len(self.data), self.flags, self.raw_dlc)
        return header + self.data.ljust(64 if self.flags & FD else 8, b"\0")

    @staticmethod
    def unpack(raw):
        can_id, length, flags, raw_dlc = struct.unpack_from("=IBBxB", raw)
        return Frame(can_id, raw[8:8 + length], flags | FD if len(raw) > 16 else 0, raw_dlc)

    @property
    def number(self):
        return int.from_bytes(self.data, "big")


def numbered(can_id, count, start=0):
    return [Frame(can_id, number.to_bytes(8, "big")) for number in range(start, start + count)]


STUFF_ERROR = Frame(ERROR | 0x88, bytes([0, 0, 0x04, 0, 0, 0, 0, 0]))
NO_ACK = Frame(ERROR | 0x20, bytes(8))


def at_rate(items, per_second):
    start = time.monotonic()
    for index, item in enumerate(items):
        early = start + index / per_second - time.monotonic()
        if early > 0:
            time.sleep(early)
        yield item


class Node:
    """Hears everything on its interface but itself, error frames too."""

    def __init__(self, interface):
        self.socket = socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW)
        try:
            self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 64 << 20)
        except PermissionError:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 64 << 20)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.socket.setsockopt(socket.SOL_CAN_RAW, socket.CAN_RAW_FD_FRAMES, 1)
        self.socket.setsockopt(socket.SOL_CAN_RAW, CAN_RAW_ERR_FILTER, 0x1FFFFFFF)
        self.socket.bind((interface,))
        self.frames = []
        self.times = []

    def send(self, *frames):
        for frame in frames:
            self.socket.send(frame.pack())

    def drain(self):
        while True:
            try:
                raw, controls, _, _ = self.socket.recvmsg(72, 64, socket.MSG_DONTWAIT)
            except BlockingIOError:
                return self.frames
            except OSError as error:
                if error.errno not in (errno.ENETDOWN, errno.ENODEV):
                    raise
                continue
            seconds, nanoseconds = struct.unpack("ll", controls[0][2])
            self.frames.append(Frame.unpack(raw))
            self.times.append(seconds + nanoseconds / 1e9)

    def receive_until(self, condition, rest_s=0):
        deadline = time.monotonic() + PATIENCE_S
        while not condition(self.drain()):
            left = deadline - time.monotonic()
            assert left > 0, f"gave up after {len(self.frames)} frames: {self.frames[-3:]}"
            select.select([self.socket], [], [], left)
            if rest_s:
                time.sleep(rest_s)
        return self.frames

    def receive(self, count):
        """All that it has heard, once that is at least `count` frames."""
        return self.receive_until(lambda frames: len(frames) >= count)

    def heard(self, can_id):
        return [frame for frame in self.drain() if frame.id == can_id]
