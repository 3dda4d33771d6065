"""What gets from one node to another: on a disk, by log-distance, or by a list of links."""

import math

from emulator.engine.channel.obstacles import Obstacles, WallCrossings
from emulator.engine.channel.positions import Positions
from emulator.engine.core.jit.structs import Int32, Struct, Table, routine
from emulator.engine.core.rng import fraction, hash64

NO_LINK = -math.inf
QUANTILE_STEPS, COARSE_QUANTILE_STEPS = 4096, 256
_DECIBELS_A_SQUARED_NEPER = 5 / math.log(10)
_SPLITTER = 2.0**27 + 1


@routine
def _square(value: float) -> tuple[float, float]:
    """Rounded, and what the rounding left out (Dekker)."""
    spread = value * _SPLITTER
    high = spread - (spread - value)
    low, rounded = value - high, value * value
    return rounded, ((high * high - rounded) + 2 * high * low) + low * low


@routine
def exact_length(x: float, y: float, z: float) -> float:
    """Correctly rounded, as by `math.dist`: on a lattice, many nodes are just in range."""
    total = error = 0.0
    for side in (x, y, z):
        square, rest = _square(side)
        larger, smaller = max(total, square), min(total, square)
        total += square
        error += rest + (smaller - (total - larger))
    if not total:
        return 0.0
    root = math.sqrt(total)
    square, rest = _square(root)
    return root + ((total - square) - rest + error) / (2 * root)


class MeasuredLink(Struct):
    to: Int32
    """An id."""
    chance: float


class Propagation(Struct):
    """A link's quality is its power in dBm under path loss, and else its chance of delivery."""

    positions: Positions
    obstacles: Obstacles
    walls: WallCrossings
    reach: float
    """No signal of the usual strength goes further and still counts."""
    usual: float
    strength: float
    """Of the signal in question: its dBm at one metre under path loss, and else its reach."""
    strengths: Table[float]
    """Each known node's own. Empty if all have the usual one."""
    measured_starts: Table[int]
    """Where each own node's links start in `measured`. Empty unless links are measured."""
    measured: Table[MeasuredLink]
    gateways: Table[Int32]
    """In a star, the ids of the only nodes that need be tried. Else it is empty."""
    has_path_loss: int
    exponent: float
    min_quality: float
    """The least quality that counts, even as interference."""
    in_range: float
    shadow_seed: int
    shadowing_db: Table[float]
    """Shadowing in dB, at evenly spaced quantiles. Empty without it."""
    longest_reach: Table[float]
    """For each coarse step of quantiles, a distance that no signal goes beyond."""

    def strength_of(self, node: int) -> float:
        return self.strengths[node] if len(self.strengths) else self.usual

    def neighbours(self, node: int, time: int) -> int:
        """Put the nodes that may be in range in `found`. Returns how many."""
        self.strength = self.strength_of(node)
        return self.candidates(node, time, self.in_range)

    def candidates(self, node: int, time: int, least: float) -> int:
        """Put the nodes that may get `least` or better in `found`. Returns how many."""
        positions, found, count = self.positions, self.found(), 0
        if len(self.gateways):
            for index in range(len(self.gateways)):
                row = positions.row_of(self.gateways[index])
                if row >= 0:
                    found[count], count = row, count + 1
            return count
        if len(self.measured_starts):
            for link in range(self.measured_starts[node], self.measured_starts[node + 1]):
                found[count] = positions.row_of(self.measured[link].to)
                count += 1
            return count
        x, y, _ = positions.at(node, time)
        margin = self.min_quality - least + (self.strength - self.usual)
        if self.has_path_loss:
            shrink = 10 ** (margin / (10 * self.exponent))
        else:
            shrink = self.strength / self.reach
        near = positions.near(x, y, self.reach * shrink)
        if not len(self.shadowing_db):
            return near
        id, slack, entries = positions.ids[node], positions.slack, positions.grid.entries
        for index in range(near):  # a coarse look at their shadowing rules most out
            other = found[count] = found[index]
            entry, step = entries[other], self._shadowing_bits(id, positions.ids[other]) >> 56
            reach = self.longest_reach[step & (COARSE_QUANTILE_STEPS - 1)] * shrink + slack
            square = (entry.x - x) * (entry.x - x) + (entry.y - y) * (entry.y - y)
            count += int(square <= reach * reach)  # a branch would often be mispredicted
        return count

    def found(self) -> Table[Int32]:
        return self.positions.grid.found

    def quality(self, node: int, other: int, time: int) -> float:
        positions = self.positions
        if other < 0 or other == node:
            return NO_LINK
        (x, y, z), (to_x, to_y, to_z) = positions.at(node, time), positions.at(other, time)
        across, up, above = to_x - x, to_y - y, to_z - z
        square, quality = across * across + up * up + above * above, 1.0
        if len(self.measured_starts):
            quality = self._measured_chance(node, positions.ids[other])
        elif len(self.shadowing_db):
            bits = self._shadowing_bits(positions.ids[node], positions.ids[other])
            place = fraction(bits) * QUANTILE_STEPS
            below, beyond = self.shadowing_db[int(place)], self.shadowing_db[int(place) + 1]
            quality = self.strength + below + (beyond - below) * (place - int(place))
            quality -= self.exponent * _DECIBELS_A_SQUARED_NEPER * math.log(max(1.0, square))
        elif self.has_path_loss:  # as the sensitivity is worked out from a range, to the last bit
            quality = self.strength - 10 * self.exponent * math.log10(max(1.0, math.sqrt(square)))
        elif square >= self.strength * self.strength * (1 - 1e-9):
            quality = 1.0 if exact_length(across, up, above) <= self.strength else NO_LINK
        if quality < self.min_quality:
            return NO_LINK
        if self.walls.search:
            self.walls.add_up(x, y, to_x, to_y)
            quality -= self.walls.loss
            if quality < self.min_quality or (self.walls.loss > 0 and not self.has_path_loss):
                return NO_LINK
        if positions.ids[node] > positions.ids[other]:  # a line of sight must be the same both ways
            x, y, to_x, to_y = to_x, to_y, x, y
        return NO_LINK if self.obstacles.block(x, y, to_x, to_y) else quality

    def connects(self, node: int, other: int, time: int) -> bool:
        """Each must be in the other's range."""
        self.strength = min(self.strength_of(node), self.strength_of(max(other, 0)))
        return self.quality(node, other, time) >= self.in_range

    def _shadowing_bits(self, id: int, other: int) -> int:
        """Random bits of the link's own, the same both ways."""
        return hash64(self.shadow_seed ^ (min(id, other) << 32 | max(id, other)))

    def _measured_chance(self, node: int, other: int) -> float:
        low, high = self.measured_starts[node], self.measured_starts[node + 1]
        while low < high:
            middle = (low + high) >> 1
            if self.measured[middle].to == other:
                return self.measured[middle].chance
            if self.measured[middle].to < other:
                low = middle + 1
            else:
                high = middle
        return NO_LINK
