"""What gets from one node to another: on a disk, by log-distance, or by a list of links."""

import math

from emulator.engine.core.draws import fraction, scramble
from emulator.engine.core.places import Places
from emulator.engine.core.structs import Int32, Struct, Table, routine

NOTHING = -math.inf
LUCK_STEPS, COARSE_LUCK_STEPS = 4096, 256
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


class Ground(Struct):
    """Flat: it hides nothing."""

    unused: int

    def hides(self, x: float, y: float, to_x: float, to_y: float) -> bool:
        return False


class Listed(Struct):
    to: Int32
    """An id."""
    chance: float


class Propagation(Struct):
    """A link's quality is its power in dBm under path loss, and else its chance of delivery."""

    places: Places
    ground: Ground
    reach: float
    """No signal of the usual strength goes further and still counts."""
    usual: float
    strength: float
    """Of the signal in question: its dBm at one metre under path loss, and else its reach."""
    strengths: Table[float]
    """Each known node's own. Empty if all have the usual one."""
    starts: Table[int]
    """Where each own node's links start in `listed`. Empty unless links are listed."""
    listed: Table[Listed]
    fades: int
    """Whether there is path loss."""
    exponent: float
    faintest: float
    """The least quality that counts, even as interference."""
    in_range: float
    shadow_seed: int
    lucks: Table[float]
    """Shadowing in dB, at evenly spaced quantiles. Empty without it."""
    luckiest_reach: Table[float]
    """For each coarse step of quantiles, a distance that no signal goes beyond."""

    def strength_of(self, node: int) -> float:
        return self.strengths[node] if len(self.strengths) else self.usual

    def neighbours(self, node: int, time: int) -> int:
        """Put the nodes that may be in range in `found`. Returns how many."""
        self.strength = self.strength_of(node)
        return self.candidates(node, time, self.in_range)

    def candidates(self, node: int, time: int, least: float) -> int:
        """Put the nodes that may get `least` or better in `found`. Returns how many."""
        places, found, count = self.places, self.found(), 0
        if len(self.starts):
            for link in range(self.starts[node], self.starts[node + 1]):
                found[count] = places.row_of(self.listed[link].to)
                count += 1
            return count
        x, y, _ = places.at(node, time)
        margin = self.faintest - least + (self.strength - self.usual)
        shrink = 10 ** (margin / (10 * self.exponent)) if self.fades else self.strength / self.reach
        near = places.near(x, y, self.reach * shrink)
        if not len(self.lucks):
            return near
        id, slack, entries = places.ids[node], places.slack, places.grid.entries
        for index in range(near):  # most are too unlucky, which a glance shows
            other = found[count] = found[index]
            entry, step = entries[other], self._luck(id, places.ids[other]) >> 56
            reach = self.luckiest_reach[step & (COARSE_LUCK_STEPS - 1)] * shrink + slack
            count += (entry.x - x) * (entry.x - x) + (entry.y - y) * (entry.y - y) <= reach * reach
        return count

    def found(self) -> Table[Int32]:
        return self.places.grid.found

    def quality(self, node: int, other: int, time: int) -> float:
        places = self.places
        if other < 0 or other == node:
            return NOTHING
        (x, y, z), (to_x, to_y, to_z) = places.at(node, time), places.at(other, time)
        across, up, above = to_x - x, to_y - y, to_z - z
        square, quality = across * across + up * up + above * above, 1.0
        if len(self.starts):
            quality = self._listed(node, places.ids[other])
        elif len(self.lucks):
            place = fraction(self._luck(places.ids[node], places.ids[other])) * LUCK_STEPS
            below, beyond = self.lucks[int(place)], self.lucks[int(place) + 1]
            quality = self.strength + below + (beyond - below) * (place - int(place))
            quality -= self.exponent * _DECIBELS_A_SQUARED_NEPER * math.log(max(1.0, square))
        elif self.fades:  # as the sensitivity is worked out from a range, to the last bit
            quality = self.strength - 10 * self.exponent * math.log10(max(1.0, math.sqrt(square)))
        elif square >= self.strength * self.strength * (1 - 1e-9):
            quality = 1.0 if exact_length(across, up, above) <= self.strength else NOTHING
        if quality < self.faintest:
            return NOTHING
        if places.ids[node] > places.ids[other]:  # a line of sight must be the same both ways
            x, y, to_x, to_y = to_x, to_y, x, y
        return NOTHING if self.ground.hides(x, y, to_x, to_y) else quality

    def connects(self, node: int, other: int, time: int) -> bool:
        """Each must be in the other's range."""
        self.strength = min(self.strength_of(node), self.strength_of(max(other, 0)))
        return self.quality(node, other, time) >= self.in_range

    def _luck(self, id: int, other: int) -> int:
        """Random bits of the link's own, the same both ways."""
        return scramble(self.shadow_seed ^ (min(id, other) << 32 | max(id, other)))

    def _listed(self, node: int, other: int) -> float:
        low, high = self.starts[node], self.starts[node + 1]
        while low < high:
            middle = (low + high) >> 1
            if self.listed[middle].to == other:
                return self.listed[middle].chance
            if self.listed[middle].to < other:
                low = middle + 1
            else:
                high = middle
        return NOTHING
