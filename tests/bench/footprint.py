"""What one hub with the default settings takes of the machine."""
import time

from bench.report import Target
from bench.subjects import OneHub
from harness.can import numbered
from harness.programs import memory_kib

IDLE_S = 5
FRAMES_THAT_FILL_A_PORT = 2100


def resident_mib(nodes, interfaces):
    """With every port's store full. Nothing is delivered, which would only take time."""
    with OneHub([(name, 'deliver = ["7FF"];') for name in interfaces]) as subject:
        frames = numbered(0x100, FRAMES_THAT_FILL_A_PORT)
        for node, name in zip(nodes, interfaces):
            node.send(*frames)
            subject.hub.wait_port(name, received=len(frames))
        return memory_kib(subject.hub.process.pid, "VmHWM") / 1024


def idle_wakeups_per_second(nodes, interfaces):
    with OneHub(interfaces) as subject:
        nodes[0].send(*numbered(0x100, 10))
        subject.hub.wait_port(interfaces[-1], sent=10)
        before = subject.wakeups()
        time.sleep(IDLE_S)
        return (subject.wakeups() - before) / IDLE_S


def measure(net, options):
    interfaces = [f"p{number}" for number in range(64)]
    nodes = net.nodes(*interfaces)
    return [
        Target("MiB resident at 8 ports", resident_mib(nodes, interfaces[:8]), most=8),
        Target("MiB resident at 64 ports", resident_mib(nodes, interfaces), most=32),
        Target("Wake-ups a second when idle", idle_wakeups_per_second(nodes, interfaces[:8]),
               most=2)]
