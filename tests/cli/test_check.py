"""What people are told about a wrong topology file."""
import pytest

from harness.programs import CLIENT, DAEMON, ROOT, run, topology

PORT = 'ports = ({ interface = "can0"; });\n'


def in_port(settings):
    return f'ports = (\n{{ interface = "can0";\n{settings}\n}});\n'


def in_messages(settings):
    return f"{PORT}messages = (\n{{ {settings} }});\n"


HUBS = 'hubs = ["a", "b"];\n'
INTERLINK = 'interlinks = ({ interface = "il0"; });\n'


def in_pair(port):
    return f"{HUBS}{INTERLINK}ports = ({{ {port} }});\n"


WRONG_FILES = {
    "unknown mode": ('guardian = { mode = "watch"; };' + PORT, 1, '"enforce" or "observe"'),
    "ids for all": ("guardian = { ids = []; };" + PORT, 1, "belongs in a port's guardian"),
    "load over 100": (in_port("guardian = { max_load = 101; };"), 3, "from 0.001 to 100"),
    "no burst": (in_port("guardian = { burst = 0; };"), 3, "out of range"),
    "message with no id": (in_messages("length = 8;"), 3, "has no id"),
    "id as a number": (in_messages("id = 0x100;"), 3, "hex digits in double quotes"),
    "id as a range": (in_messages('id = "100-1FF";'), 3, "is not one identifier"),
    "id too high": (in_messages('id = "800";'), 3, "end at 7FF"),
    "message twice": (in_messages('id = "1A"; },\n{ id = "01a";'), 4, "line 3 has it already"),
    "unknown sender": (in_messages('id = "1"; from = ["can0", "can"];'), 3, 'mean "can0"'),
    "no sender": (in_messages('id = "1"; from = [];'), 3, "names no port"),
    "sender may not send it": (in_port("guardian = { ids = []; };")
                               + 'messages = ({ id = "1"; from = "can0"; });', 5, "add it to"),
    "period of zero": (in_messages('id = "1"; period_ms = 0;'), 3, "out of range"),
    "relative recordings": ('recorder = { directory = "logs"; };' + PORT, 1, "starts with /"),
    "shell line": ('on_event = "/bin/echo $X | mail";' + PORT, 1, "no shell runs on_event"),
    "program with no path": ('on_event = ["logger"];' + PORT, 1, "with the path from /"),
    "two cycles": ("ftt = {};\ntdma = {};" + PORT, 2, "give ftt or tdma"),
    "echo to a dual node": (in_pair('interface = "c"; dual = true; echo = true;'), 3, "leave echo"),
    "replicas at two hubs": (in_pair('interface = { a = "p"; }; }, { interface = { b = "q"; }; },'
                                     '{ interface = "r";')
                             + 'messages = ({ id = "1"; from = ["p", "q", "r"]; vote = true; });',
                             4, "each hub votes by itself"),
    "timed stream": ('ftt = { cycle_ms = 10; trigger_id = "0"; };' + in_messages(
        'id = "9"; from = "can0"; period_ms = 20; protocol = "2m"; ftt = { trigger_bit = 0; };'), 3,
        "can have no protocol"),
    "stream over the trigger": ('ftt = { cycle_ms = 10; trigger_id = "A"; };' + in_messages(
        'id = "9"; from = "can0"; protocol = "2m";'), 3, "run into the one that starts"),
    "one hub": ('hubs = ["a"];\n' + PORT, 1, "exactly two"),
    "hubs alike": ('hubs = ["a", "a"];\n' + PORT, 1, "duplicate hub"),
    "odd hub": ('hubs = ["a", "../b"];\n' + PORT, 1, "cannot name a hub"),
    "no interlinks": (HUBS + PORT, 1, "1 to 4 interlinks"),
    "five interlinks": (HUBS + "interlinks = ({}, {}, {}, {}, {});" + PORT, 2, "1 to 4 interlinks"),
    "interlinks with no hubs": (PORT + INTERLINK, 2, "is for two hubs"),
    "dual with no hubs": (in_port("dual = true;"), 3, "is for two hubs"),
    "dual at one hub": (in_pair('interface = { a = "c"; }; dual = true;'), 3, "at both a and b"),
    "unknown hub": (in_pair('interface = { c = "c"; };'), 3, "the hubs are a and b"),
    "at no hub": (in_pair("interface = {};"), 3, "at no hub"),
    "interlink as a port": (in_pair('interface = { b = "il0"; };'), 2, "duplicate interface"),
    "interlink at one hub": (HUBS + PORT + 'interlinks = ({ interface = { a = "c"; }; });', 3,
                             "an interlink needs"),
    "short timeout": ("replication = { timeout_ms = 9; };" + in_pair('interface = "c";'), 1,
                      "at least twice heartbeat_ms"),
    "no room for the interlink": (HUBS + INTERLINK + topology(*(f"c{i}" for i in range(64))), 2,
                                  "interlinks included"),
    "misspelt": ("\nbitrat = 1000;\n" + PORT, 2, 'did you mean "bitrate"'),
    "misspelt in a port": (in_port("delivre = [];"), 3, 'did you mean "deliver"'),
    "misspelt in containment": (in_port("containment = { quiet = 1; };"), 3, '"quiet_ms"'),
    "like nothing": ("zzz = 1;\n" + PORT, 1, "the settings here are ports, bitrate"),
    "misplaced": ("bft = 1;\n" + PORT, 1, "belongs in containment"),
    "string for number": ('bitrate = "500k";\n' + PORT, 1, "must be a number, not a string"),
    "number for flag": (in_port("manage = 1;"), 3, "must be true or false"),
    "number for name": (in_port("name = 1;"), 3, "must be a string"),
    "number for group": ("containment = 1;\n" + PORT, 1, "must be a group"),
    "unit": ("\n\nbitrate = 500k;\n" + PORT, 3, "500k is not a number"),
    "fraction": ("bitrate = 1000.5;\n" + PORT, 1, "whole number"),
    "zero": ("max_age_ms = 0;\n" + PORT, 1, "from 0.1 to 3600000"),
    "negative": (in_port("containment = { bft = -1; };"), 3, "out of range"),
    "wraps in 32 bits": ("max_age_ms = 4294967297;\n" + PORT, 1, "4294967297 is out of range"),
    "hex sign bit": ("bitrate = 0x80000000;\n" + PORT, 1, "2147483648 is out of range"),
    "infinite": ("bitrate = 1e999;\n" + PORT, 1, "not a number"),
    "waits crossed": ("containment = { quiet_ms = 9;\nmax_quiet_ms = 8; };" + PORT, 2, "at least"),
    "duplicate name": (topology(("a", 'name = "x";'), ("b", 'name = "x";')), 3, "duplicate port"),
    "duplicate interface": (topology(("a", 'name = "x";'), "a"), 3, 'duplicate interface "a"'),
    "duplicate setting": (PORT + PORT, 2, "duplicate setting"),
    "unclosed comment": (PORT + "/* bitrate = 1;\n\n", 2, "comment is never closed"),
    "unclosed string": (in_port('name = "x;'), 3, "string is never closed"),
    "unclosed list": ('\nports = ({ interface = "a"; }\n', 2, "( is never closed"),
    "wrong bracket": ('ports = (\n{ interface = "a";\n);', 3, "{ of line 2 needs }"),
    "bare word": (in_port("name = engine;"), 3, "`name = engine;`"),
    "stray string": (in_port('name "x";'), 3, "syntax error"),
    "curly quotes": (in_port("name = \u201cx\u201d;"), 3, "plain double quotes"),
    "include": ('@include "/"\n' + PORT, 1, "@include is not supported"),
    "empty": ("", 1, "no ports"),
    "no port": ("\nports = ();", 2, "at least one port"),
    "ports as a group": ('ports = { interface = "a"; };', 1, "must be a list"),
    "ports as strings": ('ports = ("a");', 1, "must be a group"),
    "no interface": ('ports = (\n{ name = "a"; });', 2, "no interface"),
    "long interface": (topology("a" * 16), 2, "1 to 15 characters"),
    "empty name": (in_port('name = "";'), 3, "1 to 63 bytes"),
    "newline in a name": (in_port(r'name = "a\nb";'), 3, "control characters"),
    "NUL in a name": (in_port(r'name = "a\x00b";'), 3, "cannot hold"),
    "identifier too high": (in_port('deliver = ["1",\n"800"];'), 4, "end at 7FF"),
    "identifier, last on its line": (in_port('deliver = ["1",\n"800"\n\n];'), 4, "end at 7FF"),
    "identifier as a number": (in_port("deliver = [0x100];"), 3, "list of strings"),
    "missing comma": (in_port('deliver = ["1" "2"];'), 3, "comma is missing"),
    "65 ports": (topology(*(f"c{i}" for i in range(65))), 66, "at most 64"),
    "deep": ("a = " + "(" * 100000, 1, "nest"),
    "crowded": ("".join(f"a{i} = 1;" for i in range(300000)), 1, "settings in one group"),
    "too large": (PORT + "#" * (4 << 20), 1, "4 MiB"),
    "UTF-16 with no BOM": (PORT.encode("utf-16-le"), 1, "save the file as UTF-8"),
    "UTF-16, cut off": (("\n" + PORT).encode("utf-16")[:-1], 2, "middle of a character"),
    "wrong in UTF-16": (in_port("name = engine;").encode("utf-16"), 3, "`name = engine;`"),
    "colours": (in_port("\x1b[32mpace\x1b[0m = true;"), 3, "colour code"),
    "ends early": (PORT + "bitrate =", 2, "syntax error at the end"),
    "ends early, above comments": (PORT + "bitrate\n\n# more\n", 2, "syntax error at the end"),
    "Latin-1 name": (in_port('name = "t\xfcr";').encode("latin-1"), 3, "must be UTF-8"),
    "line count under CRLF": ("/*\r\n*/\r\nbitrate = 1;\r\n" + PORT, 3, "out of range"),
}


@pytest.mark.parametrize("text, line, cause", WRONG_FILES.values(), ids=WRONG_FILES)
def test_a_wrong_file_gets_its_line_and_cause(folder, text, line, cause):
    path = folder / "wrong.conf"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    result = run(CLIENT, "check", path)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith(f"{path}:{line}: ")
    assert cause in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_a_file_from_windows_gives_the_same_settings(folder, encoding):
    text = in_port('name = "Tür€\U0001F697";')
    (folder / "saved.conf").write_bytes(("\ufeff" + text.replace("\n", "\r\n")).encode(encoding))
    result = run(CLIENT, "check", folder / "saved.conf")
    assert "Tür€\U0001F697" in result.stdout
    assert result.stdout == run(CLIENT, "check", "/dev/stdin", input=text).stdout


def test_the_daemon_says_the_same(folder):
    (folder / "wrong.conf").write_text("prots = ();")
    result = run(DAEMON, "-c", "wrong.conf", cwd=folder)
    assert result.returncode == 1
    assert result.stderr == 'wrong.conf:1: unknown setting "prots"; did you mean "ports"?\n'


@pytest.mark.parametrize("path, cause", [("/no/such", "No such file"), ("/", "Is a directory"),
                                         ("/dev/zero", "too large")])
def test_what_is_no_file_is_refused(path, cause):
    result = run(CLIENT, "check", path)
    assert result.returncode == 1
    assert result.stderr.startswith(path + ":") and cause in result.stderr


def test_64_ports_pass_from_a_pipe():
    result = run(CLIENT, "check", "/dev/stdin", input=topology(*(f"c{i}" for i in range(64))))
    assert result.stdout.endswith("OK: 64 ports\n")


@pytest.mark.parametrize("path", sorted((ROOT / "conf").glob("*.conf")), ids=lambda path: path.name)
def test_the_examples_pass(path):
    result = run(CLIENT, "check", path)
    assert (result.returncode, result.stderr) == (0, "")
    assert "max_age_ms = " in result.stdout
