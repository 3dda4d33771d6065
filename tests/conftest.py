import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from emulator.cli import dispatch

# Kernels run with bounds checks, here and in every process that a test starts. Numba's cache does
# not tell those from the usual ones, so they have a cache of their own.
os.environ["NUMBA_BOUNDSCHECK"] = "1"
os.environ["NUMBA_CACHE_DIR"] = str(Path(__file__).parents[1] / ".pytest_cache" / "numba")
# A run adds these while it lasts. Adding a variable can crash a process in which Ray's threads read
# the environment, as those of `shared_ray` do. Changing one is safe.
for library in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM"):
    os.environ.setdefault(f"{library}_THREADS", "2")
settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared_ray():
    """One Ray for all the tests that run actors from this process."""
    from emulator.cluster.runtime import ray_runtime

    with ray_runtime(None) as ready:
        ready.result()
        yield


@pytest.fixture
def no_report(monkeypatch):
    """For tests that write many results folders. The figures would take most of their time."""
    monkeypatch.setattr("emulator.running.write_report", lambda folder: None)


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def emulate(capsys, tmp_path, monkeypatch):
    """The command, run in this process from an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("emulator.cli.progress.PATIENCE_SECONDS", 30)  # a busy machine says no more

    def call(line="", *more):
        status = dispatch([*line.split(), *map(str, more)])
        return Finished(status, *capsys.readouterr())

    return call
