"""Who hears whom, and how well."""

import math

import numpy as np

from emulator.engine.geometry import Ids, pairs_within
from emulator.engine.space import Space
from emulator.world import World, ieee802154
from nodes import streams

Quality = tuple[float, float | None]
"""The chance that a link carries a frame, noise aside, and the signal's strength in dBm."""
_FAINTEST_BELOW_SENSITIVITY = 6.0
"""Decibels. A weaker signal is neither received nor counted as interference."""
_WIDEST_SHADOW_SIGMAS = 3.0
_MOST_PAIRS_ONE_BY_ONE = 300_000


def space_of(world: World) -> Space:
    reach = world.specs.radio_range
    if (model := world.path_loss) is not None:
        luck = _WIDEST_SHADOW_SIGMAS * model.shadowing
        reach = model.distance_at(model.sensitivity - _FAINTEST_BELOW_SENSITIVITY - luck)
    return Space(world.layout.positions, reach, world.links, world.script)


class Radio:
    """Questions are about the space's positions, which must have been advanced to `time`."""

    def __init__(self, world: World, space: Space) -> None:
        self.world, self.space, self.model = world, space, world.path_loss
        self.terrain = world.terrain if world.scenario.terrain_blocks else None
        self.chance = 1 - (world.scenario.loss or 0.0)
        self.by_reach_alone = self.model is None and self.terrain is None
        self.perfect = self.by_reach_alone and self.chance == 1 and world.scenario.links is None

    def quality(self, sender: int, receiver: int, time: int) -> Quality | None:
        """For two nodes within the space's reach. None if no signal gets through."""
        ends = min(sender, receiver), max(sender, receiver)
        rssi, chance = None, self.chance
        if self.world.links is not None:
            chance *= self.world.links[sender][receiver]
        if (model := self.model) is not None:
            distance = max(1.0, self.space.distance(sender, receiver, time))
            rssi = model.at_one_metre - 10 * model.exponent * math.log10(distance)
            if model.shadowing:
                luck = streams.normal(self.world.scenario.seed, "shadowing", *ends)
                rssi += model.shadowing * max(
                    -_WIDEST_SHADOW_SIGMAS, min(luck, _WIDEST_SHADOW_SIGMAS)
                )
            if rssi < model.sensitivity - _FAINTEST_BELOW_SENSITIVITY:
                return None
        return None if self.terrain is not None and self._hidden(ends, time) else (chance, rssi)

    def in_range(self, rssi: float | None) -> bool:
        return self.model is None or rssi is None or rssi >= self.model.sensitivity

    def delivery(self, quality: Quality, frame_bytes: int) -> float:
        chance, rssi = quality
        if self.model is None or rssi is None:
            return chance
        snr = min(rssi - self.model.sensitivity + ieee802154.SENSITIVITY_SNR, 20.0)
        return chance * (1 - ieee802154.bit_error_rate(snr)) ** (8 * frame_bytes)

    def connects(self, node: int, other: int, time: int) -> bool:
        if not self.space.reaches(node, other, time):
            return False
        quality = self.quality(node, other, time)
        return quality is not None and self.in_range(quality[1])

    def pairs(self, time: int) -> tuple[Ids, Ids] | None:
        """Each pair that is connected either way, once. None if there are too many."""
        if (links := self.world.links) is not None:
            listed = {(min(a, b), max(a, b)) for a, others in links.items() for b in others}
            one, other = np.array(sorted(listed), np.int64).reshape(-1, 2).T
        elif (near := pairs_within(self.space.positions(time), self.space.reach)) is not None:
            one, other = near
        else:
            return None
        if self.by_reach_alone:
            return one, other
        if len(one) > _MOST_PAIRS_ONE_BY_ONE:
            return None
        kept = [
            self.connects(a, b, time) or (links is not None and self.connects(b, a, time))
            for a, b in zip(one.tolist(), other.tolist(), strict=True)
        ]
        return one[kept], other[kept]

    def _hidden(self, ends: tuple[int, int], time: int) -> bool:
        from emulator.terrain.sight import in_sight  # Numba is slow to import

        assert self.terrain is not None
        heights, mast = self.terrain.heights, self.world.scenario.sensor_height
        cells = self.terrain.cells_at(np.array([self.space.position(end, time) for end in ends]))
        (row, to_row), (column, to_column) = np.divmod(cells, heights.shape[1])
        eye, aim = heights.flat[cells] + (1.0 if mast is None else mast)
        return not in_sight(heights, row, column, eye, to_row, to_column, aim)
