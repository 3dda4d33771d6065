"""What both environments do: run one simulation again and again, in steps of one length."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from gymnasium import spaces

from emulator.errors import InputError
from emulator.learning.deaths import dead_nodes
from emulator.results.result import Snapshot
from emulator.running import Simulation
from emulator.scenario import Scenario
from emulator.scenario.settings import Seconds, Settings, validate
from nodes.message import Message

Messages = Message | Iterable[Message] | None


class _Steps(Settings):
    interval: Seconds


class Episodes:
    snapshot: Snapshot

    def __init__(
        self, scenario: Scenario | None, interval: float | str, settings: dict[str, Any]
    ) -> None:
        if "seed" in settings:
            raise InputError("each episode has a seed of its own: give it as reset(seed=...)")
        self._interval = validate(_Steps, {"interval": interval}, "setting").interval
        has_address = settings.get("address") or getattr(scenario, "address", None)
        # A run that stops when idle ends at its last event, so the last step could go back in time.
        usual: dict[str, Any] = {
            "backend": "ray" if has_address else "local",
            "stop_when_idle": False,
        }
        self.simulation = Simulation(scenario, **usual | settings)
        self.dead = np.zeros(self.simulation._world.network.node_count, bool)
        self._is_under_way = False

    def reset(self, seed: int | None, stream: np.random.Generator) -> None:
        """A seed that is given is that of the run. Otherwise it is the stream's next."""
        self._is_under_way = False
        self.snapshot = self.simulation.reset(int(stream.integers(2**63)) if seed is None else seed)
        self.dead = np.zeros_like(self.dead)
        self._is_under_way = True

    def check_under_way(self) -> None:
        if not self._is_under_way:
            raise InputError("no episode is under way: reset() starts one")

    def tell(self, node: int, messages: Messages) -> None:
        if isinstance(messages, Iterable) and not isinstance(messages, Message):
            for message in messages:
                self.simulation.tell(node, message)
        elif messages is not None:
            self.simulation.tell(node, messages)

    def step(self) -> tuple[Snapshot, Snapshot]:
        """Returns the snapshots before and after."""
        before, self.snapshot = self.snapshot, self.simulation.step(self._interval)
        self.dead = self.dead | dead_nodes(self.simulation._world.network, self.snapshot)
        self._is_under_way = not (self.simulation.done or self.dead.all())
        return before, self.snapshot


def checked_space(name: str, space: Any) -> spaces.Space[Any]:
    if not isinstance(space, spaces.Space):
        raise InputError(f"{name} should be one of gymnasium.spaces, not {space!r:.40}")
    return space


def as_element(space: spaces.Space[Any], value: Any) -> Any:
    """An observation with the types of its space, and arrays of its own."""
    if isinstance(space, spaces.Dict):
        return {key: as_element(part, value[key]) for key, part in space.items()}
    if isinstance(space, spaces.Tuple):
        return tuple(as_element(*pair) for pair in zip(space.spaces, value, strict=True))
    if not isinstance(space, spaces.Box | spaces.MultiBinary | spaces.MultiDiscrete):
        return value
    if (array := np.array(value, space.dtype)).shape != space.shape:
        raise InputError(f"observe gave the shape {array.shape}, and its space has {space.shape}")
    return array
