"""Whatever nodes hold, a resumed run ends as an undisturbed one. If it must replay, it says so."""

import math
import random
import re

import pytest

import emulator
from emulator.running import execute, execute_rest
from emulator.running.observer import Observer
from support import run, seeds

PROTOCOL = """
import collections, dataclasses, functools, heapq, itertools, math, random, typing, weakref
import numpy as np
from nodes import Message, Protocol, on

LIMIT, NAMES = 1e6, [f"name {{at}}" for at in range(99)]

class Word(Message):
    value: int

class Task:
    pass

class Pair(typing.NamedTuple):
    left: int
    right: int

@dataclasses.dataclass(frozen=True, slots=True)
class Link:
    to: int

class Forgetful:
    uses = 0

    def __getstate__(self):
        return {{}}

class Tally(collections.Counter):
    spare = 0

class Doubling(list):
    def append(self, value):
        super().append(2 * value)

    def extend(self, values):
        for value in values:
            self.append(value)

class Peer:
    id = 0

    def __init__(self, id):
        self.id, self.peers = id, {{}}

    def __hash__(self):
        return self.id

class Lease:
    def __init__(self, ended):
        self.ended = ended

    def __del__(self):
        self.ended.append(1)

@functools.cache
def square(number):
    return number * number

@functools.lru_cache(50)
def notebook(id):
    return []

def counter():
    count = 0

    def make():
        def bump():
            nonlocal count
            count += 1
            return count
        return bump
    return make, lambda: count

class Odd(Protocol):
    total = 0

    def start(self):
{starts}
        self.node.after(self.node.rng.random(), self.step)

    def step(self):
        n = int(self.node.rng.integers(300))
{steps}
        self.node.broadcast(Word(self.total))
        self.node.report(total=self.total)
        self.node.after(1, self.step)

    def see(self, value):
        self.total = (self.total * 31 + int(value)) % 2**40

    def ignore(self, *held):
        pass

    @on(Word)
    def heard(self, message, reception):
        self.see(message.value)
"""
CHURN = "X.add({}); len(X) > 9 and X.remove(max(X, key=repr)); "
# What `start` and `step` do. X and Y are attributes, and n is a random number.
RESTORED = {
    "NaN": ("X = [math.nan] * 3", "self.see(X.count(math.nan))"),
    "own NaN": ("Y = float('nan'); X = {Y: 5}", "self.see(X.get(Y, 0))"),
    "NumPy's NaN": ("X = (np.nan, 1)", "self.see(X == (np.nan, 1))"),
    "one number": ("X = Y = self.node.rng.random()", "self.see(X is Y)"),
    "equal numbers": ("X, Y = int('999'), int('999')", "self.see(X is Y)"),
    "module's number": ("X = LIMIT", "same = [LIMIT][0]; self.see(X is same)"),
    "text of a long table": ("X = NAMES[77]", "self.see(X is NAMES[77])"),
    "set": ("X = set()", CHURN.format("n") + "self.see([*X][n % len(X)])"),
    "set of pairs": ("X = set()", CHURN.format("Pair(n, 1)") + "self.see([*X][0].left)"),
    "set of links": ("X = set()", CHURN.format("Link(n)") + "self.see([*X][0].to)"),
    "popped set": ("X = set(range(40))", "self.see(X.pop()); X.add(n)"),
    "shrunk set": ("X = [set(range(200))]; X[0] -= {*range(3, 197)}", "self.see([*X[0]][2])"),
    "frozen set": ("X = frozenset([40, 8, 0, 16, 7, 15])", "self.see([*X][n % 6])"),
    "list's iterator": ("X = [1]; Y = iter(X)", "X.append(n); self.see(next(Y))"),
    "ordered keys": ("X = collections.OrderedDict(); Y = X.keys()", "X[n] = 1; self.see(len(Y))"),
    "queues": (
        "X, Y = collections.deque(maxlen=3), []",
        "X.append(n); heapq.heappush(Y, n); self.see(X[0] + Y[0])",
    ),
    "own generator": ("X = random.Random(self.node.id)", "self.see(X.random() * 99)"),
    "cache of constants": ("pass", "self.see(square(n))"),
    "timer's argument": ("X = [0]", "self.node.after(2.5, X.append, n); self.see(X[-1])"),
}
REPLAYED = {
    "dict's iterator": (
        "X = dict.fromkeys(range(99), 0); Y = iter(X.values())",
        "X.update(dict.fromkeys(X, n)); self.see(next(Y))",
    ),
    "wrapped iterator": (
        "X = dict.fromkeys(range(99), 0); Y = enumerate(reversed(X.items()))",
        "X.update(dict.fromkeys(X, n)); self.see(next(Y)[1][1])",
    ),
    "weak set": (
        "X = weakref.WeakSet()",
        "X.add(task := Task()); self.node.after(2.5, self.ignore, task); self.see(len(X))",
    ),
    "own pickling": ("X = Forgetful()", "X.uses += 1; self.see(X.uses)"),
    "library's subclass": ("X = Tally()", "X.spare += n; self.see(X.spare)"),
    "list's subclass": ("X = Doubling()", "X.append(n); self.see(X[0])"),
    "finalizer": ("Y = []", "X = Lease(Y); self.see(len(Y))"),
    "address": ("X = Task(); Y = {id(X): 4}", "self.see(Y.get(id(X), 0))"),
    "exception": ("X = KeyError(); X.__cause__ = OSError()", "self.see(X.__cause__ is None)"),
    "ring of keys": (
        "X, Y = Peer(1), Peer(2); X.peers[Y] = Y.peers[X] = 7",
        "self.see(Y.peers.get(X, 0))",
    ),
    "closure": ("X, Y = counter()", "X()(); self.see(Y())"),
    "cached list": (
        "pass",
        "notebook(self.node.id).append(n); self.see(len(notebook(self.node.id)))",
    ),
    "unnamed global": (
        "globals()[f'n{self.node.id}'] = []",
        "it = globals()[f'n{self.node.id}']; it.append(n); self.see(it[0])",
    ),
}
# One process must run all nodes, or no two runs would agree.
SHARED = {
    "random": ("random.seed(3)", "self.see(random.random() * 99)"),
    "numpy.random": ("np.random.seed(3)", "self.see(np.random.randint(99))"),
}


def write_protocol(folder, states):
    def lines(column):
        return "\n".join(
            " " * 8 + re.sub(r"\b[XY]\b", rf"self.\g<0>{at}", state[column])
            for at, state in enumerate(states)
        )

    (file := folder / "odd.py").write_text(PROTOCOL.format(starts=lines(0), steps=lines(1)))
    return file


class Impatient(Observer):
    def __init__(self, seconds):
        self.seconds, self.times, self.notes = seconds, [], []

    def note(self, text):
        self.notes.append(text)

    def advanced(self, seconds, latest):
        self.times.append(seconds)
        if seconds > self.seconds:
            raise KeyboardInterrupt


@pytest.fixture
def has_replayed(tmp_path, monkeypatch):
    """Interrupts a run at these times, each time on other hosts, and demands the usual digest."""
    monkeypatch.setattr("emulator.engine.backend.session.STRETCH_SECONDS", 0)

    def check(states, times, actors, **settings):
        settings |= {"duration": 30, "sample_interval": 4, "field": "60x60"}
        (tmp_path / "apart").mkdir()
        expected = run(write_protocol(tmp_path / "apart", states), **settings)
        file, folder = write_protocol(tmp_path, states), tmp_path / "run"
        scenario = emulator.Scenario(
            protocol=file, backend="local", checkpoint_interval=1e-9, actors=actors[0], **settings
        )
        with pytest.raises(emulator.Interrupted):
            execute(scenario, folder, False, watcher := Impatient(times[0]))
        for watcher.seconds, count in zip(times[1:], actors[1:], strict=False):
            with pytest.raises(emulator.Interrupted):
                execute_rest(folder, {"actors": count}, watcher)
        watcher.seconds, watcher.times = math.inf, []
        result = execute_rest(folder, {"actors": actors[-1], "checkpoint_interval": 0}, watcher)
        assert (result.digest, result.history) == (expected.digest, expected.history)
        has_gone_back = min(filter(None, watcher.times)) <= settings["sample_interval"]
        assert bool(watcher.notes) == has_gone_back, watcher.notes
        return has_gone_back

    return check


@pytest.mark.parametrize("state", RESTORED)
def test_state_that_is_restored(has_replayed, state):
    assert not has_replayed([RESTORED[state]], [18], [1, 2], nodes=3)


@pytest.mark.parametrize("state", [*REPLAYED, *SHARED])
def test_state_that_is_replayed(has_replayed, state):
    assert has_replayed([(REPLAYED | SHARED)[state]], [18], [1, 1], nodes=3)


@pytest.mark.parametrize("seed", seeds(60, quick=6))
def test_any_mix_of_states_ends_as_if_undisturbed(has_replayed, seed):
    rng = random.Random(seed)
    odd = rng.sample(list(REPLAYED.values()), rng.choice([0, 0, 1, 2]))
    states = rng.sample(list(RESTORED.values()), rng.randint(1, 7)) + odd
    rng.shuffle(states)
    times = sorted(rng.uniform(13, 25) for _ in range(rng.randint(1, 3)))
    actors = [rng.randint(1, 3) for _ in range(len(times) + 1)]
    faults = rng.choice([None, [f"reboot:at={rng.randint(2, 20)},count=2"]])
    replayed = has_replayed(
        states, times, actors, nodes=rng.randint(3, 8), seed=seed, faults=faults
    )
    assert odd or not replayed


def test_a_timer_lets_go_of_its_arguments_once_it_has_fired(tmp_path):
    held = "X = weakref.WeakSet(); X.add(it := Task()); Y = self.node.after(0, self.ignore, it)"
    result = run(write_protocol(tmp_path, [(held, "self.see(len(X))")]), nodes=1, duration=3)
    assert result.reports == [{"total": 0}]


def test_watching_a_handler_does_not_keep_its_variables_alive(tmp_path, monkeypatch):
    monkeypatch.setattr("emulator.engine.backend.local._HEARTBEAT_SECONDS", 0.05)
    held = "X = weakref.WeakSet(); X.add(it := Task()); __import__('time').sleep(0.175)"
    result = run(write_protocol(tmp_path, [(held, "self.see(len(X))")]), nodes=1, duration=3)
    assert result.reports == [{"total": 0}]


@pytest.mark.parametrize("state", ["set", "own NaN", "dict's iterator"])
def test_a_lost_actor_changes_nothing(shared_ray, tmp_path, state):
    mark = repr(str(tmp_path / "died"))
    dying = (
        "import os, time; time.sleep(0.03); self.node.now > 20 and not self.node.id "
        f"and not os.path.exists(mark := {mark}) and (os.mkdir(mark), os._exit(1))"
    )
    states, settings = [(RESTORED | REPLAYED)[state]], {"nodes": 2, "duration": 30}
    expected = run(write_protocol(tmp_path, states), **settings)
    file = write_protocol(tmp_path, [*states, ("pass", dying)])
    result = run(file, backend="ray", actors=2, checkpoint_interval=0.05, **settings)
    assert (result.digest, result.recoveries) == (expected.digest, 1)
    assert ("no further checkpoints" in result.notes[0]) == (state in REPLAYED)
    assert state in REPLAYED or "going on from t=" in result.notes[0]
