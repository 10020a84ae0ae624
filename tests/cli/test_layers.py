"""scripts/check-layers, on copies of the source."""
import shutil

import pytest

from harness.programs import ROOT, run


@pytest.fixture
def tree(folder):
    for name in "lib", "daemon", "docs":
        shutil.copytree(ROOT / name, folder / name)
    return folder


def check(tree):
    return run(ROOT / "scripts/check-layers", tree)


def test_the_source_keeps_to_its_layers():
    result = check(ROOT)
    assert (result.returncode, result.stderr) == (0, "")


def test_every_include_that_is_not_of_a_lower_layer_is_refused(tree):
    planted = {
        "lib/hub/hub.c": '#include "guardian/guardian.h"',
        "lib/hub/ring.h": "  # include <pair/pair.h>",
        "lib/can/frame.c": '#include "../hub/hub.h"',
        "lib/voting/voter.c": '#include "guardian/rules.h"',
        "lib/node/ftt/slave.c": '#include "node/dual/sender.h"',
        "lib/schedule/schedule.c": '#include "ftt/master.h"',
        "lib/report/status.c": '#include "os/log.h"',
        "daemon/events/hook.c": '#include "service.h"',
        "daemon/os/log.c": '#include "nowhere.h"',
        "daemon/os/worker.c": "#include HEADER",
    }
    for name, line in planted.items():
        (tree / name).write_text(f"{line}\n{(tree / name).read_text()}")
    result = check(tree)
    assert result.returncode == 1
    assert sorted(line.split(": ")[0] for line in result.stderr.splitlines()) == sorted(
        f"{name}:1" for name in planted)
    assert "lib/hub is in layer 4, and may not include lib/guardian/guardian.h" in result.stderr


def test_a_new_folder_needs_a_layer(tree):
    (tree / "lib/extra").mkdir()
    (tree / "lib/extra/extra.c").write_text('#include "base/units.h"\n')
    result = check(tree)
    assert result.returncode == 1
    assert result.stderr == "lib/extra: give it a layer in docs/architecture.md\n"
