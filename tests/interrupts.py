"""Stops a run as Ctrl-C would, and resumes it."""

import pytest

import emulator
from emulator.running import execute
from emulator.running.observer import Observer


@pytest.fixture
def stop(tmp_path, monkeypatch):
    """Runs some steps of a scenario with a checkpoint after each, and then presses Ctrl-C."""

    def until(steps, protocol, **settings):
        class Impatient(Observer):
            def advanced(self, seconds, latest):
                self.steps = getattr(self, "steps", 0) + 1
                if self.steps == steps:
                    raise KeyboardInterrupt

        scenario = emulator.Scenario(
            protocol=protocol, backend="local", checkpoint_interval=1e-9, **settings
        )
        with monkeypatch.context() as patch:
            patch.setattr("emulator.engine.backend.session.STRETCH_SECONDS", 0)
            with pytest.raises(emulator.Interrupted):
                execute(scenario, tmp_path / "run", False, Impatient())
        return tmp_path / "run"

    return until


def resume(folder, **changes):
    (folder / "checkpoint.bin").stat()
    notes = []
    observer = type("Noting", (Observer,), {"note": staticmethod(notes.append)})()
    result = emulator.running.execute_rest(folder, changes | {"checkpoint_interval": 0}, observer)
    assert notes == []
    return result
