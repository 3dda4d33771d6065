import os
import sys
from unittest.mock import Mock

import nbformat
import pytest
from nbclient import NotebookClient

import emulator
from emulator.interactive import progress
from nodes import Protocol
from support import ROOT

SLOW = """
import os, signal, time
import emulator
from nodes import Protocol

class Slow(Protocol):
    def start(self):
        self.node.after(1, self.tick)

    def tick(self):
        time.sleep(0.01)
        self.node.count("ticks")
        if self.node.now > 200:
            os.kill(os.getpid(), signal.SIGINT)
        self.start()

settings = dict(protocol=Slow, nodes=1, backend="local", sample_interval=1)
"""


class Client(NotebookClient):
    """Keeps what the displays showed on the way."""

    def process_message(self, msg, cell, cell_index):
        if shown := msg["content"].get("data", {}).get("text/html"):
            cell.metadata.setdefault("shown", []).append(shown)
        return super().process_message(msg, cell, cell_index)


@pytest.fixture
def execute(tmp_path):
    def cells_after(notebook, **options):
        client = Client(
            notebook, timeout=300, resources={"metadata": {"path": tmp_path}}, **options
        )
        return client.execute(env=os.environ | {"PYTHONPATH": str(ROOT)}).cells

    return cells_after


@pytest.mark.slow
def test_the_tour_runs_and_stores_no_outputs(execute):
    tour = nbformat.read(ROOT / "examples" / "tour.ipynb", 4)
    assert not any(cell.get("outputs") for cell in tour.cells)
    outputs = [output for cell in execute(tour) for output in cell.get("outputs", ())]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    views = [output.get("data", {}) for output in outputs]
    assert sum("<img" in view.get("text/html", "") for view in views) == 4
    assert sum("image/png" in view for view in views) == 2


@pytest.mark.slow
def test_long_work_shows_progress_and_an_interrupt_keeps_its_results(execute):
    sources = (
        SLOW,
        "emulator.run(**settings, duration=999)",
        "it = emulator.partial_result(); print(it.complete, it.metrics['ticks_total'] >= 200)",
        "emulator.sweep(**settings, vary={'duration': [3, 999]})",
        "print(len(emulator.partial_result().runs))",
    )
    notebook = nbformat.v4.new_notebook(cells=[*map(nbformat.v4.new_code_cell, sources)])
    _, run, result, sweep, runs = execute(notebook, allow_errors=True)
    assert any("<progress value=" in it and "999 s" in it for it in run.metadata["shown"])
    assert "2 cases" in sweep.metadata["shown"][0]
    for cell in run, sweep:
        assert "emulator.partial_result()" in cell.outputs[-1].traceback[1]
    assert (result.outputs[0].text, runs.outputs[0].text) == ("False True\n", "1\n")


def test_a_kernel_gets_a_bar_and_keeps_what_was_interrupted(monkeypatch):
    class Interrupter(Protocol):
        def start(self):
            if self.node.specs.radio_range == 20:
                raise KeyboardInterrupt

    monkeypatch.setitem(sys.modules, "IPython", ipython := Mock())
    monkeypatch.setattr(progress, "_stopped", [])
    with pytest.raises(emulator.Interrupted):
        emulator.sweep(protocol=Interrupter, backend="local", vary={"radio_range": [10, 20]})
    assert "2 cases" in ipython.display.display.call_args.args[0]["text/html"]
    assert len(emulator.partial_result().runs) == 1
