"""Distance measurements: with synthetic noise, or replayed from a file."""

import math
import statistics

from emulator.world import World
from nodes import streams

_UNIFORM_BOUND_PER_SIGMA = math.sqrt(3)
_NLOS_EXCESS_METRES = 2.0


class Ranging:
    def __init__(self, world: World) -> None:
        self.scenario, self.samples = world.scenario, world.ranges
        self.readings: dict[tuple[int, int], int] = {}
        """How often each node has measured each other."""
        self._spread = None
        if self.samples is not None and self.scenario.noise_sigma is None:
            repeated = [each for each in self.samples.values() if len(each) > 1]
            squares = math.fsum(statistics.variance(each) * (len(each) - 1) for each in repeated)
            self._spread = squares and math.sqrt(squares / sum(len(each) - 1 for each in repeated))

    def sigma(self, distance: float) -> float:
        if self._spread or self.scenario.noise_percent is None:
            return self._spread or self.scenario.noise_sigma or 0.0
        spread = distance * self.scenario.noise_percent / 100
        return spread if self.scenario.ranging == "gaussian" else spread / _UNIFORM_BOUND_PER_SIGMA

    def measure(self, node: int, other: int, distance: float) -> tuple[float | None, float]:
        """A reading, and its stated sigma. That follows from the reading, to give nothing away."""
        scenario, link = self.scenario, (min(node, other), max(node, other))
        if self.samples is not None and link not in self.samples:
            return None, 0.0
        count = self.readings[node, other] = self.readings.get((node, other), 0) + 1
        stream = scenario.seed, "ranging", node, other, count
        if self.samples is not None:
            # The two ends go through the samples in opposite directions, so they repeat none early.
            samples = self.samples[link]
            order = streams.generator(scenario.seed, "replay", *link).permutation(len(samples))
            reading = samples[order[(count - 1 if node < other else -count) % len(samples)]]
        elif scenario.ranging == "gaussian":
            reading = distance + streams.normal(*stream) * self.sigma(distance)
        else:
            noise = (2 * streams.uniform(*stream) - 1) * _UNIFORM_BOUND_PER_SIGMA
            reading = distance + noise * self.sigma(distance)
        reading = max(0.0, reading + (scenario.ranging_bias or 0.0) + self._detour(link))
        return reading, self.sigma(reading)

    def _detour(self, link: tuple[int, int]) -> float:
        """An obstacle stays where it is, so it lengthens every reading of a link alike."""
        scenario, share = self.scenario, (self.scenario.nlos_percent or 0.0) / 100
        if not share or streams.uniform(scenario.seed, "nlos", *link) >= share:
            return 0.0
        mean = scenario.nlos_excess or _NLOS_EXCESS_METRES
        return -mean * math.log(streams.uniform(scenario.seed, "detour", *link))
