import functools
import gc
import os
import runpy
import sys
from importlib import import_module

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import emulator
from emulator import InputError
from emulator.learning import ControllerEnv, PerNodeEnv
from nodes import Message, Protocol, on
from support import ROOT, run


class Shout(Message):
    times: int


class Noise(Message):
    pass


class Crier(Protocol):
    """Does nothing by itself."""

    defaults = {"nodes": 4, "field": (30, 30), "mac": "csma", "energy": True, "duration": 5}

    def start(self):
        self.heard = 0

    @on(Shout)
    def shout(self, message, reception):
        for _ in range(message.times):
            self.node.after(self.node.rng.random() / 2, self.node.broadcast, Noise())

    @on(Noise)
    def noise(self, message, reception):
        self.heard += 1
        self.node.report(heard=self.heard)


def heard(snapshot, node):
    return snapshot.reports[node].get("heard", 0)


def controller(**settings):
    usual = {
        "interval": 1,
        "observation_space": spaces.Box(0, 1000, (4,)),
        "action_space": spaces.Discrete(3),
        "observe": lambda now: [heard(now, node) + now.positions[node, 0] for node in range(4)],
        "act": lambda action: {0: Shout(int(action))},
        "reward": lambda before, after: before.energy.sum() - after.energy.sum(),
    }
    return ControllerEnv(protocol=Crier, **usual | settings)


def per_node(**settings):
    usual = {
        "interval": 1,
        "observation_space": spaces.Dict(heard=spaces.Discrete(999), x=spaces.Box(0, 30, ())),
        "action_space": spaces.Discrete(3),
        "observe": lambda now, node: {"heard": heard(now, node), "x": now.positions[node, 0]},
        "act": lambda action, node: [Shout(1)] * int(action),
        "reward": lambda before, after, node: heard(after, node) - heard(before, node),
    }
    return PerNodeEnv(protocol=Crier, **usual | settings)


def play(env, seed=None):
    """The digest of an episode."""
    env.reset(seed=seed)
    while not env.simulation.done:
        env.step(dict.fromkeys(env.agents, 1) if isinstance(env, PerNodeEnv) else 1)
    return env.simulation.result().digest


def last_steps(env):
    """When each agent left, and whether it was terminated and truncated; and who was off when."""
    env.reset(seed=0)
    left, off = {}, []
    while env.agents:
        *_, terminated, truncated, infos = env.step(dict.fromkeys(env.possible_agents, 1))
        for agent in infos.keys() - env.agents:
            left[int(agent[5:])] = infos[agent]["time"], terminated[agent], truncated[agent]
        off += [(infos[it]["time"], int(it[5:])) for it in env.agents if not infos[it]["alive"]]
    return [left[node] for node in sorted(left)], off


FAULTS = ["crash:at=1.5,count=1", "reboot:at=0.5,until=2.5,count=2", "late-start:at=2,count=1"]
LASTS = (5, False, True)


@pytest.mark.filterwarnings("error::UserWarning")
def test_gymnasium_accepts_the_controller():
    with controller(loss=0.2) as env:
        check_env(env, skip_render_check=True)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("settings", [{}, {"faults": FAULTS}, {"battery": 0.15}])
def test_pettingzoo_accepts_the_agents(settings):
    with per_node(loss=0.2, **settings) as env:
        parallel_api_test(env)
    parallel_seed_test(functools.partial(per_node, loss=0.2, **settings))


@pytest.mark.parametrize("make", [controller, per_node])
def test_a_seed_repeats_all_later_episodes_and_they_differ(make):
    with make() as one, make(actors=2) as other:
        digests = [play(one, seed) for seed in (7, None, None)]
        unseeded = play(other)
        assert [play(other, seed) for seed in (7, None, None)] == digests
        assert len({*digests, unseeded, play(one, 8)}) == 5
        result = other.simulation.result()
    assert emulator.run(result.scenario, protocol=Crier).digest == digests[-1]


def test_an_episode_is_the_run_of_its_seed_and_its_actions():
    with controller(interval="2s") as env:
        env.reset(seed=3)
        steps = [env.step(2) for _ in range(3)]
        digest = env.simulation.result().digest
        with pytest.raises(InputError, match="no episode is under way"):
            env.step(0)
    commands = [{"time": t, "node": 0, "type": "Shout", "fields": {"times": 2}} for t in (0, 2, 4)]
    result = run(Crier, seed=3, commands=commands, stop_when_idle=False)
    assert digest == result.digest
    assert [it[2:] for it in steps] == [(False, t == 5, {"time": t}) for t in (2, 4, 5)]
    assert sum(it[1] for it in steps) == pytest.approx(-result.metrics["energy"])


def test_a_silent_network_lasts_to_its_duration():
    with controller(act=lambda action: None, duration=None, interval=1e8) as env:
        env.reset()
        _, _, terminated, truncated, info = env.step(0)
        assert (terminated, truncated) == (False, True)
        assert info["time"] == env.simulation.scenario.duration


def test_a_node_that_will_come_on_stays_and_a_crashed_one_leaves():
    faults = [
        "crash:at=1.5,nodes=0",
        "reboot:at=0.5,until=2.5,nodes=0,1",
        "late-start:at=2.5,nodes=2",
    ]
    with per_node(faults=faults) as env:
        left, off = last_steps(env)
    assert left == [(2, True, False), LASTS, LASTS, LASTS]
    assert off == [(1, 0), (1, 1), (1, 2), (2, 1), (2, 2)]


@pytest.mark.parametrize("mobility", [None, "waypoint"])
def test_so_it_is_with_faults_in_a_region_at_the_very_end_of_a_step(mobility):
    faults = ["reboot:at=1,until=2,region=15,15,99", "crash:at=3,region=15,15,99"]
    with per_node(faults=[*faults, "late-start:at=1,nodes=0"], mobility=mobility) as env:
        left, _ = last_steps(env)
    assert all(time in (3, 4) and terminated for time, terminated, _ in left) and len(left) == 4


def test_an_empty_battery_ends_an_agent_unless_it_is_charged_again():
    groups = ["sink:count=1,mains=true", "solar:count=1,harvest=10mW"]
    with per_node(battery=0.14, groups=groups) as env:  # 2.5 s at 56.4 mW
        left, off = last_steps(env)
    assert sorted(left) == [(3, True, False)] * 2 + [LASTS] * 2
    assert len({node for _, node in off}) == 1


def test_the_controller_is_terminated_when_all_are_dead_but_not_when_all_are_off():
    with controller(faults=["reboot:at=0.5,until=1.5,count=4", "crash:at=2.5,count=4"]) as env:
        for _ in range(2):
            env.reset()
            ends = [env.step(1)[2:4] for _ in range(3)]
            assert ends == [(False, False), (False, False), (True, False)]


@pytest.mark.parametrize(
    "vector",
    [
        gymnasium.vector.SyncVectorEnv,
        pytest.param(gymnasium.vector.AsyncVectorEnv, marks=pytest.mark.slow),
    ],
)
def test_a_vector_of_environments_gives_what_each_would_alone(vector):
    make = functools.partial(controller, duration=2, loss=0.3)
    envs = vector([make] * 2)
    together = [envs.reset(seed=10)[0], *(envs.step(np.array([2, 2]))[0] for _ in range(4))]
    envs.close()
    for number in range(2):
        with make() as env:
            alone = [env.reset(seed=10 + number)[0], env.step(2)[0], env.step(2)[0]]
            alone += [env.reset()[0], env.step(2)[0]]
        assert np.array_equal(alone, np.array(together)[:, number])


def test_two_run_at_once_on_ray(shared_ray):
    with per_node(backend="ray", actors=2) as one, per_node() as here:
        with per_node(backend="ray", actors=1) as other:
            assert play(one, 1) == play(other, 1) == play(here, 1)
        assert play(one) == play(here)
        assert [it.simulation.scenario.backend for it in (one, here)] == ["ray", "local"]


def test_closing_in_any_order_lets_go_of_the_process():
    usual = gc.get_threshold(), dict(os.environ)
    envs = [controller(), per_node()]
    for env in envs * 2:
        env.close()
        with pytest.raises(InputError, match="closed"):
            env.reset()
    assert (gc.get_threshold(), dict(os.environ)) == usual


@pytest.mark.parametrize(
    ("make", "settings", "action", "words"),
    [
        (controller, {"interval": 0}, 0, "interval"),
        (controller, {"seed": 1}, 0, r"reset\(seed="),
        (controller, {"action_space": 3}, 0, "action_space should be one of gymnasium.spaces"),
        (controller, {"observe": lambda now: [1]}, 0, r"the shape \(1,\), and its space has"),
        (controller, {"act": Shout}, 0, "act should return a dict"),
        (per_node, {"act": lambda action, node: action}, {"node_0": 1}, "needs a Message"),
        (per_node, {}, {0: 1}, "there is no agent 0: they are 'node_0' to 'node_3'"),
    ],
)
def test_misuse_is_named(make, settings, action, words):
    def use():
        with make(**settings) as env:
            env.reset()
            env.step(action)

    with pytest.raises(InputError, match=words):
        use()


@pytest.fixture
def without_the_extra(monkeypatch):
    monkeypatch.delitem(sys.modules, "emulator.learning")
    for name in ("gymnasium", "pettingzoo"):
        monkeypatch.setitem(sys.modules, name, None)


def test_without_the_extra_the_error_names_it(without_the_extra):
    with pytest.raises(ImportError, match=r"install wsn-emulator\[learning\]"):
        import_module("emulator.learning")


@pytest.mark.slow
def test_the_example_beats_every_fixed_power_on_new_seeds(without_the_extra):
    example = runpy.run_path(str(ROOT / "examples/power_control.py"))
    learned, fixed = example["compare"](example["TRAINING_SEEDS"], example["TEST_SEEDS"][:4])
    assert learned.mean() > max(each.mean() for each in fixed.values())
