"""Noisy distance measurements."""

import math

from emulator.world import World
from nodes import streams

_UNIFORM_BOUND_PER_SIGMA = math.sqrt(3)


class Ranging:
    def __init__(self, world: World) -> None:
        self.scenario = world.scenario
        self._readings: dict[tuple[int, int], int] = {}

    def sigma(self, distance: float) -> float:
        if self.scenario.noise_percent is None:
            return self.scenario.noise_sigma or 0.0
        spread = distance * self.scenario.noise_percent / 100
        return spread if self.scenario.ranging == "gaussian" else spread / _UNIFORM_BOUND_PER_SIGMA

    def measure(self, node: int, other: int, distance: float) -> tuple[float, float]:
        """A reading, and its stated sigma. That follows from the reading, to give nothing away."""
        count = self._readings[node, other] = self._readings.get((node, other), 0) + 1
        stream = self.scenario.seed, "ranging", node, other, count
        if self.scenario.ranging == "gaussian":
            noise = streams.normal(*stream)
        else:
            noise = (2 * streams.uniform(*stream) - 1) * _UNIFORM_BOUND_PER_SIGMA
        reading = max(0.0, distance + noise * self.sigma(distance))
        return reading, self.sigma(reading)
