import gc
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from emulator.cli import dispatch
from interrupts import stop  # noqa: F401

# Kernels run with bounds checks, here and in every process that a test starts. Numba's own cache
# does not tell those from the usual ones, so they have a folder of their own.
os.environ["NUMBA_BOUNDSCHECK"] = "1"
os.environ["NUMBA_CACHE_DIR"] = str(Path(__file__).parents[1] / ".pytest_cache" / "numba")
settings.register_profile("quick", max_examples=60, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Starting Ray and its actors takes seconds, so only a few such tests are among the quick."""
    for item in items:
        if "shared_ray" in item.fixturenames and not item.get_closest_marker("quick"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True, scope="module")
def quick_garbage_collections():
    """Runs ask for full collections, which would look through all that earlier tests loaded."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared_ray():
    """One Ray for all the tests that run actors from this process."""
    from emulator.cluster.runtime import ray_runtime

    with ray_runtime(None) as ready:
        ready.result()
        yield


@pytest.fixture(autouse=True)
def no_pages(request, monkeypatch):
    """Figures would take most of a test's time, so reports are written only if it asks."""
    asks = {"no_figures", "browser"} & set(request.fixturenames)
    if not asks and not request.node.get_closest_marker("pages"):
        for module in ("running.storing", "studies.sweeping", "planning.planners"):
            monkeypatch.setattr(f"emulator.{module}.write_report", lambda folder: None)


@pytest.fixture
def no_figures(monkeypatch):
    """Reports are written, and their figures are drawn but not saved."""
    for kind in ("run", "sweep", "plan", "reproduction"):
        monkeypatch.setattr(f"emulator.report.{kind}_page.save", lambda figure, *stems: "")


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
