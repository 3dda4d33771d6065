"""Whatever dies, freezes or dawdles, a run says so, and ends with the undisturbed digest."""

import os
import random
import signal
import time

import psutil
import pytest
import ray

import emulator
from chaos import CHAOS, Chaos
from emulator.cluster import actor_health, session, spare_actors
from emulator.engine.backend import watchdog
from emulator.running import execute
from emulator.running.observer import Observer
from nodes import Protocol
from support import run


class Listener(Observer):
    def __init__(self):
        self.said = []

    def say(self, text):
        self.said.append(text)

    note = say


@pytest.fixture
def sessions(shared_ray, monkeypatch):
    """The Ray sessions that are started. They lose patience sooner than usual."""
    made, launch = [], session.RaySession.launch
    monkeypatch.setattr(
        session.RaySession, "launch", lambda *given: made.append(given[0]) or launch(*given)
    )
    monkeypatch.setattr(actor_health, "SILENT_SECONDS", 2)
    monkeypatch.setattr(watchdog, "SLOW_SECONDS", 1)
    return made


def follow(observer, protocol, **settings):
    return execute(emulator.Scenario(protocol=protocol, **settings), None, False, observer)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "number"), [(0, signal.SIGKILL), (1, signal.SIGSTOP)])
def test_deaths_and_freezes_at_random_moments_change_nothing(sessions, seed, number):
    rng, world = random.Random(seed), CHAOS | {"mac": "csma", "duration": 2, "seed": seed}
    blows = sorted(
        zip(
            [rng.uniform(0, 1), rng.uniform(1, 1.8)],
            rng.sample([0, rng.choice([1, 2])], 2),
            strict=True,
        )
    )

    class Slow(Chaos):
        def act(self):
            super().act()
            time.sleep(0.002)

    class Saboteur(Listener):
        def advanced(self, seconds, latest):
            if (
                blows
                and seconds >= blows[0][0]
                and (pid := sessions[-1]._health.actors[blows[0][1]].pid)
            ):
                blows.pop(0)
                time.sleep(rng.random() / 10)
                struck.append(psutil.Process(pid))
                struck[-1].send_signal(number)

    struck = []
    result = follow(Saboteur(), Slow, actors=2, checkpoint_interval=0.3, **world)
    expected = run(Chaos, **world)
    assert (result.digest, result.history) == (expected.digest, expected.history)
    assert result.recoveries == len(struck) == 2
    assert not psutil.wait_procs(struck, timeout=10)[1]


class Dawdler(Protocol):
    def start(self):
        if self.node.id == 2:
            self.node.after(3, self.ponder)

    def ponder(self):
        time.sleep(3)
        self.node.report(pid=os.getpid())


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["local", "ray"])
def test_a_slow_handler_is_named_and_left_to_finish(sessions, backend):
    result = follow(listener := Listener(), Dawdler, nodes=3, backend=backend)
    slow = [text for text in listener.said if "has been running" in text]
    assert len(slow) == 1 and "Dawdler.ponder of node 2" in slow[0] and "t=3 s" in slow[0]
    assert result.recoveries == 0 and "pid" in result.reports[2]


@pytest.mark.slow
def test_a_handler_that_holds_the_interpreter_is_not_taken_for_dead(sessions):
    class Hog(Protocol):
        def start(self):
            import ctypes

            self.node.report(slept=ctypes.PyDLL(None).sleep(9))

    result = follow(listener := Listener(), Hog, nodes=1)
    assert (result.recoveries, result.reports) == (0, [{"slept": 0}]), listener.said


class Unshared(Protocol):
    """Stands for a system on which actors cannot open each other's files."""

    @classmethod
    def prepare(cls, params):
        if "ray::" in psutil.Process().name() + "".join(psutil.Process().cmdline()):
            from emulator.cluster import shared_memory

            shared_memory._offer = lambda doorbell: None


def test_actors_that_cannot_share_memory_use_sockets_and_say_so(sessions):
    class UnsharedChaos(Unshared, Chaos):
        pass

    world = CHAOS | {"mac": "csma", "duration": 2}
    result = follow(listener := Listener(), UnsharedChaos, actors=3, **world)
    assert result.digest == run(Chaos, **world).digest
    assert any("talk over sockets" in text for text in listener.said)


def test_actors_that_cannot_reach_each_other_end_in_an_error(sessions, monkeypatch):
    class Deaf(Unshared):
        """Stands for a cut link: what its host sends to other hosts never arrives."""

        def start(self):
            from emulator.cluster.host_link import HostLink

            HostLink.send = lambda *given: None

    monkeypatch.setattr(actor_health, "STANDSTILL_SECONDS", 1)
    monkeypatch.setattr("emulator.running.driver._MAX_LOSSES_IN_A_ROW", 1)
    with pytest.raises(emulator.RunError, match="cannot reach each other"):
        run(Deaf, nodes=2, actors=2, backend="ray")


def test_resources_are_given_for_each_process(shared_ray):
    resources = run("beacon", backend="ray", actors=2).summary()["resources"]
    peaks, seconds = resources["peak_bytes"], resources["cpu_seconds"]
    assert all(
        5e7 < peak < 5e9 for peak in (peaks["driver"], peaks["coordinator"], *peaks["actors"])
    )
    assert len(seconds["actors"]) == 2 and 0 < seconds["coordinator"] < sum(seconds["actors"])
    assert resources["exchanged_bytes"] > 0 and resources["coordinator_messages"] > 0


def test_kept_actors_run_one_case_after_another(sessions):
    def run_on(actors, **settings):
        result = run(Chaos, backend="ray", actors=actors, **CHAOS | settings)
        assert result.digest == run(Chaos, **CHAOS | settings).digest
        return set(ray.get([host.pid.remote() for host in sessions[-1].hosts]))

    with spare_actors.kept():
        first = run_on(2, duration=1, seed=1)
        second = run_on(3, duration=1, mac="csma")
        assert first < second > run_on(1, duration=1, seed=3)
    assert not psutil.wait_procs(
        [psutil.Process(pid) for pid in second if psutil.pid_exists(pid)], timeout=10
    )[1]
