"""A pause that comes as a stretch begins must outlast the epoch that it ends."""

import itertools

import pytest

import emulator
from emulator.cluster.session import RaySession
from emulator.running.checkpoints import Checkpoints
from nodes import Protocol

ONE_LONG_EPOCH = {"nodes": 50, "duration": 1e6, "sample_interval": 1e6}


class Clock(Protocol):
    def start(self):
        self.node.report(last=self.node.now)
        self.node.after(1, self.start)


def interrupt(*arguments):
    raise KeyboardInterrupt


@pytest.mark.parametrize("actors", [1, 2])
def test_an_interrupt_as_a_stretch_begins_keeps_the_reports(shared_ray, monkeypatch, actors):
    def advance(session, goal):
        session._stretch = session.coordinator.advance.remote(goal)
        interrupt()

    monkeypatch.setattr(RaySession, "advance", advance)
    with pytest.raises(emulator.Interrupted) as stopped:
        emulator.run(protocol=Clock, backend="ray", actors=actors, **ONE_LONG_EPOCH)
    assert [list(report) for report in stopped.value.result.reports] == [["last"]] * 50


@pytest.mark.parametrize("actors", [1, 2])
@pytest.mark.parametrize("backend", ["local", pytest.param("ray", marks=pytest.mark.slow)])
def test_a_checkpoint_that_falls_due_as_a_stretch_begins_is_taken(
    request, monkeypatch, backend, actors
):
    if backend == "ray":
        request.getfixturevalue("shared_ray")
    calls = itertools.count()
    monkeypatch.setattr(Checkpoints, "is_due", lambda _: True)
    monkeypatch.setattr(Checkpoints, "consider", lambda *_: next(calls) and interrupt())
    with pytest.raises(emulator.Interrupted) as stopped:
        emulator.run(protocol=Clock, backend=backend, actors=actors, **ONE_LONG_EPOCH)
    assert stopped.value.result.metrics["simulated_seconds"] < 5e5


def test_results_that_the_nodes_did_not_add_to_say_so(monkeypatch):
    monkeypatch.setattr("emulator.engine.backend.local.LocalSession.salvage", interrupt)
    monkeypatch.setattr("emulator.engine.backend.local.LocalSession.finish", interrupt)
    with pytest.raises(emulator.Interrupted) as stopped:
        emulator.run(protocol=Clock, backend="local", nodes=2, duration=2)
    assert stopped.value.result.reports == [{}, {}]
    assert "reports" in stopped.value.result.notes[0]
