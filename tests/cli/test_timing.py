"""`analyze timing`, and what people are told about their streams."""
import json
import random

import pytest

from harness.programs import BUILD, CLIENT, ROOT, run, topology

EXAMPLE = ROOT / "conf/multicast-example.conf"


def write(folder, *messages, top="", ports=("a", "b", "c")):
    """The messages start at line 2."""
    path = folder / "table.conf"
    entries = ",\n".join(f"{{ {message} }}" for message in messages)
    text = f"messages = (\n{entries});\n{top}\n" + (topology(*ports) if ports else "")
    path.write_text(text.replace("'", '"'))
    return path


def analyse(path, status=0):
    result = run(CLIENT, "analyze", "timing", "-c", path, "--json")
    assert result.returncode == status, result.stderr
    return json.loads(result.stdout)


def test_the_example_gives_the_papers_figures():
    messages = analyse(EXAMPLE)["messages"]
    assert [one["worst_response_ms"] for one in messages] == [0.519, 0.959, 1.07, 1.234, 1.287]
    assert [one["worst_delivery_ms"] for one in messages] == [3.394, 2.655, 3.984, 4.64, 5.074]
    assert all(one["hub"]["worst_response_ms"] > one["worst_response_ms"] for one in messages)


def test_the_docs_show_the_real_output_and_the_real_program():
    output = run(CLIENT, "analyze", "timing", "-c", EXAMPLE).stdout
    assert "3.394" in output and output in (ROOT / "docs/timing.md").read_text()
    program = (ROOT / "tests/multicast_example.c").read_text()
    assert program in (ROOT / "docs/multicast.md").read_text()


def test_a_missed_deadline_exits_with_1(folder):
    path = write(folder, "id = '200'; from = 'a'; period_ms = 10; deadline_ms = 0.6;",
                 "id = '100'; from = 'b'; period_ms = 10;")
    messages = analyse(path, status=1)["messages"]
    assert [(one["id"], one["verdict"]) for one in messages] == [("100", "met"), ("200", "late")]
    assert messages[1]["bus"]["verdict"] == "met"


def test_an_overload_has_no_bound(folder):
    path = write(folder, "id = '100'; period_ms = 0.1; protocol = '2m';")
    report = analyse(path, status=1)
    assert report["load"] > 1 and report["messages"][0]["worst_response_ms"] is None
    result = run(CLIENT, "multicast", "receive", "-c", path, "--port", "a")
    assert result.returncode == 1 and f"{path}:2: this stream's delay has no bound" in result.stderr


def test_5000_messages_with_different_periods(folder):
    draw = random.Random(1)
    ports = [f"p{i}" for i in range(64)]
    path = write(folder, *(f"id = '{i:08X}'; from = '{draw.choice(ports)}'; "
                           f"period_ms = {2000 + i * 1.1:.1f};" for i in range(5000)),
                 top="max_age_ms = 10000; timing = { bus = true; };", ports=ports)
    responses = [one["worst_response_ms"] for one in analyse(path)["messages"]]
    assert responses == pytest.approx([0.32 * min(i + 2, 5000) for i in range(5000)])


LEADER = "id = '100'; protocol = '2m'; consolidate = 'median';"
WRONG_TABLES = [
    (["id = '100'; protocol = '3m';"], "", 2, 'must be "unreliable", "imd"'),
    (["id = '100'; protocol = 2;"], "", 2, "not a number"),
    (["id = '100'; protocol = '2m';", "id = '102';"], "", 3, "takes the identifiers 100 to 102"),
    (["id = '7FE'; protocol = '2m';"], "", 2, "at most 7FD"),
    (["id = '100'; protocol = 'imd'; length = 5000;"], "", 2, "at most 4096 bytes"),
    (["id = '100'; to = ['a', 'z'];"], "", 2, 'no port "z"'),
    (["id = '100'; to = [];"], "", 2, "names no port"),
    (["id = '100'; vote = true; from = 'a';"], "", 2, "needs the replicas' ports"),
    (["id = '100'; vote = true; from = ['a', 'b']; protocol = '2m';"], "", 2, "single frames"),
    (["id = '100'; vote = true;"], "timing = { bus = true; };", 2, "only a hub can vote"),
    (["id = '100'; wait_ms = 5;"], "", 2, "wait_ms is for"),
    (["id = '100'; ready_ms = [1, 2];"], "", 2, "ready_ms is for"),
    ([LEADER + "ready_ms = [2, 1];"], "", 2, "the earliest and the latest"),
    ([LEADER], "", 2, "needs 1 to 8 other messages"),
    ([LEADER + "replica_of = '100';"], "", 2, "either consolidate or replica_of"),
    ([LEADER, "id = '110'; replica_of = '100';"], "", 3, "add protocol"),
    ([LEADER, "id = '110'; replica_of = '120';"], "", 3, "a message that has consolidate"),
    ([LEADER, "id = '110'; replica_of = '100'; protocol = '2m'; length = 1;"], "", 3,
     "the same length"),
    (["id = '100'; consolidate = 'mean';"], "", 2, '"majority" or "median"'),
    (["id = '100';"], "timing = { synchronous = true; };", 3, "add bus = true"),
    (["id = '100';"], "errors = 1;", 3, "belongs in timing"),
]


@pytest.mark.parametrize("messages, top, line, cause", WRONG_TABLES,
                         ids=[row[-1] for row in WRONG_TABLES])
def test_a_wrong_table_is_refused(folder, messages, top, line, cause):
    path = write(folder, *messages, top=top)
    result = run(CLIENT, "check", path)
    assert result.returncode == 1
    assert result.stderr.startswith(f"{path}:{line}: ") and cause in result.stderr


@pytest.mark.parametrize("ports, cause", [
    ([("a", "guardian = { ids = ['100']; };"), "b"], "send 101 as a sender"),
    (["a", ("b", "guardian = { ids = ['200']; };")], "send 102 as a receiver"),
    (["a", ("b", "deliver = ['100'];")], "needs 101"),
    ([("a", "echo = true; deliver = ['200'];"), "b"], "needs 100"),
])
def test_a_ports_lists_must_have_the_protocols_frames(folder, ports, cause):
    path = write(folder, "id = '100'; from = 'a'; protocol = '2m';", ports=ports)
    result = run(CLIENT, "check", path)
    assert result.returncode == 1 and cause in result.stderr


STREAMS = ("id = '100'; from = 'a'; protocol = '2m';", "id = '110'; from = 'b'; protocol = 'imd';")


def pair(second):
    return ("hubs = ['x', 'y']; interlinks = ({ interface = 'il'; }); ports = ("
            "{ name = 'a'; echo = true; interface = { x = 'a'; }; },"
            f"{{ name = 'b'; {second} }});")


@pytest.mark.parametrize("messages, top, ports, warning", [
    (STREAMS, "", [("a", "echo = true;"), ("b", "echo = true;")], None),
    (STREAMS, "timing = { bus = true; };", ["a", "b"], None),
    (STREAMS[:1], "", ["a", "b"], None),
    (STREAMS, pair("echo = true; interface = { x = 'b'; };"), None, None),
    (STREAMS, pair("interface = 'b';"), None, '"b" is shared'),
    (STREAMS, "", [("a", "echo = true;"), "b"], '"b" receives this stream'),
    (STREAMS, pair("echo = true; interface = { y = 'b'; };"), None, "enter at different hubs"),
    (STREAMS, pair("interface = 'b'; dual = true;"), None, '"b" is dual'),
    (["id = '100'; from = ['a', 'b']; protocol = '2m';"], "timing = { bus = true; };", ["a", "b"],
     "if two send at once"),
])
def test_check_warns_where_there_is_no_common_order(folder, messages, top, ports, warning):
    result = run(CLIENT, "check", write(folder, *messages, top=top, ports=ports))
    assert result.returncode == 0, result.stderr
    assert warning in result.stderr if warning else result.stderr == ""


@pytest.mark.parametrize("words, status, cause", [
    (["analyze", "timing"], 2, "expected: cancentrate analyze timing -c"),
    (["analyze", "timing", "-c", ROOT / "conf/hub.conf"], 1, "has no messages"),
    (["multicast", "send", "-c", EXAMPLE], 2, "expected: cancentrate multicast send"),
    (["multicast", "send", "-c", EXAMPLE, "--port", "node1", "100#123"], 2, "pairs of hex"),
    (["multicast", "receive", "-c", EXAMPLE, "--port", "node1", "--count", "0"], 2, "whole number"),
    (["multicast", "receive", "-c", EXAMPLE, "--port", "node9"], 1, 'no port "node9"'),
    (["multicast", "receive", "-c", EXAMPLE, "--port", "node1", "--interface", "nowhere0"], 1,
     "cannot use the interface nowhere0"),
])
def test_a_wrong_command_says_why(words, status, cause):
    result = run(CLIENT, *words)
    assert result.returncode == status and cause in result.stderr


def test_the_public_library_reads_the_file(folder):
    path = write(folder, "id = '100'; protocol = '3m';")
    result = run(BUILD / "tests/multicast_example", path, "a")
    assert result.returncode == 1 and result.stderr.startswith(f"{path}:2: protocol must be")
