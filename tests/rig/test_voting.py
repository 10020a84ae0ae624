"""What the hub does for nodes that cannot be changed, with cansend as those nodes."""
from harness.can import Frame, numbered
from harness.pair import PATIENT
from harness.programs import run, topology, wait_for

REPLICAS = ["r1", "r2", "r3"]
VOTE = 'messages = ({ id = "100"; from = ["r1", "r2", "r3"]; vote = true; wait_ms = 5000; });'


def cast(**values):
    for interface, value in values.items():
        assert run("cansend", interface, f"100#{value:02X}").returncode == 0


def outcomes(node):
    return [frame.number for frame in node.heard(0x100)]


def test_the_voter_masks_a_wrong_replica_and_a_silent_one(net, start_hub):
    *replicas, user = net.nodes(*REPLICAS, "user")
    hub = start_hub(topology(*REPLICAS, "user", top=VOTE))
    for value in range(5):
        cast(r1=value + 100, r2=value, r3=value)
    wait_for(lambda: "port r1 (r1): its replica of 100 disagrees" in hub.log())
    for value in range(5, 10):
        cast(r1=value, r2=value)
    wait_for(lambda: "port r3 (r3): its replica of 100 is silent" in hub.log())

    user.receive(10)
    assert outcomes(user) == list(range(10))
    assert [hub.port(name)["replicas"][0]["health"] for name in REPLICAS] == [
        "agrees", "agrees", "silent"]
    assert len(replicas[2].drain()) == 5, "a replica hears only its own cansend"
    assert "r3 as a replica of 100: silent" in hub.client("status").stdout


def test_a_vote_outlasts_its_hub(net, start_pair):
    *_, user = net.nodes(*REPLICAS, "user")
    pair = start_pair(*(f'{{ interface = "{name}"; }}' for name in (*REPLICAS, "user")),
                      top=PATIENT + VOTE)
    cast(r1=1, r2=1, r3=1)
    user.receive(1)
    cast(r1=2, r2=99)
    pair.hubs[pair.server("user")].kill()
    cast(r3=2)
    cast(r1=3, r2=3, r3=3)
    user.receive_until(lambda _: 3 in outcomes(user))
    assert outcomes(user) == [1, 2, 3]


def test_an_imd_messages_duplicates_are_removed(net, start_hub):
    a, b = net.nodes("a", "b")
    hub = start_hub(topology("a", "b", top='messages = ({ id = "100"; from = "a"; length = 1;'
                                           ' protocol = "imd"; wait_ms = 5000; });'))
    a.send(*(Frame(0x100, data) for data in (b"1", b"1", b"2")))
    assert b.receive(2) == [Frame(0x100, b"1"), Frame(0x100, b"2")]
    assert hub.port("a")["merged"] == 1


def test_a_port_with_echo_hears_the_common_order(net, start_hub):
    a, b, c = net.nodes("a", "b", "c")
    start_hub(topology(("a", "echo = true;"), ("b", "echo = true;"), "c", top="max_age_ms = 5000;"))
    for first, second in zip(numbered(1, 200), numbered(2, 200)):
        a.send(first)
        b.send(second)
    assert a.receive(400) == b.receive(400) == c.receive(400)


def test_a_hub_that_cannot_read_a_replica_gets_its_votes_from_the_other(net, start_pair):
    r1, r2, far = net.nodes("r1", "r2", "far")
    pair = start_pair('{ interface = "r2"; }', '{ interface = { b = "far"; }; }',
                      top=PATIENT)
    text = pair.text.replace("ports = (", 'messages = ({ id = "100"; from = ["r1", "r2"];'
                             ' vote = true; wait_ms = 5000; });\n'
                             'ports = ({ name = "r1"; interface = { a = "r1"; b = "missing"; }; },')
    for hub in pair.hubs.values():
        assert "error" not in hub.reload(text)
    pair.hubs["b"].wait_port("r1", served_by=["a"])
    for frame in numbered(0x100, 20):
        r1.send(frame)
        r2.send(frame)
        far.receive_until(lambda heard: frame in heard)
    assert outcomes(far) == list(range(20))
