"""One agent that sees and steers the whole network."""

import copy
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium

from emulator.errors import InputError
from emulator.learning.episodes import Episodes, Messages, as_element, checked_space
from emulator.results.result import Snapshot
from emulator.running import Simulation
from emulator.scenario import Scenario


class ControllerEnv(gymnasium.Env[Any, Any]):
    """A Gymnasium environment. Further keywords are those of `Simulation`.

    A step tells the nodes what `act` returns, and runs for `interval` seconds. The episode is
    terminated when all nodes are dead, and truncated at the scenario's duration.
    """

    def __init__(
        self,
        scenario: Scenario | None = None,
        *,
        interval: float | str,
        observation_space: gymnasium.Space[Any],
        action_space: gymnasium.Space[Any],
        observe: Callable[[Snapshot], Any],
        act: Callable[[Any], Mapping[int, Messages] | None],
        reward: Callable[[Snapshot, Snapshot], float],
        **settings: Any,
    ) -> None:
        # Copies, as a space has a random stream that other environments must not share.
        self.observation_space = copy.deepcopy(
            checked_space("observation_space", observation_space)
        )
        self.action_space = copy.deepcopy(checked_space("action_space", action_space))
        self._observe, self._act, self._reward = observe, act, reward
        self._episodes = Episodes(scenario, interval, settings)

    @property
    def simulation(self) -> Simulation:
        """Its `result()` is that of the episode."""
        return self._episodes.simulation

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        self._episodes.reset(seed, self.np_random)
        return self._observation(), {"time": 0.0}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        episodes = self._episodes
        episodes.check_under_way()
        if not isinstance(told := self._act(action), Mapping | None):
            raise InputError(f"act should return a dict from node to message, not {told!r:.40}")
        for node, messages in (told or {}).items():
            episodes.tell(node, messages)
        before, after = episodes.step()
        reward, terminated = float(self._reward(before, after)), bool(episodes.dead.all())
        return self._observation(), reward, terminated, self.simulation.done, {"time": after.time}

    def close(self) -> None:
        self.simulation.close()

    def _observation(self) -> Any:
        return as_element(self.observation_space, self._observe(self._episodes.snapshot))
