"""Distance measurements: with synthetic noise, by signal strength, or replayed from a file."""

import math
import statistics

from emulator.network import Network
from nodes import streams

RangeQuery = tuple[int, int, float]
"""The node that measures, the node that it measures, and their distance with the walls' excess."""
Reading = tuple[float | None, float]
"""A measured distance, and its stated sigma."""
_UNIFORM_BOUND_PER_SIGMA = math.sqrt(3)


class Ranging:
    def __init__(self, network: Network) -> None:
        self.model, self.seed, self.samples = (
            network.ranging_model,
            network.seed,
            network.ranging_model.samples,
        )
        self._fading_db, self._share = network.radio.fading_db, 0.0
        if self.model.by_signal and (path_loss := network.radio.path_loss):
            self._nepers = math.log(10) / (10 * path_loss.exponent)
            """Of distance, for each decibel."""
            fading = 0.0 if self._fading_db is None else float(self._fading_db.std())
            self._share = self._nepers * math.hypot(path_loss.shadowing, fading)
        self.readings: dict[tuple[int, int], int] = {}
        """How often each node has measured each other."""
        self._spread = None
        if self.samples is not None and self.model.sigma is None:
            repeated = [each for each in self.samples.values() if len(each) > 1]
            squares = math.fsum(statistics.variance(each) * (len(each) - 1) for each in repeated)
            self._spread = squares and math.sqrt(squares / sum(len(each) - 1 for each in repeated))

    def sigma(self, distance: float) -> float:
        if self.model.by_signal:
            return distance * self._share
        if self._spread or self.model.percent is None:
            return self._spread or self.model.sigma or 0.0
        spread = distance * self.model.percent / 100
        return spread if self.model.gaussian else spread / _UNIFORM_BOUND_PER_SIGMA

    def measure(self, node: int, other: int, distance: float) -> tuple[float | None, float]:
        """A reading, and its stated sigma. That follows from the reading, to give nothing away."""
        model, link = self.model, (min(node, other), max(node, other))
        if self.samples is not None and link not in self.samples:
            return None, 0.0
        count = self.readings[node, other] = self.readings.get((node, other), 0) + 1
        stream = self.seed, "ranging", node, other, count
        if self.samples is not None:
            # The two ends go through the samples in opposite directions, so they repeat none early.
            samples = self.samples[link]
            order = streams.generator(self.seed, "replay", *link).permutation(len(samples))
            reading = samples[order[(count - 1 if node < other else -count) % len(samples)]]
        elif model.by_signal:  # the distance is the one that shadowing makes it seem
            reading = distance
            if self._fading_db is not None:
                fade = self._fading_db[round(streams.uniform(*stream) * (len(self._fading_db) - 1))]
                reading *= math.exp(-self._nepers * fade)
        elif model.gaussian:
            reading = distance + streams.normal(*stream) * self.sigma(distance)
        else:
            noise = (2 * streams.uniform(*stream) - 1) * _UNIFORM_BOUND_PER_SIGMA
            reading = distance + noise * self.sigma(distance)
        reading = max(0.0, reading + model.bias + self._detour(link))
        return reading, self.sigma(reading)

    def _detour(self, link: tuple[int, int]) -> float:
        """An obstacle stays where it is, so it lengthens every reading of a link alike."""
        share = self.model.obstructed_share
        if not share or streams.uniform(self.seed, "nlos", *link) >= share:
            return 0.0
        return -self.model.mean_detour * math.log(streams.uniform(self.seed, "detour", *link))
