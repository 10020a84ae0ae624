"""Numbered frames from every node to every other, and which of them never came."""
import collections
import errno
import threading
import time

from harness.can import Frame
from harness.programs import wait_for

PERIOD_S = 0.02


class Books:
    """`nodes` and `ids` go by the ports' names. Hold `lock` to change `nodes` or `silent`."""

    def __init__(self, nodes, ids):
        self.nodes, self.ids = nodes, ids
        self.sources = {can_id: name for name, can_id in ids.items()}
        self.silent = set()
        self.sent = collections.Counter()
        # These three go by source and receiver.
        self.expected, self.missing, self.stray = (collections.Counter() for _ in range(3))
        self.delivered = 0
        self.lock = threading.RLock()
        self.running = True
        self.thread = threading.Thread(target=self.run)
        self.thread.start()

    def send(self, name):
        with self.lock:
            try:
                self.nodes[name].send(Frame(self.ids[name], self.sent[name].to_bytes(8, "big")))
                self.sent[name] += 1
            except OSError as error:
                if error.errno != errno.ENETDOWN:
                    raise

    def read(self, receiver):
        node = self.nodes[receiver]
        for frame in node.drain():
            if frame.id not in self.sources:
                continue
            way = self.sources[frame.id], receiver
            if frame.number < self.expected[way] or way[0] == receiver:
                self.stray[way] += 1
                continue
            self.missing[way] += frame.number - self.expected[way]
            self.expected[way] = frame.number + 1
            self.delivered += 1
        node.frames, node.times = [], []

    def run(self):
        while self.running:
            with self.lock:
                for name in self.nodes:
                    if name not in self.silent:
                        self.send(name)
                    self.read(name)
            time.sleep(PERIOD_S)

    def close(self):
        self.running = False
        self.thread.join()

    def wait_for_more(self, frames=5):
        """Until each node has had a frame that every other one sends after this call."""
        wanted = {(source, receiver): self.sent[source] + frames
                  for source in self.ids for receiver in self.ids if source != receiver}
        wait_for(lambda: all(self.expected[way] > number for way, number in wanted.items()),
                 "frames from everybody")

    def take_balance(self):
        """The frames that went missing, and those that came twice or late, since the last call."""
        with self.lock:
            balance = +self.missing, +self.stray
            self.missing.clear()
            self.stray.clear()
            return balance
