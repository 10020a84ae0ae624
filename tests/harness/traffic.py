"""Steady traffic, and the check that all of it arrived."""
import threading

from harness.can import Frame, at_rate, numbered

IDENTICAL = Frame(0x333, b"same")


class Traffic:
    """A node that sends a numbered and an identical frame by turns, until it is checked."""

    def __init__(self, net, sender, receivers, can_id=0x100, per_second=1000):
        self.sender, self.receivers, self.can_id = sender, receivers, can_id
        self.identical = IDENTICAL._replace(id=can_id + 1)
        self.count, self.running = 0, True
        self.thread = threading.Thread(target=self.send, args=[per_second / 2])
        self.thread.start()
        net.closers.append(self.stop)

    def send(self, per_second):
        for number in at_rate(range(10 ** 9), per_second):
            if not self.running:
                return
            self.sender.send(Frame(self.can_id, number.to_bytes(8, "big")), self.identical)
            self.count += 1

    def stop(self):
        self.running = False
        self.thread.join()

    def wait_for_more(self, frames=50):
        """Until every receiver has a frame that is sent after this call."""
        wanted = self.count + frames
        for node in self.receivers:
            node.receive_until(lambda heard: any(
                frame.id == self.can_id and frame.number >= wanted for frame in heard[-200:]))

    def check(self, faults):
        """Each fault may put the count of the identical frame off by four."""
        self.wait_for_more()
        self.stop()
        leeway = 4 * faults + 1
        sent = numbered(self.can_id, self.count)
        for node in self.receivers:
            node.receive_until(lambda heard: sent[-1] in heard[-200:])
            numbers = [frame.number for frame in node.heard(self.can_id)]
            jumps = [pair for pair in zip([-1] + numbers, numbers) if pair[1] != pair[0] + 1]
            assert not jumps and len(numbers) == self.count, f"of {self.count}: {jumps}"
            surplus = len(node.heard(self.identical.id)) - self.count
            print(f"{surplus:+} of {self.count} frames {self.identical.id:X}")
            assert abs(surplus) <= leeway, f"{surplus:+} identical frames"
        assert self.sender.heard(self.can_id) == []
