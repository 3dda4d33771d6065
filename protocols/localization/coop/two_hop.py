"""Where the neighbours' neighbours are. A node that cannot hear one is out of its radio range."""

import math
import struct
from collections.abc import Iterator, Mapping

from nodes import Message

_ENTRY = struct.Struct("<Ifff")
"""A node, its offset and its variance."""
_ENTRIES_A_FRAME = 5
PlaceAndVariance = tuple[float, float, float]
"""x, y and their variance, which is infinite for a position that is not to be relied on."""


class TwoHopPositions(Message):
    """Where some of the sender's neighbours are, relative to (x, y)."""

    x: float
    y: float
    packed: bytes

    def places(self) -> Iterator[tuple[int, PlaceAndVariance]]:
        for node, dx, dy, variance in _ENTRY.iter_unpack(self.packed):
            yield node, (self.x + dx, self.y + dy, variance)


def changed_frames(
    places: Mapping[int, PlaceAndVariance], sent: dict[int, PlaceAndVariance], slack: float
) -> Iterator[tuple[int, TwoHopPositions]]:
    """Frames with what differs from `sent`, each with the first node that it names."""
    rows = []
    for node, (x, y, variance) in places.items():
        variance += slack**2
        old_x, old_y, old = sent.get(node, (x, y, math.inf))
        moved = variance < math.inf and math.hypot(x - old_x, y - old_y) ** 2 > old
        if moved or not old / 4 <= variance <= 4 * old:
            sent[node] = x, y, variance
            rows.append((node, x, y, variance))
    for first in range(0, len(rows), _ENTRIES_A_FRAME):
        topic, x, y, _ = rows[first]
        part = rows[first : first + _ENTRIES_A_FRAME]
        packed = b"".join(_ENTRY.pack(node, a - x, b - y, v) for node, a, b, v in part)
        yield topic, TwoHopPositions(x, y, packed)


Rumours = TwoHopPositions  # its former name
