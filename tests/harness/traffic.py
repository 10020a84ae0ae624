"""Steady traffic, and the check that all of it arrived."""
import subprocess

from harness.can import Frame
from harness.programs import BUILD, PATIENCE_S, prefer

# In the guest, waking for each frame starves the hubs.
REST_S = 0.02


class Traffic:
    """A node that sends a numbered and an identical frame by turns, until it is checked."""

    def __init__(self, net, sender, receivers, can_id=0x100, per_second=1000):
        self.sender, self.receivers, self.can_id = sender, receivers, can_id
        self.identical = Frame(can_id + 1, b"same")
        self.count = None
        descriptor = sender.socket.fileno()
        self.process = net.spawn(BUILD / "tests" / "sender", descriptor, can_id, per_second // 2,
                                 pass_fds=[descriptor], bufsize=0,
                                 stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        prefer(self.process)

    def sent_so_far(self):
        self.process.stdin.write(b"?")
        return int(self.process.stdout.readline())

    def stop(self):
        self.count = int(self.process.communicate(timeout=PATIENCE_S)[0])

    def newest(self, heard):
        return next((frame.number for frame in reversed(heard) if frame.id == self.can_id), -1)

    def wait_for_more(self, frames=50):
        """Until every receiver has a frame that is sent after this call."""
        wanted = self.sent_so_far() + frames
        for node in self.receivers:
            node.receive_until(lambda heard: self.newest(heard) >= wanted, REST_S)

    def check(self, faults):
        """Each fault may put the count of the identical frame off by four."""
        self.wait_for_more()
        self.stop()
        leeway = 4 * faults + 1
        for node in self.receivers:
            node.receive_until(lambda heard: self.newest(heard) == self.count - 1, REST_S)
            numbers = [frame.number for frame in node.heard(self.can_id)]
            jumps = [pair for pair in zip([-1] + numbers, numbers) if pair[1] != pair[0] + 1]
            assert not jumps and len(numbers) == self.count, f"of {self.count}: {jumps}"
            surplus = len(node.heard(self.identical.id)) - self.count
            print(f"{surplus:+} of {self.count} frames {self.identical.id:X}")
            assert abs(surplus) <= leeway, f"{surplus:+} identical frames"
        assert self.sender.heard(self.can_id) == []
