"""The headline command, on its 100 node actors."""

import contextlib
import json
import os
import signal
import time

import psutil
import pytest

from emulator.resources import free_memory
from support import EMULATE, Launched, run, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(free_memory() < 8e9, reason="needs 8 GB")]
HEADLINE = "--nodes", "100", "--protocol", "lodico", "--json"


def node_actor(command):
    for process in command.family():
        with contextlib.suppress(psutil.Error):
            if "".join(process.cmdline()[:1]).startswith("ray::NodeActor"):
                return process
    return None


def under_way(command):
    """Returns one actor's process. It is found first, as a search can outlast the whole run."""
    actor = wait_until(lambda: time.sleep(0.3) or node_actor(command), seconds=180)
    wait_until(lambda: "\nt=" in command.err.read_text(), seconds=180)
    return actor


@pytest.mark.parametrize(
    "number", [signal.SIGKILL, pytest.param(signal.SIGSTOP, marks=pytest.mark.thorough)]
)
def test_killing_or_freezing_one_changes_nothing(tmp_path, number):
    with Launched(EMULATE, *HEADLINE, cwd=tmp_path) as command:
        under_way(command).send_signal(number)
        assert command.finish() == 0
    assert "100 nodes on 100 Ray actors (--actors auto is quicker" in command.err.read_text()
    summary = json.loads(command.out.read_text())
    assert (summary["actors"], summary["recoveries"]) == (100, 1)
    assert summary["digest"] == run("lodico", nodes=100).digest


def test_ctrl_c_leaves_no_process(tmp_path):
    with Launched(EMULATE, *HEADLINE, cwd=tmp_path) as command:
        under_way(command)
        os.killpg(command.process.pid, signal.SIGINT)
        assert command.finish() == 130
    assert "Traceback" not in command.err.read_text()
