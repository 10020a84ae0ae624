"""UTF-16 that is damaged, split between reads, or cannot be converted."""
import os

import pytest

from harness.programs import CLIENT, run

CAR = "\U0001F697"
LONE_SURROGATES = pytest.mark.parametrize(
    "lone", ["\ud83d", "\ude97", "\ude97\ud83d", "\ud83d" + CAR],
    ids=["high", "low", "swapped", "before a pair"])
CAPTURE = "".join(f"({1700000000 + i / 100:.6f}) can0 123#1122\n" for i in range(700))
PORTS = 'ports = ({ interface = "can0"; });\n'
READ_BYTES = 65536


@pytest.fixture(params=["utf-16-le", "utf-16-be"])
def give(request, folder):
    """Runs a command on the text, saved as UTF-16 without its last `cut` bytes."""
    def run_on(command, text, cut=0, **options):
        data = ("\ufeff" + text).encode(request.param, "surrogatepass")
        (folder / "input").write_bytes(data[:len(data) - cut])
        result = run(CLIENT, command, "input", cwd=folder, **options)
        return result.returncode, result.stdout, result.stderr
    return run_on


@LONE_SURROGATES
@pytest.mark.parametrize("command, text", [("check", PORTS), ("learn", CAPTURE)],
                         ids=["topology", "capture"])
def test_a_lone_surrogate_in_a_comment_is_ignored(give, command, text, lone):
    result = give(command, f"# {lone}\n{text}")
    assert result[0] == 0 and result == give(command, f"#\n{text}")


@LONE_SURROGATES
def test_a_lone_surrogate_in_a_name_is_refused(give, lone):
    status, _, error = give("check", f'\nports = ({{ interface = "can0"; name = "a{lone}"; }});')
    assert status == 1 and error.startswith("input:2: ") and "must be UTF-8" in error


@pytest.mark.parametrize("cut", [1, 2, 3])
def test_a_topology_that_ends_inside_a_pair_is_refused(give, cut):
    status, _, error = give("check", f"{PORTS}# {CAR}", cut)
    assert status == 1 and error.startswith("input:2: ") and "middle of a character" in error


def test_a_topology_may_end_in_a_lone_low_surrogate(give):
    assert give("check", f"{PORTS}# \ude97")[0] == 0


@pytest.mark.parametrize("cut", [1, 2, 3])
def test_a_capture_that_ends_inside_a_pair_is_read(give, cut):
    result = give("learn", CAPTURE + CAR, cut)
    assert result[0] == 0 and result == give("learn", CAPTURE)


@pytest.mark.parametrize("tail, shown", [(CAR, CAR), ("\ud83dz", "???z")], ids=["pair", "lone"])
def test_a_read_may_end_after_a_high_surrogate(give, tail, shown):
    start = CAPTURE[:CAPTURE.index("\n") + 1]
    padding = "#" * (READ_BYTES // 2 - len(f"\ufeff{start}\n(x") - 1)
    result = give("learn", f"{start}{padding}\n(x{tail}\n")
    assert "x" + shown in result[2] and result == give("learn", f"{start}#\n(x{tail}\n")


@pytest.mark.parametrize("command, text", [("check", PORTS), ("learn", CAPTURE)],
                         ids=["topology", "capture"])
def test_a_missing_converter_is_named(give, folder, command, text):
    # glibc takes these in place of its own modules, and then cannot load them.
    (folder / "gconv-modules").write_text("module UTF-16LE// INTERNAL missing 1\n"
                                          "module UTF-16BE// INTERNAL missing 1\n")
    assert give(command, text, env={**os.environ, "GCONV_PATH": str(folder)}) == (
        1, "", "input: this is UTF-16, and iconv cannot convert it: the C library's converter is "
        "not installed; save it as UTF-8\n")
