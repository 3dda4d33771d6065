"""Compiling: said once, and by one process at a time."""

import sys

import pytest

from support import EMULATE, Launched

KERNEL = """
from nodes.kernels import kernel

@kernel
def double(x):
    return 2 * x
"""
RIVAL = """
import time, emulator.engine.core.jit, doubling
from emulator.engine.core.jit.cache.lock import in_turn

def work():
    import numba
    numba.njit(lambda: 0)()  # takes the turn
    time.sleep(1.5)
    doubling.double(1)

in_turn(work, "doubling")
print(sum(doubling.double.stats.cache_misses.values()))
"""


@pytest.mark.slow
def test_of_two_processes_one_compiles_and_the_other_loads(tmp_path):
    (tmp_path / "doubling.py").write_text(KERNEL)
    (tmp_path / "rival.py").write_text(RIVAL)
    with (
        Launched(sys.executable, "rival.py", cwd=tmp_path) as one,
        Launched(sys.executable, "rival.py", cwd=tmp_path) as other,
    ):
        assert (one.finish(), other.finish()) == (0, 0)
    assert sorted(each.out.read_text() for each in (one, other)) == ["0\n", "1\n"]


@pytest.mark.slow
def test_a_run_says_that_it_compiles_only_if_it_does(tmp_path):
    (tmp_path / "doubling.py").write_text(KERNEL)
    (tmp_path / "p.py").write_text(
        "import importlib\nfrom nodes import Protocol\nclass P(Protocol):\n"
        "  @classmethod\n  def prepare(cls, params): importlib.import_module('doubling').double(1)"
    )
    said = []
    for _ in range(2):
        line = EMULATE, "--protocol", "p.py", "--backend", "local"
        with Launched(*line, cwd=tmp_path, env={"PYTHONPATH": str(tmp_path)}) as command:
            assert command.finish() == 0
        said.append(command.err.read_text().count("Compiling"))
    assert said == [1, 0]
