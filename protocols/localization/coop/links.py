"""A `coop` node's ranges. Both ends measure a link, and each tells the other what it read.

A *stay* is a node's time in one place, and stays are numbered. A link is between two stays. When a
neighbour leaves, its last position and the range to it remain true, and so remain in use.
"""

import hashlib
import statistics
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

from nodes import Message, Node, Range
from protocols.localization.coop.beliefs import ERROR_SAMPLES

_READING = struct.Struct("<IHff")
"""The other node, its stay, the distance and its variance."""
_READINGS_A_FRAME = 7
_MIN_VARIANCE = 1e-8
STAYS = 2**16
"""Their numbers wrap around."""


class Readings(Message):
    """What the sender measured of some of its links."""

    stay: int
    packed: bytes


@dataclass(slots=True)
class RangedLink:
    stay: int
    """That of the other end."""
    signs: int
    """A bit for each error sample: the sign of the link's synthetic noise, alike at both ends."""
    samples: list[Range] = field(default_factory=list)
    own: tuple[float, float] | None = None
    theirs: tuple[float, float] | None = None
    merged: tuple[float, float, int] | None = None
    """Distance, variance and signs, once there is a reading."""

    def merge(self) -> None:
        if self.own and self.theirs:
            distance = (self.own[0] + self.theirs[0]) / 2
            variance = (self.own[1] + self.theirs[1]) / 4
        else:
            distance, variance = self.own or self.theirs or (0, 0)
        self.merged = distance, max(variance, _MIN_VARIANCE), self.signs


class RangedLinks(dict[int, RangedLink]):
    """By neighbour."""

    def __init__(self, node: Node, samples: int) -> None:
        self.node, self.samples, self.stay = node, samples, 0
        self.unsent: list[int] = []

    def leave(self) -> None:
        self.clear()
        self.stay, self.unsent = (self.stay + 1) % STAYS, []

    def open(self, other: int, stay: int) -> None:
        ends = sorted([(self.node.id, self.stay), (other, stay)])
        digest = hashlib.blake2b(repr(ends).encode(), digest_size=ERROR_SAMPLES // 8).digest()
        self[other] = RangedLink(stay, int.from_bytes(digest, "little"))
        for _ in range(self.samples):
            self.node.measure_range(other)

    def measured(self, other: int, sample: Range) -> bool:
        """Whether this sample completes a reading."""
        if (link := self.get(other)) is None:
            return False
        link.samples.append(sample)
        if len(link.samples) != self.samples:
            return False
        good = [(it.distance, it.sigma**2) for it in link.samples if it.distance is not None]
        link.samples.clear()
        if not good:
            return False
        link.own = good[0]
        if len(good) > 1:
            distances, variances = zip(*good, strict=True)
            link.own = statistics.median(distances), statistics.fmean(variances) / len(good)
        link.merge()
        self.unsent.append(other)
        return True

    def unsent_frames(self) -> Iterator[tuple[int, Readings]]:
        """Frames with the readings not yet sent, each with the first node that it names."""
        rows = [(it, self[it].stay, *own) for it in self.unsent if (own := self[it].own)]
        self.unsent = []
        for first in range(0, len(rows), _READINGS_A_FRAME):
            packed = b"".join(_READING.pack(*it) for it in rows[first : first + _READINGS_A_FRAME])
            yield rows[first][0], Readings(self.stay, packed)

    def received(self, other: int, readings: Readings) -> bool:
        """Whether the frame has a new reading of the link to its sender."""
        link, id = self[other], self.node.id
        for node, stay, distance, variance in _READING.iter_unpack(readings.packed):
            if node == id and stay == self.stay and link.theirs is None:
                link.theirs = distance, variance
                link.merge()
                return True
        return False
