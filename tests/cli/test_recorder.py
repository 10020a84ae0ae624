"""The recorder's files, on a hub whose interfaces are missing."""
import os
import pathlib

from harness.programs import topology


def test_only_the_latest_recordings_of_this_hub_are_kept(start_hub, folder):
    place = folder / "made" / "on demand"
    hub = start_hub(topology("nowhere0", top=f'recorder = {{ directory = "{place}"; keep = 2; }};'))
    assert hub.client("record").stdout == f"{place}/hub.000001.request.log\n"
    others = ["hub.000001.log", "hub.notes.log", "hub2.000001.request.log"]
    for name in others:
        (place / name).touch()
    for _ in range(3):
        assert pathlib.Path(hub.client("record").stdout.strip()).exists()
    assert sorted(os.listdir(place)) == sorted(
        [*others, "hub.000003.request.log", "hub.000004.request.log"])


def test_a_place_that_cannot_be_used_is_the_callers_error(start_hub):
    hub = start_hub(topology("nowhere0", top='recorder = { directory = "/proc/nowhere"; };'))
    result = hub.client("record")
    assert result.returncode == 1 and "cannot keep a recording in /proc/nowhere" in result.stderr
    assert hub.status()["hub"] == "hub"


def test_the_recorder_can_be_off(start_hub):
    result = start_hub(topology("nowhere0", top="recorder = { frames = 0; };")).client("record")
    assert result.returncode == 1 and "the recorder is off" in result.stderr
