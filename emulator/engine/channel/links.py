"""Lists of who hears a sender, and how well. A node's list is kept for as long as nobody moves."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.engine.channel.link_trace import LinkChanges
from emulator.engine.channel.positions import Positions
from emulator.engine.channel.propagation import NO_LINK, QUANTILE_STEPS, Propagation
from emulator.engine.core.jit.structs import Float32, Int32, Struct, Table, blank, routine, rows
from emulator.engine.core.rng import fraction, hash64
from emulator.engine.geometry import concatenated_ranges

_MAX_CACHED_A_NODE, _SPARE = 300, 10_000_000
_MAX_SORTED = 64
_MIN_SPACE = 1 << 16
_NEPERS_A_DECIBEL = math.log(10) / 10


class Link(Struct):
    to: Int32
    power: Float32
    """In units so small that the whole number is enough: sums of those are exact.

    It is negative if the receiver is usually in reach, but this frame has faded out of it.
    """
    quality: float
    """The RSSI in dBm under path loss, and else the chance of delivery."""


@routine
def is_in_reach(power: float, lock_threshold: float) -> bool:
    return power >= lock_threshold or power < 0


class LinkList(Struct):
    first: int
    count: Int32
    in_reach: Int32
    """How many of them can decode a frame. They come first."""
    stamp: Int32
    """The state of the positions for which it holds; 0 for none."""


@routine
def _swap(one: Link, other: Link) -> None:
    one.to, other.to, one.power, other.power = other.to, one.to, other.power, one.power
    one.quality, other.quality = other.quality, one.quality


class Links(Struct):
    positions: Positions
    propagation: Propagation
    unit: float
    """The dBm of one unit of power."""
    strongest: float
    """More is cut to this, so that no sum overflows. Without an RSSI, all links have it."""
    lock_threshold: float
    """The least power that a radio can lock on to. A node is in reach if it gets that."""
    fading_db: Table[float]
    """What fading adds in dB, at evenly spaced quantiles. Empty without it."""
    fading_seed: int
    interference_floor: float
    """The least quality that counts, after fading."""
    trace: LinkChanges
    has_measured_rssi: int
    pool: Table[Link]
    used: int
    lists: Table[LinkList]
    stamp: int
    stamped_at: int
    """The positions' count of changes when `stamp` was last raised."""

    def of(self, node: int, time: int) -> LinkList:
        positions, cached = self.positions, self.lists[node]
        positions.advance(time)
        if self.stamped_at != positions.changes:
            self.stamp, self.stamped_at = self.stamp % 2**30 + 1, positions.changes
        if cached.stamp != self.stamp:
            cached.first = self.add_all(node, self.propagation.strength_of(node), time)
            cached.count, cached.stamp = (
                self.used - cached.first,
                0 if positions.moving else self.stamp,
            )
            cached.in_reach = self.sort(cached.first, not positions.moving)
        return cached

    def add_all(self, node: int, strength: float, time: int) -> int:
        """Add the links of a signal, in no order. Returns where they start."""
        propagation, first, found = self.propagation, self.used, self.propagation.found()
        propagation.strength = strength
        self.positions.advance(time)
        for index in range(propagation.candidates(node, time, propagation.min_quality)):
            self.connect(node, found[index], time)
        return first

    def fade(self, first: int, count: int, frame: int) -> int:
        """Add these links as one frame finds them. Returns where they start."""
        start = self.used
        for index in range(first, first + count):
            link = self.pool[index]
            quality = self.faded(link.quality, frame, link.to)
            usual = link.power >= self.lock_threshold and link.quality >= self.interference_floor
            if usual or quality >= self.interference_floor:
                self.add(link.to, self._power(quality), quality)
                faded = self.pool[self.used - 1]
                if usual and faded.power < self.lock_threshold:
                    faded.power = -faded.power
        return start

    def replay(self, first: int, count: int, node: int, channel: int, time: int) -> int:
        """Add those of a node's links that the trace has now. Returns where they start."""
        start = self.used
        for index in range(first, first + count):
            to = self.pool[index].to
            row = self.trace.latest(node, self.positions.ids[to], channel, time)
            if row >= 0 and self.trace.changes[row].chance > 0:
                change = self.trace.changes[row]
                power = self._power(change.rssi) if self.has_measured_rssi else self.strongest
                self.add(to, power, change.chance)
        return start

    def rssi_of(self, link: Link) -> float:
        """If the radio has one. A measured one is kept as the power, and is good to 0.01 dB."""
        if not self.has_measured_rssi:
            return link.quality
        return math.floor(100 * (self.unit + 10 * math.log10(float(link.power))) + 0.5) / 100

    def faded(self, quality: float, frame: int, node: int) -> float:
        key = hash64(self.fading_seed ^ frame)
        place = fraction(hash64(key ^ self.positions.ids[node])) * QUANTILE_STEPS
        below, beyond = self.fading_db[int(place)], self.fading_db[int(place) + 1]
        return quality + below + (beyond - below) * (place - int(place))

    def sort(self, first: int, fully: bool) -> int:
        """Put the latest links that are in reach ahead of the others. Returns how many they are.

        If those go from strong to weak, the processor foresees better what becomes of a frame.
        """
        pool, head = self.pool, first
        for index in range(first, self.used):
            if is_in_reach(pool[index].power, self.lock_threshold):
                _swap(pool[head], pool[index])
                at, head = head, head + 1
                while (
                    fully
                    and first < at < first + _MAX_SORTED
                    and pool[at - 1].power < pool[at].power
                ):
                    _swap(pool[at - 1], pool[at])
                    at -= 1
        return head - first

    def between(self, node: int, id: int, strength: float, time: int) -> tuple[int, int]:
        """Where a list of that one link starts, and its length: 0 if there is no such link."""
        self.positions.advance(time)
        first, self.propagation.strength = self.used, strength
        self.connect(node, self.positions.row_of(id), time)
        return first, self.used - first

    def connect(self, node: int, other: int, time: int) -> None:
        quality = self.propagation.quality(node, other, time)
        if quality != NO_LINK:
            self.add(
                other,
                self._power(quality) if self.propagation.has_path_loss else self.strongest,
                quality,
            )

    def _power(self, quality: float) -> float:
        return min(self.strongest, math.exp((quality - self.unit) * _NEPERS_A_DECIBEL))

    def add(self, to: int, power: float, quality: float) -> None:
        link = self.pool[self.used]
        link.to, link.power, link.quality = to, power, quality
        self.used += 1

    def append(self, links: NDArray[Any]) -> int:
        """Returns where they start."""
        first = self.used
        rows(self.pool)[first : first + len(links)], self.used = links, first + len(links)
        return first

    def forget(self) -> None:
        rows(self.lists)["stamp"] = 0

    def space(self) -> int:
        return len(self.pool) - self.used

    def make_space(self, wanted: int, first: NDArray[Any], count: NDArray[Any]) -> NDArray[Any]:
        """Drop the lists that are stale, but for the given ones. Returns where those now start."""
        if self.space() >= wanted:
            return first
        lists = rows(self.lists)
        kept = np.flatnonzero(lists["stamp"] == self.stamp)
        if lists["count"][kept].sum() > _MAX_CACHED_A_NODE * len(lists) + _SPARE:
            lists["stamp"], kept = 0, kept[:0]
        firsts, counts = (
            np.append(first, lists["first"][kept]),
            np.append(count, lists["count"][kept]),
        )
        measured_starts, which = np.unique(firsts, return_inverse=True)
        lengths = np.zeros(len(measured_starts), np.int64)
        np.maximum.at(lengths, which, counts)
        live = int(lengths.sum())
        if 2 * live > self.used:
            self.grow("pool", wanted + _MIN_SPACE + 3 * self.used, self.used)
            return first
        pool = rows(self.pool)
        if (length := wanted + _MIN_SPACE + 3 * live + len(lists)) > len(pool):
            pool = blank(Link, length)
        pool[:live] = rows(self.pool)[concatenated_ranges(measured_starts, lengths)]
        self.set(pool=pool, used=live)
        moved = (lengths.cumsum() - lengths)[which]
        lists["first"][kept] = moved[len(first) :]
        return np.asarray(moved[: len(first)])
