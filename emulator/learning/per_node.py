"""An agent for each node."""

import copy
import functools
from collections import defaultdict
from collections.abc import Callable
from typing import Any, Self

import gymnasium
import numpy as np
from pettingzoo import ParallelEnv

from emulator.errors import InputError
from emulator.learning.episodes import Episodes, Messages, as_element, checked_space
from emulator.results.result import Snapshot
from emulator.running import Simulation
from emulator.scenario import Scenario

_ByAgent = dict[str, Any]


class PerNodeEnv(ParallelEnv[str, Any, Any]):
    """A PettingZoo parallel environment. Further keywords are those of `Simulation`.

    The agent `node_3` is the node with id 3. It is terminated when its node is dead, and truncated
    at the scenario's duration. While its node is off but may come on, it stays.
    """

    metadata = {"name": "wsn_per_node_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        scenario: Scenario | None = None,
        *,
        interval: float | str,
        observation_space: gymnasium.Space[Any],
        action_space: gymnasium.Space[Any],
        observe: Callable[[Snapshot, int], Any],
        act: Callable[[Any, int], Messages],
        reward: Callable[[Snapshot, Snapshot, int], float],
        **settings: Any,
    ) -> None:
        self._observed = checked_space("observation_space", observation_space)
        self._observation_spaces = _copies(observation_space)
        self._action_spaces = _copies(checked_space("action_space", action_space))
        self._observe, self._act, self._reward = observe, act, reward
        self._episodes, self._stream = (
            Episodes(scenario, interval, settings),
            np.random.default_rng(),
        )
        self._nodes = {f"node_{node}": node for node in range(len(self._episodes.dead))}
        self.possible_agents = list(self._nodes)
        self.agents: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def simulation(self) -> Simulation:
        """Its `result()` is that of the episode."""
        return self._episodes.simulation

    def observation_space(self, agent: str) -> gymnasium.Space[Any]:
        return self._observation_spaces[self._node(agent)]

    def action_space(self, agent: str) -> gymnasium.Space[Any]:
        return self._action_spaces[self._node(agent)]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_ByAgent, _ByAgent]:
        self._episodes.reset(seed, self._stream)
        if seed is not None:
            self._stream = np.random.default_rng(seed)
        self.agents = self.possible_agents[:]
        return self._observations(), self._infos()

    def step(self, actions: _ByAgent) -> tuple[_ByAgent, _ByAgent, _ByAgent, _ByAgent, _ByAgent]:
        """An agent may be left out. The action of one that has left the episode does nothing."""
        episodes = self._episodes
        episodes.check_under_way()
        for node, agent in sorted((self._node(agent), agent) for agent in actions):
            if not episodes.dead[node]:
                episodes.tell(node, self._act(actions[agent], node))
        before, after = episodes.step()
        rewards = {it: float(self._reward(before, after, self._nodes[it])) for it in self.agents}
        terminated = {it: bool(episodes.dead[self._nodes[it]]) for it in self.agents}
        truncated = dict.fromkeys(self.agents, self.simulation.done)
        outcome = self._observations(), rewards, terminated, truncated, self._infos()
        self.agents = [it for it in self.agents if not (terminated[it] or truncated[it])]
        return outcome

    def close(self) -> None:
        self.simulation.close()

    def _node(self, agent: str) -> int:
        if agent not in self._nodes:
            last = self.possible_agents[-1]
            raise InputError(f"there is no agent {agent!r:.40}: they are 'node_0' to {last!r}")
        return self._nodes[agent]

    def _observations(self) -> _ByAgent:
        snapshot = self._episodes.snapshot
        return {
            agent: as_element(self._observed, self._observe(snapshot, self._nodes[agent]))
            for agent in self.agents
        }

    def _infos(self) -> _ByAgent:
        time, alive = self._episodes.snapshot.time, self._episodes.snapshot.alive
        return {it: {"time": time, "alive": bool(alive[self._nodes[it]])} for it in self.agents}


def _copies(space: gymnasium.Space[Any]) -> dict[int, gymnasium.Space[Any]]:
    """One for each node that asks, as a space has a random stream."""
    return defaultdict(functools.partial(copy.deepcopy, space))
