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
from protocols.localization.polling import Poller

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
    has_left: bool = False
    """The other end has said that it is on its way, so it is too late to measure."""

    def merge(self) -> None:
        if self.own and self.theirs:
            distance = (self.own[0] + self.theirs[0]) / 2
            variance = (self.own[1] + self.theirs[1]) / 4
        else:
            distance, variance = self.own or self.theirs or (0, 0)
        self.merged = distance, max(variance, _MIN_VARIANCE), self.signs


class RangedLinks(dict[int, RangedLink]):
    """By neighbour."""

    def __init__(self, node: Node, samples: int, poller: Poller) -> None:
        self.node, self.samples, self.poller, self.stay = node, samples, poller, 0
        self.unsent: list[int] = []

    def leave(self) -> None:
        self.clear()
        self.poller.cancel_all()
        self.stay, self.unsent = (self.stay + 1) % STAYS, []

    def open(self, other: int, stay: int) -> None:
        ends = sorted([(self.node.id, self.stay), (other, stay)])
        digest = hashlib.blake2b(repr(ends).encode(), digest_size=ERROR_SAMPLES // 8).digest()
        self[other] = RangedLink(stay, int.from_bytes(digest, "little"))
        self.poller.cancel(other)
        self.poller.request(other, self.samples)

    def heard_again(self, other: int) -> None:
        """So it is in range, and if there is no reading of it, the exchanges were lost."""
        link = self[other]
        if self.node.specs.ranges_over_the_air and link.own is None and not link.has_left:
            self.poller.request(other, self.samples)

    def close(self, other: int) -> bool:
        """The other end is leaving. Whether the samples so far make a new reading."""
        if (link := self.get(other)) is None:
            return False
        self.poller.cancel(other)
        link.has_left = True
        return self._conclude(other)

    def measured(self, other: int, answer: Range) -> bool:
        """Whether this answer completes a reading."""
        samples = self.poller.answered(other, answer)
        if (link := self.get(other)) is None:
            return False
        link.samples += samples
        return len(link.samples) >= self.samples and self._conclude(other)

    def _conclude(self, other: int) -> bool:
        link = self[other]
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
