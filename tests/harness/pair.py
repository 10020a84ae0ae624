"""Two hubs on one topology."""
import subprocess
import time

from harness.programs import CLIENT, prefer, wait_for

# An emulated guest stalls its processes for longer than the default timeout.
PATIENT = "max_age_ms = 1000; replication = { heartbeat_ms = 20; timeout_ms = 100; };"
# For so long a dual node allows for late copies, and a new fault would be a second one.
DUAL_SETTLING_S = 0.8


def pair_topology(*ports, top=PATIENT):
    return (f'hubs = ["a", "b"]; {top}\n'
            'interlinks = ({ interface = "il0"; }, { interface = "il1"; });\n'
            f'ports = ({", ".join(ports)});\n')


def dual_node(net):
    """A node on the links da and db."""
    net.vcans("da", "db", "d")
    node = net.node("d")
    bridge = net.spawn(CLIENT, "node", "--links", "da,db", "--as", "d", "--timeout-ms", 100,
                       stderr=subprocess.PIPE)
    assert b"da is sending, db is standing by" in bridge.stderr.readline()
    prefer(bridge)
    return node


class Pair:
    def __init__(self, start_hub, text):
        self.start_hub, self.text = start_hub, text
        self.hubs = {}
        self.start("a")
        self.start("b")
        self.wait_until_whole()

    def start(self, name):
        self.hubs[name] = self.start_hub(self.text, name=name)

    def wait_until_whole(self):
        for hub in self.hubs.values():
            wait_for(lambda: not hub.status()["degraded"], "a whole network")
        if '"d"' in self.text:
            time.sleep(DUAL_SETTLING_S)

    def server(self, port="x"):
        return wait_for(lambda: self.hubs["a"].port(port)["served_by"])[0]

    def restart(self, name, watch):
        self.hubs[name].kill()
        watch.wait_for_more()
        self.start(name)
        self.wait_until_whole()
