"""A checkpoint restores what nodes hold as it was, or the run says why not and does without it."""

import sys

import pytest

import emulator
from chaos import SMALL_RUNS
from emulator.running import execute, execute_rest
from emulator.running.observer import Observer
from emulator.usercode.module_state import ModuleState
from emulator.world.building import build_world
from support import run

HOLDER = """
import collections, dataclasses, enum, itertools, math
import numpy as np
from nodes import Protocol

NOTHING, ROUTES, IDLE, FAR = object(), {{"up": [1]}}, "is idle", math.inf
TICKETS, TALLY, total = itertools.count(), collections.Counter(), 0
GRID = np.arange(6.0)

class Mode(enum.Enum):
    ON = object()

class Friend:
    def __init__(self, id):
        self.id, self.friends = id, set()

    def __hash__(self):
        return self.id

def add():
    global total
    total += 1

class Holder(Protocol):
    blank, count = [], 0

    def start(self):
        {start}
        self.node.after(1, self.step)

    def step(self):
        {step}
        self.node.report(seen=seen)
        self.node.after(1, self.step)
"""
TABLE = "self.a = np.zeros((4, 3), order='F'); "
FAITHFUL = {
    "row": (TABLE + "self.b = self.a[1]", "self.b += 1; seen = self.a.sum()"),
    "two views": (
        "a = np.zeros(9); self.a, self.b = a[::-2], a.reshape(3, 3).T",
        "self.b += 1; seen = self.a.sum()",
    ),
    "view of a constant": ("self.a = GRID[2:]", "seen = np.shares_memory(self.a, GRID)"),
    "object": ("self.a = NOTHING", "seen = self.a is NOTHING"),
    "inner list": ("self.a = ROUTES['up']", "seen = self.a is ROUTES['up']"),
    "text": ("self.a = IDLE", "seen = self.a is IDLE"),
    "enum": ("self.a = Mode.ON", "seen = self.a is Mode.ON"),
    "library's": ("self.a = dataclasses.MISSING", "seen = self.a is dataclasses.MISSING"),
    "class's": ("self.a = self.blank", "seen = self.a is Holder.blank"),
    "keys": (
        "self.a = {}; self.b = self.a.keys()",
        "self.a[self.node.now] = 1; seen = len(self.b)",
    ),
    "lambda": ("self.a = lambda: globals()", "seen = self.a() is globals()"),
    "number": ("self.a = FAR", "seen = self.a is FAR"),
    "set": ("self.a = set(range(99)); self.a -= set(range(2, 96))", "seen = list(self.a)[1]"),
}
REFUSED = {
    "memoryview": ("self.a = memoryview(bytearray(2))", "seen = 1"),
    "share memory": (
        "self.a = bytearray(1); self.b = np.frombuffer(self.a, 'u1')",
        "self.b += 1; seen = self.a[0]",
    ),
    "arrays share": (
        TABLE + "self.b = self.a.view(np.recarray)",
        "self.a += 1; seen = self.b[0, 0]",
    ),
}
REPLAYED = {
    "ring": (
        "a, b = self.a, _ = Friend(0), Friend(1); a.friends.add(b); b.friends.add(a)",
        "seen = 1",
    ),
    "counter": ("pass", "seen = next(TICKETS)"),
    "dict": ("pass", "TALLY['a'] += 1; seen = TALLY['a']"),
    "global": ("pass", "add(); seen = total"),
    "class": ("pass", "Holder.count += 1; seen = self.count"),
}
SETTINGS = {"nodes": 1, "duration": 12, "sample_interval": 1}


class Impatient(Observer):
    def advanced(self, seconds, latest):
        if seconds > 5:
            raise KeyboardInterrupt


def unload():
    """As in a new process."""
    for name in [name for name in sys.modules if name.startswith("wsn_protocol_")]:
        del sys.modules[name]


@pytest.fixture
def resumed(tmp_path, monkeypatch):
    """Demands the undisturbed digest, and returns the notes of both halves of the run."""
    monkeypatch.setattr("emulator.engine.backend.session.STRETCH_SECONDS", 0)

    def notes(start, step, **changes):
        (file := tmp_path / "holder.py").write_text(HOLDER.format(start=start, step=step))
        expected = run(file, **SETTINGS)
        unload()
        scenario = emulator.Scenario(
            protocol=file, backend="local", checkpoint_interval=1e-9, **SETTINGS
        )
        with pytest.raises(emulator.Interrupted) as stop:
            execute(scenario, tmp_path / "run", False, Impatient())
        unload()
        result = execute_rest(tmp_path / "run", changes | {"checkpoint_interval": 0}, Observer())
        assert (result.digest, result.reports) == (expected.digest, expected.reports)
        return " ".join([*stop.value.result.notes, *result.notes])

    return notes


@pytest.mark.parametrize("held", FAITHFUL)
def test_what_is_restored(resumed, held):
    assert resumed(*FAITHFUL[held]) == ""


@pytest.mark.parametrize("cause", REFUSED)
def test_what_is_not_saved(resumed, cause):
    notes = resumed(*REFUSED[cause])
    assert "no further checkpoints" in notes and cause in notes


@pytest.mark.parametrize("held", REPLAYED)
def test_what_is_replayed(resumed, held):
    assert "replaying from the start" in resumed(*REPLAYED[held])


def test_an_actor_restores_or_replays(resumed, shared_ray, tmp_path):
    assert resumed(*FAITHFUL["object"], backend="ray") == ""
    (tmp_path / "run").rename(tmp_path / "first")
    assert "cannot be restored (AttributeError" in resumed(*REPLAYED["ring"], backend="ray")


@pytest.mark.parametrize("protocol", SMALL_RUNS)
def test_built_in_protocols_keep_no_state_outside_their_nodes(protocol):
    network = build_world(emulator.Scenario(protocol=protocol, **SMALL_RUNS[protocol])).network
    kind = network.code.load()
    before = ModuleState([kind], [kind.Params()])
    run(protocol, **SMALL_RUNS[protocol])
    assert (before.trouble, before.hash) == (None, ModuleState([kind], [kind.Params()]).hash)
