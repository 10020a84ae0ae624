"""Limits from DBC files: all that the file gives grounds for, and no others."""
import pytest

from harness.learning import Learnt, every, log
from harness.programs import CLIENT, run

DATABASE = '''VERSION "1"

NS_ :
\tCM_
\tBA_DEF_
\tBO_TX_BU_

BS_:

BU_: Engine Body Spare
\tDisplay

BO_ 256 Speed: 8 Engine
 SG_ Heat : 0|8@1+ (1,0) [0|255] "°C" Display

BO_ 2566844672 Fuel : 8 Engine

BO_ 512 Door: 2 Body
BO_ 513 Key: 1 Body
BO_ 514 Wiper: 1 Body
BO_ 515 Lamp: 1 Body
BO_ 516 Seat: 1 Body
BO_ 3221225472 VECTOR__INDEPENDENT_SIG_MSG: 0 Vector__XXX

BO_TX_BU_ 512 : Body,Spare;

CM_ BO_ 256 "Größe; on a 5" dial, \\"quoted\\"; like
BO_ 1 Ghost: 8 Engine
and so on";
CM_ BU_ Body "see C:\\docs\\";
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 10000;
BA_DEF_ BO_ "GenMsgSendType" ENUM "Cyclic","Event","EventPeriodic","CyclicIfActive";
BA_DEF_ SG_ "GenSigSendType" ENUM "Cyclic","OnChange";
BA_DEF_ "Baudrate" INT 0 1000000;
BA_DEF_DEF_ "GenMsgCycleTime" 100;
BA_DEF_DEF_ "GenMsgSendType" "Cyclic";
BA_ "Baudrate" 250000;
BA_ "GenMsgCycleTime" BO_ 256 10;
BA_ "GenMsgCycleTime" BO_ 515 0;
BA_ "GenMsgCycleTime" BO_ 999 5;
BA_ "GenMsgSendType" BO_ 512 2;
BA_ "GenMsgSendType" BO_ 513 1;
BA_ "GenMsgSendType" BO_ 514 3;
BA_ "GenSigSendType" SG_ 516 Position 1;
VAL_ 256 Heat 0 "cold; very" 1 "warm" ;
'''


def learn(folder, database, *arguments, encoding="utf-8"):
    (folder / "x.dbc").write_bytes(database.encode(encoding))
    return Learnt(folder, "--dbc", folder / "x.dbc", *arguments)


def cyclic(*ids):
    return "".join(f'BA_ "GenMsgCycleTime" BO_ {id} 10;\n' for id in ids)


def test_messages_senders_and_cycle_times(folder):
    learnt = learn(folder, DATABASE)
    found = {id: (entry["name"], entry["from"], entry.get("period_ms"), "event_driven" in entry)
             for id, entry in learnt.messages.items()}
    assert found == {
        "100": ("Speed", "Engine", 10, False),
        "200": ("Door", ["Body", "Spare"], 100, True),
        "201": ("Key", "Body", None, False),
        "202": ("Wiper", "Body", None, False),
        "203": ("Lamp", "Body", None, False),
        "204": ("Seat", "Body", 100, True),
        "18FEF100": ("Fuel", "Engine", 100, False),
    }
    assert "no cycle time that always holds: 3 of 7" in learnt.stderr


def test_only_a_wholly_cyclic_node_gets_a_load_limit(folder):
    learnt = learn(folder, DATABASE)
    assert learnt.top == {"bitrate": 250000}
    assert {name: (port.get("max_load"), port["ids"]) for name, port in learnt.ports.items()} == {
        "Engine": (9.1, ["100", "18FEF100"]), "Body": (None, ["200-204"]), "Spare": (None, ["200"])}
    traffic = [every(0.01, "can0 100#" + "00" * 8), every(0.1, "can0 18FEF100#" + "00" * 8),
               every(0.002, "can1 200#0000", seconds=1), every(0.002, "can1 201#00", seconds=1)]
    learnt.assert_passes(log(*traffic))
    assert learnt.replay(log(*traffic, every(0.001, "can0 100#", 1)))["Engine"]["isolations"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
def test_encodings_and_crlf(folder, encoding):
    database = DATABASE.replace("Body", "Tür€")
    learnt = learn(folder, database.replace("\n", "\r\n"), encoding=encoding)
    assert "Tür€" in learnt.ports and learnt.text == learn(folder, database).text


@pytest.mark.parametrize("offset", [100, 65534], ids=["in one read", "across two reads"])
def test_utf_16_keeps_a_character_that_takes_two_units(folder, offset):
    padding = " " * ((offset - len("BU_: ".encode("utf-16"))) // 2)
    database = f"{padding}BU_: \U0001F697\nBO_ 1 Speed: 8 \U0001F697\n"
    assert list(learn(folder, database, encoding="utf-16").ports) == ["\U0001F697"]


def test_a_message_with_no_sender_may_come_from_any_port(folder):
    learnt = learn(folder, DATABASE + "BO_ 1792 Lost: 8 Vector__XXX\n")
    assert "from" not in learnt.messages["700"] and "no sender: 1 of 8" in learnt.stderr
    assert all("700" in port["ids"] for port in learnt.ports.values())
    assert list(learn(folder, "BO_ 1 Lost: 8 Vector__XXX").ports) == ["bus"]


def test_fd_counts_at_the_data_rate_if_that_is_given(folder):
    database = "BO_ 1 Wide: 60 A\n" + cyclic(1)
    assert learn(folder, database, "--margin=0").ports["A"]["max_load"] == 14.3
    assert learn(folder, database, "--margin=0", "--data-bitrate=2e6").ports["A"]["max_load"] == 4.1


def test_j1939_gets_no_lists_and_no_period_for_a_long_message(folder):
    learnt = learn(folder, 'BO_ 2566834942 DM1: 20 A\nBA_ "ProtocolType" "J1939";\n'
                   + cyclic(2566834942))
    assert "ids" not in learnt.ports["A"] and "period_ms" not in learnt.messages["18FECAFE"]


def test_nodes_beyond_the_last_port_share_it(folder):
    learnt = learn(folder, "".join(f"BO_ {i} M{i}: 8 N{i}\n" for i in range(70))
                   + "BO_TX_BU_ 69 : N68;\n" + cyclic(69))
    assert len(learnt.ports) == 64 and learnt.ports["others"]["ids"] == ["03F-045"]
    assert learnt.messages["045"]["event_driven"] and "70 nodes send" in learnt.stderr


def test_long_names_replace_the_short_ones(folder):
    learnt = learn(folder, 'BO_ 1 Spe: 8 Eng\nBA_ "SystemNodeLongSymbol" BU_ Eng "Engine";\n'
                   'BA_ "SystemMessageLongSymbol" BO_ 1 "Speed";\nBO_TX_BU_ 1 : Eng;\n')
    assert (learnt.messages["001"]["name"], learnt.messages["001"]["from"]) == ("Speed", "Engine")


def test_names_stay_text(folder):
    long = "é" * 40
    learnt = learn(folder, f"BO_ 1 a\033[2J\\: 8 {long}1\nBO_ 2 */#: 8 {long}2\n" + cyclic(1)
                   + 'BA_ "GenMsgSendType" BO_ 1 "x\nports = 1;";\n')
    assert [entry["name"] for entry in learnt.messages.values()] == ["a?[2J\\", "*/#"]
    assert list(learnt.ports) == ["é" * 31, "é" * 29 + "~2"]


MESSAGE = "BO_ 1 A: 8 N\n"
WRONG = {
    "empty": ("", 1, "no messages"),
    "a capture": ("(1.0) can0 123#\n", 1, "a statement of a DBC file"),
    "hex": ("BO_ 0x100 A: 8 N\n", 1, "in decimal"),
    "too large": ("BO_ 536870912 A: 8 N\n", 1, "is no identifier"),
    "no length": ("\nBO_ 1 A:\n", 2, "length in bytes"),
    "twice": (MESSAGE + "BO_ 1 B: 8 N\n", 2, "identifier of A on line 1"),
    "open comment": (MESSAGE + 'CM_ "abc\nBO_ 2 B: 8 N\nCM_ "def";\nCM_ "x";', 2, "never closed"),
    "open string": (MESSAGE + 'VAL_ 1 S 0 "abc;\n' + cyclic(1), 2, "never closed"),
    "cut value": (MESSAGE + cyclic(1)[:-3], 2, "a semicolon"),
    "wordy value": (MESSAGE + 'BA_ "GenMsgCycleTime" BO_ 1 "fast";', 2, "write milliseconds"),
    "no such choice": (DATABASE + 'BA_ "GenMsgSendType" BO_ 256 4;', 46, "allows 0 to 3"),
}


@pytest.mark.parametrize("name", WRONG)
def test_a_wrong_database_gets_its_line_and_cause(folder, name):
    content, line, cause = WRONG[name]
    (folder / "x.dbc").write_text(content)
    result = run(CLIENT, "learn", "--dbc", "x.dbc", cwd=folder)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith(f"x.dbc:{line}: ") and cause in result.stderr
